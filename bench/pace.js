// How true the pace is, and what a quiet run costs.
import { setTimeout as sleep } from 'node:timers/promises';
import { erlangWait } from '../test/support/erlang.js';
import { alternate, figure, heading, POINT, row, spread, summaryOf, withRig } from './rig.js';

const bareTimer = (gapMs) => `const start = performance.now(); const lags = [];
(function tick() { const now = performance.now() - start; while (lags.length * ${gapMs} <= now) lags.push(now - lags.length * ${gapMs});
  if (now < 4000) return setTimeout(tick, Math.ceil(lags.length * ${gapMs} - now));
  const at = (share) => lags.sort((a, b) => a - b)[Math.floor(lags.length * share)] / 1000;
  console.log(JSON.stringify({ p50: at(0.5), p99: at(0.99) })); })();`;

export const pace = withRig({}, async (rig) => {
  heading('measure', 'connsim', 'bare Node');
  const node = (code) => rig.client([process.execPath, '-e', code]);
  const before = await rig.server.counter('Com_update');
  await rig.connsim(['--qpm_low=300000', '--minutes=0.2'], { 'sql/a.sql': 'UPDATE sbtest1 SET k = k WHERE id = 0' })
    .ended;
  const error = (await rig.server.counter('Com_update')) - before - 60_000;
  row('scripts off, of 60,000 at 300,000 a minute', error, '');

  for (const qpm of [6000, 60_000]) {
    const lag = await alternate({
      connsim: async () =>
        (await summaryOf(rig.connsim([...POINT, `--qpm_low=${qpm}`, '--minutes=0.15', '--warmup=3s']))).lag_seconds,
      bare: async () => JSON.parse((await node(bareTimer(60_000 / qpm)).ended).stdout),
    });
    for (const [name, key] of [
      ['median', 'p50'],
      ['p99', 'p99'],
    ]) {
      const [own, bare] = [lag.connsim, lag.bare].map((results) =>
        results.map((result) => ({ ms: result[key] * 1000 })),
      );
      row(`${name} lag in ms at ${figure(qpm)} a minute`, spread(own, 'ms'), spread(bare, 'ms'));
    }
  }

  const quiet = await alternate({
    connsim: () => rig.steady(rig.connsim([...POINT, '--qpm_low=1000', '--connections=10']), 10, 15),
    bare: () => rig.steady(node('setInterval(() => {}, 60)'), 1, 3),
  });
  row('% of a core at 1,000 a minute', spread(quiet.connsim, 'percent'), spread(quiet.bare, 'percent'));
  row('peak MB at 1,000 a minute', spread(quiet.connsim, 'megabytes'), spread(quiet.bare, 'megabytes'));

  await rig.server.query('CREATE OR REPLACE TABLE test.first (at DOUBLE)');
  const timed = (start, whenMs) => async () => {
    const launchedMs = Date.now();
    return { seconds: ((await whenMs(await start().ended)) - launchedMs) / 1000 };
  };
  const launch = await alternate(
    {
      connsim: timed(
        () =>
          rig.connsim(['--count=1', '--connections=10'], {
            'sql/a.sql': 'INSERT INTO first VALUES (UNIX_TIMESTAMP(NOW(6)) * 1000)',
          }),
        () => rig.server.value('SELECT MAX(at) FROM test.first'),
      ),
      bare: timed(
        () => node('console.log(Date.now())'),
        ({ stdout }) => Number(stdout),
      ),
    },
    5,
  );
  row('seconds from launch to the first script', spread(launch.connsim, 'seconds'), spread(launch.bare, 'seconds'));
});

/** Poisson arrivals and exponential service make an M/M/c queue, whose mean wait Erlang's C formula gives. */
export const queueing = withRig({}, async (rig) => {
  heading('connections', 'service, ms', 'measured mean wait, ms', 'Erlang C, ms');
  const files = { 'sql/a.sql': '-- connsim: let seconds = exponential(0.02)\nDO SLEEP(:seconds)' };
  const flags = ['--qpm_low=12000', '--arrivals=poisson', '--minutes=1.5', '--warmup=2s', '--seed=1'];
  const runs = [];
  for (const size of [6, 7, 8]) {
    runs.push([size, summaryOf(rig.connsim([...flags, `--connections=${size}`], files))]);
    await sleep(500);
  }
  for (const [size, running] of runs) {
    const { service_seconds, wait_seconds, rate } = await running;
    const predicted = erlangWait(rate.achieved_qpm / 60, service_seconds.mean, size);
    row(size, ...[service_seconds.mean, wait_seconds.mean, predicted].map((seconds) => figure(seconds * 1000)));
  }
});
