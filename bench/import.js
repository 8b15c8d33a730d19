// Imports a generated slow log of 1 GB that reaches every limit of the importer, and checks its peak memory.
import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { folder } from '../test/support/scratch.js';
import { CONNSIM, verdict, Watched } from './support.js';

const LOG_BYTES = 2 ** 30;
const LIMIT_MEGABYTES = 300;

function entry(connection, n, sql) {
  return `# User@Host: app[app] @  [127.0.0.1]
# Thread_id: ${connection}  Schema: shop  QC_hit: No
# Query_time: 0.000129  Lock_time: 0.000000  Rows_sent: 1  Rows_examined: 1
SET timestamp=${1_700_000_000 + Math.floor(n / 10)};
${sql};
`;
}

/** Frequent shapes, a shape seen only once, a list, a transaction, and a transaction that never ends. */
function round(n) {
  const text = `'${String(n).padEnd(200, 'x')}'`;
  const ids = Array.from({ length: 1 + (n % 40) }, (_, at) => n + at);
  const busy = 1 + (n % 64);
  return [
    entry(busy, n, `SELECT c${n % 300} FROM item WHERE id = ${n} AND note = ${text}`),
    entry(busy, n, `SELECT id AS once${n} FROM item WHERE id = ${n}`),
    entry(busy, n, `SELECT * FROM item WHERE id IN (${ids})`),
    entry(busy, n, 'BEGIN'),
    entry(1000 + n, n, 'BEGIN'),
    entry(busy, n, `UPDATE item SET note = ${text} WHERE id = ${n}`),
    entry(1000 + n, n, `INSERT INTO event VALUES (${n}, ${text})`),
    entry(busy, n, 'COMMIT'),
  ].join('');
}

const directory = folder({
  'peak.mjs': "process.on('exit', () => console.error('peak', process.resourceUsage().maxRSS));",
});
const log = join(directory, 'slow.log');
const file = openSync(log, 'w');
for (let n = 0, bytes = 0; bytes < LOG_BYTES; n++) bytes += writeSync(file, round(n));
closeSync(file);

const [node, ...connsim] = CONNSIM;
const to = join(directory, 'replay');
const probe = `--import=${pathToFileURL(join(directory, 'peak.mjs'))}`;
const startMs = performance.now();
const run = await new Watched([node, probe, ...connsim, 'import', log, '--to', to, '--writes']).ended;
const seconds = (performance.now() - startMs) / 1000;
rmSync(log);
if (run.code !== 0) throw new Error(run.stderr);

const { statements, scripts, left_out } = JSON.parse(run.stdout);
const megabytes = Number(/peak (\d+)/.exec(run.stderr)[1]) / 1024;
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
console.log(`${seconds.toFixed(0)} s: ${statements} statements in ${scripts.length} scripts; left out`, left_out);
verdict(megabytes < LIMIT_MEGABYTES, `peak resident memory ${megabytes.toFixed(0)} MB, limit ${LIMIT_MEGABYTES} MB`);
const check = await new Watched([...CONNSIM, 'check', '--sql-dir', to]).ended;
verdict(check.code === 0, 'the workload passes connsim check');
