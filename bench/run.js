// npm run bench [-- PART…]: prints the tables of docs/performance.md. Linux only, with nothing else running.
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { erlangWait } from '../test/support/erlang.js';
import { until } from '../test/support/scratch.js';
import { alternate, figure, heading, middle, Rig, row, spread, TABLE_SIZE } from './rig.js';
import { CONNSIM } from './support.js';

const POINT = ['--workload=point-select'];
const TEXT = ['--db-ps-mode=disable'];
const RANGE = `-- connsim: let id = uniform(1, ${TABLE_SIZE})\n-- connsim: let last = id + 99\nSELECT c FROM sbtest1 WHERE id BETWEEN :id AND :last`;
const ONLY_RANGES = ['--point_selects=0', '--sum_ranges=0', '--order_ranges=0', '--distinct_ranges=0', '--skip_trx=on'];
const BARE_TIMER = `const start = performance.now(); const lags = [];
(function tick() { const now = performance.now() - start; while (lags.length <= now) lags.push(now - lags.length);
  if (now < 5000) setTimeout(tick, 1); else console.log(lags.sort((a, b) => a - b)[Math.floor(lags.length * 0.99)]); })();`;

const summaryOf = async (client) => JSON.parse((await client.ended).stdout);
const manyScripts = (count) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, at) => [`sql/${at}.sql`, `SELECT c FROM sbtest1 WHERE id=${at + 1}`]),
  );

async function cost(rig) {
  heading('measure', 'connsim', 'sysbench', 'mariadb-slap', 'connsim ÷ sysbench');
  const compared = (name, results, key) => {
    const ratio = middle(results.connsim, key) / middle(results.sysbench, key);
    const cells = ['connsim', 'sysbench', 'slap'].map((client) => spread(results[client], key));
    row(name, ...cells, ratio.toFixed(2));
  };
  const steady = (start) => () => rig.steady(start(), 3);
  const point = await alternate({
    connsim: steady(() => rig.connsim([...POINT, '--unpaced'])),
    sysbench: steady(() => rig.sysbench('oltp_point_select', TEXT)),
    slap: steady(() => rig.slap('SELECT c FROM sbtest1 WHERE id=5000')),
  });
  compared('CPU µs per query, point select', point, 'microseconds');
  compared('queries a second, unpaced', point, 'perSecond');
  const range = await alternate({
    connsim: steady(() => rig.connsim(['--unpaced'], { 'sql/range.sql': RANGE })),
    sysbench: steady(() => rig.sysbench('oltp_read_only', [...TEXT, ...ONLY_RANGES])),
    slap: steady(() => rig.slap('SELECT c FROM sbtest1 WHERE id BETWEEN 5000 AND 5099')),
  });
  compared('CPU µs per query, 100-row range', range, 'microseconds');
  const oltp = await alternate({
    connsim: steady(() => rig.connsim(['--workload=oltp', '--prepared', '--unpaced'])),
    sysbench: steady(() => rig.sysbench('oltp_read_write', [])),
  });
  compared('CPU µs per query, `oltp`, prepared', oltp, 'microseconds');
  const paced = await alternate({
    connsim: steady(() => rig.connsim([...POINT, '--qpm_low=300000', '--arrivals=poisson'])),
    sysbench: steady(() => rig.sysbench('oltp_point_select', [...TEXT, '--rate=5000'])),
  });
  compared('% of a core at 5,000 a second', paced, 'percent');
}

async function pace(rig) {
  heading('measure', 'connsim', 'bare Node');
  const node = (code) => rig.client([process.execPath, '-e', code]);
  const before = await rig.server.counter('Com_update');
  await rig.connsim(['--qpm_low=300000', '--minutes=0.2'], { 'sql/a.sql': 'UPDATE sbtest1 SET k = k WHERE id = 0' })
    .ended;
  const error = (await rig.server.counter('Com_update')) - before - 60_000;
  row('scripts off, of 60,000 at 300,000 a minute', error, '');

  const lag = await alternate({
    connsim: async () => ({
      ms:
        (await summaryOf(rig.connsim([...POINT, '--qpm_low=60000', '--minutes=0.12', '--warmup=2s']))).lag_seconds.p99 *
        1000,
    }),
    bare: async () => ({ ms: Number((await node(BARE_TIMER).ended).stdout) }),
  });
  row('p99 lag in ms at 60,000 a minute', spread(lag.connsim, 'ms'), spread(lag.bare, 'ms'));

  const quiet = await alternate({
    connsim: () => rig.steady(rig.connsim([...POINT, '--qpm_low=1000', '--connections=10']), 3, 10),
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
}

async function scale() {
  // A thread for each of 15,000 connections would measure the server's memory, not ours.
  const rig = await Rig.start([
    '--max-connections=16000',
    '--thread-handling=pool-of-threads',
    '--open-files-limit=19000',
    '--back-log=1000',
  ]);
  heading('at 60,000 a minute', 'CPU µs per script', 'p99 lag, ms', 'peak MB');
  const cases = [
    [10, 10],
    [10_000, 10],
    [15_000, 10],
    [10, 10_000],
    [10_000, 10_000],
    [10_000, 10_000, true],
  ];
  for (const [connections, scripts, scraped] of cases) {
    const client = await rig
      .connsim([`--connections=${connections}`, '--qpm_low=60000', '--warmup=10s'], manyScripts(scripts))
      .started();
    const scraper = setInterval(
      () =>
        scraped &&
        fetch(`${client.url}/metrics`).then(
          (answer) => answer.text(),
          () => {},
        ),
      2000,
    );
    const { microseconds, megabytes } = await rig.steady(client, 10, 8);
    clearInterval(scraper);
    const name = `${figure(connections)} connections, ${figure(scripts)} scripts${scraped ? ', scraped every 2 s' : ''}`;
    row(name, figure(microseconds), figure((await summaryOf(client)).lag_seconds.p99 * 1000), figure(megabytes));
    await until(async () => (await rig.server.counter('Threads_connected')) === 1);
  }
  await rig.server.kill();
}

async function loading(rig) {
  heading('workload', 'seconds to read it');
  const line = "INSERT INTO t VALUES (1, 'it''s; a row'), (2, \"b\") /* c */; -- d\n";
  const sized = (megabytes) => ({ 'sql/a.sql': line.repeat((megabytes * 2 ** 20) / line.length) });
  const program = `const { loadWorkload } = await import('${new URL('../dist/workload/workload.js', import.meta.url)}');
    const start = performance.now(); await loadWorkload({}); console.log((performance.now() - start) / 1000);`;
  for (const [name, files] of [
    ['1,000 files', manyScripts(1000)],
    ['10,000 files', manyScripts(10_000)],
    ['5 MB', sized(5)],
    ['50 MB', sized(50)],
  ]) {
    row(
      name,
      figure(Number((await rig.client([CONNSIM[0], '--input-type=module', '-e', program], files).ended).stdout)),
    );
  }

  heading('`connsim check` of', 'seconds', 'peak MB');
  const peak =
    "--import=data:text/javascript,process.on('exit',()=>console.error(process.uptime(),process.resourceUsage().maxRSS))";
  const statements = (count) => ({
    'sql/a.sql': `-- connsim: let id = uniform(1, 9)\n${'SELECT :id;\n'.repeat(count)}`,
  });
  const csv = (line) => ({
    'sql/a.csv': `id,name,city\n${line.repeat((50 * 2 ** 20) / Buffer.byteLength(line))}`,
    'sql/a.sql':
      "-- connsim: let id = number(pick('a.csv', 'id'))\n-- connsim: let name = pick('a.csv', 'name')\nSELECT :id, :name",
  });
  for (const [name, files] of [
    ['8,000 statements', statements(8000)],
    ['80,000 statements', statements(80_000)],
    ['a CSV of 50 MB, in rows of 32 bytes', csv('1234567,"Doe, Jane",Düsseldorf\n')],
    ['a CSV of 50 MB, in rows of 8 bytes', csv('12,ab,c\n')],
  ]) {
    const { stderr } = await rig.client([CONNSIM[0], peak, CONNSIM[1], 'check', '--no-defaults'], files).ended;
    const [seconds, kilobytes] = stderr.split(' ').map(Number);
    row(name, figure(seconds), figure(kilobytes / 1024));
  }
}

/** Poisson arrivals and exponential service make an M/M/c queue, whose mean wait Erlang's C formula gives. */
async function queueing(rig) {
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
}

const PARTS = { cost, pace, scale, loading, queueing };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!chosen.every((name) => name in PARTS)) throw new Error(`the parts are ${Object.keys(PARTS).join(', ')}`);
const rig = await Rig.start();
console.log(
  `${cpus()[0].model}, ${cpus().length} cores, Node ${process.version}, ${await rig.server.value('SELECT VERSION()')}`,
);
for (const name of chosen) await PARTS[name](rig);
await rig.server.kill();
