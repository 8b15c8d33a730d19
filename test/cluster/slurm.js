import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, beforeEach, test } from 'node:test';
import { ROOT } from '../../scripts/tools.js';
import { BIN, balanced, connsim } from '../support/connsim.js';
import { folder, until } from '../support/scratch.js';
import { PASSWORD, Server } from '../support/server.js';
import { PrivateCluster } from './private-cluster.js';

const INSERT = '-- connsim: let n = sequence()\nINSERT INTO numbers VALUES (:n);';
const cluster = new PrivateCluster();
let server;

before(async () => {
  server = await Server.start();
  await server.query('CREATE TABLE test.numbers (n BIGINT PRIMARY KEY)');
  await cluster.start();
});
beforeEach(() => server.query('TRUNCATE test.numbers'));
after(() => cluster.stop().finally(() => server?.kill()));

const rows = () => server.value('SELECT COUNT(*) FROM test.numbers');

async function submit(script, ...flags) {
  const cwd = folder({ 'sql/insert.sql': script });
  const login = server.flags.filter((flag) => !flag.startsWith('--password'));
  const args = ['--no-defaults', ...login, '--listen=127.0.0.1:0', '--connections=6', ...flags];
  const batch = ['--parsable', '--ntasks=3', join(ROOT, 'deploy/slurm/connsim.sbatch'), ...args];
  const env = { CONNSIM: BIN, CONNSIM_LEAD_SECONDS: '10', MYSQL_PWD: PASSWORD };
  const id = await cluster.run('sbatch', batch, { cwd, env });
  const path = (name) => join(cwd, `connsim-${id}`, `${name}.jsonl`);
  const log = () => readFileSync(join(cwd, `connsim-${id}.log`), 'utf8');
  return {
    id,
    path,
    log,
    endsWith: async (code) => assert.equal(await cluster.exitCodeOf(id), code, log()),
    report: async (name) => balanced((await connsim(['report', path(name), '--json'])).json),
  };
}

test("three tasks start together, and the merged count is the server's", async () => {
  const job = await submit(INSERT, '--count=300', '--qpm_low=6000', '--threshold=errors=0');
  await job.endsWith(0);
  const { scripts, pool, lacking } = await job.report('whole');
  assert.deepEqual([scripts.ok, await rows(), pool.size, lacking], [300, 300, 6, undefined]);
  const shards = await Promise.all([0, 1, 2].map((index) => job.report(`shard-${index}`)));
  assert.deepEqual(
    shards.map((shard) => [shard.scripts.ok, shard.started_at]),
    Array(3).fill([100, shards[0].started_at]),
  );
});

test('scancel --signal=TERM lets running scripts end, and the merge still runs', async () => {
  // The test holds the lock that every script waits for, so all six are under way when the signal comes.
  await server.query('LOCK TABLES test.numbers READ');
  const job = await submit(INSERT, '--minutes=2', '--qpm_low=600');
  try {
    await until(async () => (await server.sessions()).filter(({ info }) => /^INSERT/m.test(info)).length === 6);
    await cluster.run('scancel', ['--signal=TERM', job.id]);
    await until(() => job.log().match(/Stopping \(SIGTERM\)/g).length === 3);
  } finally {
    await server.query('UNLOCK TABLES');
  }
  await job.endsWith(0);
  const { scripts, lacking } = await job.report('whole');
  assert.deepEqual([scripts.ok, await rows(), scripts.error, lacking], [6, 6, 0, undefined]);
});

test("the job's exit code is the verdict on the whole load, or says that no shard ran", async () => {
  const failing = await submit('SELECT SLEEP(0.01);', '--count=6', '--qpm_low=6000', '--threshold=p99<1ms');
  await failing.endsWith(3);
  assert.equal((await failing.report('whole')).scripts.ok, 6);

  const refused = await submit(INSERT, '--connections=2');
  await refused.endsWith(2);
  assert.match(refused.log(), /cannot be shared by 3 shards[\s\S]*nothing to merge/);
  assert.ok(!existsSync(refused.path('whole')));
});
