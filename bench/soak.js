// npm run soak [-- MINUTES]: inserts into MySQL over TLS, through a relay, with a fault every 30 s. Linux only.
import { setTimeout as sleep } from 'node:timers/promises';
import { Relay } from '../test/support/relay.js';
import { until } from '../test/support/scratch.js';
import { MysqlServer } from '../test/support/server.js';
import { CONNSIM, median, verdict, Watched } from './support.js';

const minutes = Number(process.argv[2] ?? 20);
const QPM = 120_000;
const server = await MysqlServer.start(['--innodb-redo-log-capacity=256M', '--skip-log-bin']);
const relay = await Relay.start(server);
await server.query('CREATE TABLE test.soak (id BIGINT PRIMARY KEY)');

// Should connsim's loop not empty by itself at the end, this says what was left in it.
const LEFTOVERS = `const exit = process.exit;
process.exit = (code) => { console.error('left over:', process.getActiveResourcesInfo()); exit(code); };`;
const [node, ...command] = CONNSIM;
const flags = [
  `--minutes=${minutes}`,
  `--qpm_low=${QPM}`,
  '--connections=20',
  '--script-timeout=2s',
  '--acquire-timeout=3s',
  '--connect-timeout=1s',
  '--max-lifetime=2m',
  '--ssl-mode=REQUIRED',
  '--heartbeat',
];
const run = await new Watched([node, '--require=./leftovers.cjs', ...command, ...relay.flags, ...flags], {
  'sql/insert.sql': '-- connsim: let id = sequence()\nINSERT INTO soak VALUES (:id)',
  'leftovers.cjs': LEFTOVERS,
}).started();

const killAll = async (what) => {
  for (const { id } of await server.sessions()) await server.query(`KILL ${what} ?`, [id]).catch(() => {});
};
const forAWhile = async (begin, end) => {
  await begin();
  await sleep(4000);
  await end();
};
const duringCrash = [];
const refillMs = [];
const FAULTS = {
  async crash() {
    await server.kill();
    await sleep(500);
    const before = run.cpuSeconds();
    await sleep(4000);
    duringCrash.push((run.cpuSeconds() - before) / 4);
    await server.restart();
    const backMs = performance.now();
    await until(async () => (await server.sessions()).length >= 20);
    refillMs.push(performance.now() - backMs);
  },
  'kill connections': () => killAll('CONNECTION'),
  'read-only': () =>
    forAWhile(
      () => server.query('SET GLOBAL read_only = 1'),
      () => server.query('SET GLOBAL read_only = 0'),
    ),
  'silent network': () =>
    forAWhile(
      () => Object.assign(relay, { silent: true }),
      () => {
        relay.silent = false;
        relay.cutAll();
      },
    ),
  'kill queries': () => killAll('QUERY'),
  'locked table': () =>
    forAWhile(
      () => server.query('LOCK TABLES test.soak WRITE'),
      () => server.query('UNLOCK TABLES'),
    ),
  'frozen server': () =>
    forAWhile(
      () => server.freeze(),
      () => server.thaw(),
    ),
  'backup lock': () =>
    forAWhile(
      () => server.query('FLUSH TABLES WITH READ LOCK'),
      () => server.query('UNLOCK TABLES'),
    ),
  suspend: () =>
    forAWhile(
      () => run.child.kill('SIGSTOP'),
      () => run.child.kill('SIGCONT'),
    ),
};

const HARMLESS = ['kill connections', 'kill queries', 'suspend'];

const injected = [];
const startMs = performance.now();
const samples = [];
const sampler = setInterval(() => {
  const minute = (performance.now() - startMs) / 60_000;
  if (minute < minutes - 0.1) samples.push({ minute, megabytes: run.megabytes(), descriptors: run.descriptors() });
}, 2000);
let unbalanced = 0;
let peak = 0;
for (let round = 1; round < minutes * 2; round++) {
  await sleep(startMs + round * 30_000 - performance.now());
  await (await fetch(`${run.url}/metrics`)).text();
  const { scheduled, ...parts } = (await run.status()).scripts;
  if (Object.values(parts).reduce((a, b) => a + b) !== scheduled) unbalanced++;

  const [name, fault] = Object.entries(FAULTS)[(round - 1) % Object.keys(FAULTS).length];
  console.log(
    `${round / 2} min: ${run.megabytes().toFixed(1)} MB, ${run.descriptors()} descriptors, ${parts.ok} ok; next: ${name}`,
  );
  const fromSeconds = (performance.now() - startMs) / 1000;
  await fault();
  injected.push({ name, fromSeconds, toSeconds: (performance.now() - startMs) / 1000 });
  await sleep(5000);
  peak = run.megabytes('VmHWM');
}

const { scripts, outages, heartbeat } = JSON.parse((await run.ended).stdout);
clearInterval(sampler);
const { scheduled, ...parts } = scripts;
const rows = await server.value('SELECT COUNT(*) FROM test.soak');
// Each window spans one whole round of the faults.
const ROUND_MINUTES = Object.keys(FAULTS).length / 2;
const window = (from) => samples.filter(({ minute }) => minute >= from && minute < from + ROUND_MINUTES);
const [early, late] = [window(minutes / 4), window(minutes - ROUND_MINUTES)];
const growth = median(late.map(({ megabytes }) => megabytes)) / median(early.map(({ megabytes }) => megabytes)) - 1;
const descriptors = [early, late].map((part) => median(part.map((sample) => sample.descriptors)));
console.log(JSON.stringify(scripts), `${outages.length} outages`);
verdict(
  scheduled === QPM * minutes && unbalanced === 0 && Object.values(parts).reduce((a, b) => a + b) === scheduled,
  'the ledger balances',
);
verdict(
  rows >= scripts.ok && rows <= scripts.ok + scripts.error + scripts.timeout + scripts.cancelled,
  `${rows} rows for ${scripts.ok} ok inserts`,
);
const listed = injected.map(({ name, fromSeconds, toSeconds }) => ({
  name,
  seconds: toSeconds - fromSeconds,
  found: outages.filter(({ start_seconds }) => start_seconds > fromSeconds - 2 && start_seconds < fromSeconds + 25),
}));
for (const name of Object.keys(FAULTS)) {
  const own = listed.filter((fault) => fault.name === name);
  if (own.length === 0) continue;
  const told = own.map(
    ({ seconds, found }) =>
      `${seconds.toFixed(1)} s as ${found.map((one) => `${one.kind} ${one.seconds.toFixed(1)} s`).join(' and ') || 'none'}`,
  );
  verdict(
    own.every(({ found }) => found.length === Number(!HARMLESS.includes(name))),
    `${name}: ${told.join(', ')}`,
  );
}
verdict(listed.flatMap(({ found }) => found).length === outages.length, 'no other outage is listed');
verdict(
  heartbeat.lost === 0 && heartbeat.acknowledged > 0,
  `${heartbeat.lost} of ${heartbeat.acknowledged} beats lost`,
);
verdict(peak < 150, `peak memory ${peak.toFixed(0)} MB`);
verdict(growth < 0.05, `memory grew by ${(growth * 100).toFixed(1)}% after the first quarter`);
verdict(
  descriptors[1] <= descriptors[0] + 1 && !run.stderr.includes('left over'),
  `descriptors ${descriptors.join(' then ')}, and no socket or timer left at the end`,
);
verdict(
  Math.max(...duringCrash) < 0.05,
  `at most ${(Math.max(...duringCrash) * 100).toFixed(1)}% of a core while the server was down`,
);
verdict(
  Math.max(...refillMs) < 2000,
  `the pool was full at most ${Math.max(...refillMs).toFixed(0)} ms after its return`,
);
relay.close();
await server.kill();
