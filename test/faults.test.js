import assert from 'node:assert/strict';
import { readFileSync, statSync } from 'node:fs';
import { after, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorLog } from '../dist/output/error-log.js';
import { Connsim, errorCounts, finishRun, startRun } from './support/connsim.js';
import { Relay } from './support/relay.js';
import { folder, until } from './support/scratch.js';
import { Server } from './support/server.js';

const server = await Server.start();
after(() => server.kill());
await server.query('CREATE TABLE test.hits (tag INT)');
const hits = (tag) => server.value('SELECT COUNT(*) FROM test.hits WHERE tag = ?', [tag]);
const sleepers = async (where = server) => (await where.sessions()).filter(({ info }) => info?.includes('SLEEP'));
const full = ({ pool }) => pool.connecting === 0;

test('killed connections are replaced, and only the script that was running fails', async () => {
  const run = await startRun(server, { 'a.sql': 'DO SLEEP(60)' }, ['--qpm_low=0.01', '--connections=4']);
  await until(async () => (await sleepers()).length === 1);
  const before = (await server.sessions()).map(({ id }) => id);
  for (const id of before) await server.query('KILL ?', [id]);
  await until(async () => (await server.sessions()).filter(({ id }) => !before.includes(id)).length === 4);
  await run.reaches(full);
  const { scripts, outages } = await run.stop();
  assert.deepEqual([scripts.scheduled, scripts.error, outages], [1, 1, []]);
});

test('connections that reach wait_timeout are replaced, and no script fails', async () => {
  const before = await server.counter('Connections');
  const run = await startRun(server, { 'a.sql': 'DO 1' }, [
    '--qpm_low=0.01',
    '--connections=3',
    '--init-command=SET wait_timeout = 1',
  ]);
  await until(async () => (await server.counter('Connections')) - before >= 9);
  const { scripts, outages } = await run.stop();
  assert.deepEqual([scripts.ok, scripts.error, outages], [1, 0, []]);
});

test('errors that leave the connection alive are counted by code, and it is kept', async () => {
  await server.query(
    'CREATE TABLE test.held (id INT PRIMARY KEY, n INT); INSERT INTO test.held VALUES (1, 0), (2, 0), (3, 0)',
  );
  await server.query('BEGIN; UPDATE test.held SET n = 1 WHERE id = 3');
  const inTransaction = (sql) => `BEGIN; INSERT INTO hits VALUES (2); ${sql}; COMMIT`;
  const scripts = {
    'killed.sql': inTransaction('KILL QUERY CONNECTION_ID()'),
    'lock.sql': inTransaction('SELECT * FROM held WHERE id = 3 FOR UPDATE NOWAIT'),
    'proxy.sql': inTransaction("SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 9007"),
    'unknown.sql': inTransaction("SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 1105"),
    'commit.sql': 'COMMIT',
  };
  const before = await server.counter('Connections');
  const { json } = await finishRun(server, scripts, ['--count=60', '--unpaced', '--connections=1', '--seed=1']);
  await server.query('ROLLBACK');
  assert.deepEqual(Object.keys(errorCounts(json)), ['1105', '1205', '1317', '9007']);
  assert.deepEqual([await hits(2), (await server.counter('Connections')) - before], [0, 1]);

  const crossing = (a, b) =>
    `BEGIN; UPDATE held SET n = n + 1 WHERE id = ${a}; DO SLEEP(0.01); UPDATE held SET n = n + 1 WHERE id = ${b}; COMMIT`;
  const deadlocks = await server.counter('Innodb_deadlocks');
  const crossed = await finishRun(server, { 'a.sql': crossing(1, 2), 'b.sql': crossing(2, 1) }, [
    '--count=40',
    '--unpaced',
    '--connections=4',
    '--seed=1',
  ]);
  assert.deepEqual(errorCounts(crossed.json), { 1213: (await server.counter('Innodb_deadlocks')) - deadlocks });
  assert.deepEqual(
    [Number(await server.value('SELECT SUM(n) FROM test.held')), (await server.counter('Connections')) - before],
    [2 * crossed.json.scripts.ok, 5],
  );
});

test('a peer that says nothing in the handshake times out', async (t) => {
  const relay = await Relay.start(server);
  t.after(() => relay.close());
  relay.silent = true;
  const { code, stderr } = await new Connsim([...relay.flags, '--connect-timeout=300ms']).ended;
  assert.equal(code, 1);
  assert.match(stderr, /no answer within 300 ms/);
  const waiting = new Connsim([...relay.flags, '--connect-timeout=1h']);
  await until(() => relay.accepted === 2);
  waiting.child.kill('SIGTERM');
  assert.equal((await waiting.ended).code, 0);
});

test('a peer that falls silent in mid-result is an outage, and cannot hold up a stop', async (t) => {
  const relay = await Relay.start(server);
  t.after(() => relay.close());
  relay.rewrite = (chunk) => {
    relay.silent = chunk.length > 1000;
    return chunk.subarray(0, 1000);
  };
  const run = await startRun(relay, { 'a.sql': 'SELECT * FROM seq_1_to_1000' }, [
    '--qpm_low=0.01',
    '--grace=200ms',
    '--connect-timeout=1s',
    '--connections=2',
  ]);
  assert.match((await run.reaches(({ outages }) => outages.length > 0)).outages[0].cause, /no answer/);
  assert.equal((await run.stop()).scripts.cancelled, 1);
  assert.match(run.stderr, /could not be ended on the server/);
});

test('an account with no connection to spare still has its script ended', async () => {
  await server.query('CREATE USER tight WITH MAX_USER_CONNECTIONS 2; GRANT ALL ON test.* TO tight');
  const flags = ['--user=tight', '--password=', '--connections=2', '--qpm_low=0.01', '--script-timeout=200ms'];
  const run = await startRun(server, { 'a.sql': "DO BENCHMARK(1e11, MD5('x'))" }, flags);
  await run.reaches((status) => status.scripts.timeout === 1 && full(status));
  assert.equal(
    await server.value("SELECT COUNT(*) FROM information_schema.processlist WHERE user = 'tight' AND info IS NOT NULL"),
    0,
  );
  await run.stop();
});

test("behind a load balancer, another server's connection with the same id is never killed", async (t) => {
  const [first, second] = await Promise.all([Server.start(), Server.start()]);
  const relay = await Relay.start(first, second);
  t.after(() => Promise.all([relay.close(), first.kill(), second.kill()]));
  const bystanders = await startRun(second, { 'a.sql': 'DO 1' }, ['--qpm_low=0.01']);
  const before = (await second.sessions()).map(({ id }) => id);
  const run = await startRun(relay, { 'a.sql': "DO BENCHMARK(1e11, MD5('SLEEP'))" }, [
    '--qpm_low=0.01',
    '--connections=1',
    '--grace=100ms',
  ]);
  const [victim] = await until(async () => (await sleepers(first)).length === 1 && sleepers(first));
  assert.ok(before.includes(victim.id), 'the ids must collide for this test to prove anything');
  await run.stop();
  await until(async () => (await first.sessions()).length === 0);
  assert.deepEqual([await second.counter('Com_kill'), await first.counter('Com_kill')], [0, 1]);
  await bystanders.stop();
});

test('after a failover, writes move to the writable host, and the gap is reported', async (t) => {
  const replica = await Server.start();
  t.after(() => Promise.all([replica.kill(), server.query('SET GLOBAL read_only = 0')]));
  await replica.query('CREATE TABLE test.hits (tag INT); SET GLOBAL read_only = 1');
  const relay = await Relay.start(server);
  t.after(() => relay.close());
  const scripts = { 'a.sql': 'INSERT INTO hits VALUES (4)' };
  const listed = await startRun(server, scripts, [
    `--host=127.0.0.1:${replica.port},127.0.0.1:${server.port}`,
    '--qpm_low=6000',
  ]);
  const renamed = await startRun(relay, scripts, ['--qpm_low=6000']);
  assert.equal((await listed.reaches((status) => status.scripts.ok > 10)).scripts.error, 0);
  await server.query('SET GLOBAL read_only = 1');
  await listed.reaches(({ outages }) => outages[0]?.seconds > 1);
  relay.backends = [replica];
  await replica.query('SET GLOBAL read_only = 0');
  await until(async () => (await replica.sessions()).length === 20 && (await server.sessions()).length === 0);
  await until(() => /writes failed for \S+ s, with \d+ scripts lost: .*read-only/.test(listed.stderr));
  let ok = 0;
  for (const run of [listed, renamed]) {
    const { scripts: counts, outages } = await run.stop();
    assert.deepEqual(
      outages.map(({ kind, ongoing, scripts_lost }) => [kind, ongoing, scripts_lost]),
      [['read_only', false, counts.error]],
    );
    ok += counts.ok;
  }
  assert.equal((await hits(4)) + (await replica.value('SELECT COUNT(*) FROM test.hits')), ok);
});

test('a server that is read-only for good causes no reconnect storm', async (t) => {
  t.after(() => server.query('SET GLOBAL tx_read_only = 0'));
  await server.query('SET GLOBAL tx_read_only = 1');
  const before = await server.counter('Connections');
  const { json } = await finishRun(server, { 'a.sql': 'INSERT INTO hits VALUES (5)' }, [
    '--qpm_low=30000',
    '--count=1000',
  ]);
  assert.deepEqual([errorCounts(json), json.outages.length], [{ 1792: 1000 }, 1]);
  assert.ok((await server.counter('Connections')) - before <= 10 + 5 + 2 * json.elapsed_seconds);
});

test("a script's own read-only transaction is no outage", async () => {
  const { json } = await finishRun(server, { 'a.sql': 'START TRANSACTION READ ONLY; INSERT INTO hits VALUES (5)' }, [
    '--count=1',
  ]);
  assert.deepEqual([errorCounts(json), json.outages], [{ 1792: 1 }, []]);
});

test('under overload the queue stays bounded, and the excess is dropped', async () => {
  const run = await startRun(server, { 'a.sql': 'DO SLEEP(0.05)' }, [
    '--qpm_low=600000',
    '--max-queue=50',
    '--connections=2',
  ]);
  const status = await run.reaches(({ scripts }) => scripts.dropped > 12_000 || scripts.waiting > 50);
  assert.ok(status.scripts.waiting <= 50);
  await until(() => /is the limit/.test(run.stderr));
  await run.stop();
  const absurd = await finishRun(server, { 'a.sql': 'DO 1' }, ['--qpm_low=6e9', '--minutes=0.04', '--max-queue=1000']);
  assert.equal(absurd.json.scripts.scheduled, 6e9 * 0.04);
  assert.match(absurd.stderr, /connsim itself is the limit/);
});

test('a suspend is followed by no long burst, and what it missed is dropped', async () => {
  const run = await startRun(server, { 'a.sql': 'INSERT INTO hits VALUES (6)' }, ['--qpm_low=6000', '--minutes=0.1']);
  await run.reaches(({ scripts }) => scripts.ok > 5);
  run.child.kill('SIGSTOP');
  await sleep(3500);
  run.child.kill('SIGCONT');
  const { scripts, lag_seconds } = (await run.ended).json;
  assert.deepEqual([scripts.scheduled, scripts.ok + scripts.dropped, await hits(6)], [600, 600, scripts.ok]);
  assert.ok(scripts.dropped >= 200 && lag_seconds.max <= 2.1);
  assert.match(run.stderr, /fell more than 2 s behind/);
});

test('a wall clock that jumps changes nothing', async () => {
  const cwd = folder({
    'jumpy.cjs': 'const real = Date.now; let calls = 0; Date.now = () => real() + (++calls % 3 - 1) * 36e5;',
    'sql/a.sql': 'DO 1',
  });
  const { json } = await finishRun(server, {}, ['--qpm_low=6000', '--minutes=0.02'], {
    cwd,
    env: { NODE_OPTIONS: '--require ./jumpy.cjs' },
  });
  assert.deepEqual([json.scripts.scheduled, json.scripts.ok], [120, 120]);
});

test('a million errors rotate through four files, and all are accounted for', () => {
  const directory = folder();
  const log = new ErrorLog(directory, assert.fail);
  const batch = new Array(1000).fill({
    timeMs: 0,
    script: 'orders.sql',
    line: 3,
    code: '1213',
    message: 'Deadlock found when trying to get lock',
  });
  for (let written = 0; written < 1000; written++) log.write(batch);
  log.close();
  const files = ['', '.1', '.2', '.3'].map((suffix) => log.path + suffix);
  assert.ok(files.every((path) => statSync(path).size <= 16 * 2 ** 20));
  assert.equal(
    files.reduce((sum, path) => sum + readFileSync(path, 'latin1').split('\n').length - 1, 0),
    1e6 - log.lost,
  );
});

test('a full disk and a closed stdout cost one warning each, and the counts stay exact', async () => {
  const cwd = folder({ 'sql/a.sql': 'DO nothing', 'conn_pool_sim/SQL_ERRORS.kept': '' });
  const limited = ['sh', '-c', 'trap "" XFSZ; ulimit -f 8; exec "$@"', 'sh'];
  const full = await finishRun(server, {}, ['--count=5000', '--unpaced'], { cwd, prefix: limited });
  assert.deepEqual([full.json.scripts.error, full.stderr.match(/SQL_ERRORS: cannot write/g).length], [5000, 1]);
  assert.equal(full.errorLog.split('\n').length - 1 + full.json.error_log.lines_lost, 5000);

  const run = new Connsim([...server.flags, '--count=100', '--qpm_low=6000'], {
    files: { 'sql/a.sql': 'INSERT INTO hits VALUES (7)' },
  });
  run.child.stdout.destroy();
  await run.ended;
  assert.deepEqual([run.code, await hits(7), run.stderr.match(/cannot write to stdout/g).length], [0, 100, 1]);
});
