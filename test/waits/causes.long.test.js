import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { CAUSES, plant } from '../support/causes.js';
import { connsim, finishRun, startRun } from '../support/connsim.js';
import { folder } from '../support/scratch.js';
import { onBothServers, PASSWORD } from '../support/server.js';
import { delayCommits, HOT_ROW, prepareCauses, WATCHER, WITH_BINLOG } from '../support/slow-cases.js';

/** The figure in docs/why-slow.md comes from RUNS=10. */
const RUNS = Number(process.env.RUNS ?? 1);
const HEALTHY_RUNS = 10;

onBothServers((server) => {
  before(() => prepareCauses(server));

  for (const [name, cause] of Object.entries(CAUSES)) {
    test(`${name}: the verdict is right nine times in ten, and else cannot tell; its advice holds`, async (t) => {
      const right = [];
      for (let left = RUNS; left > 0; left--) {
        const run = await plant(server, cause);
        if (/cannot tell/.test(run.json.limit_reason)) continue;
        cause.check(run, server);
        right.push(run.json);
      }
      t.diagnostic(`${server.constructor.kind}, ${name}: right in ${right.length} of ${RUNS}`);
      assert.ok(right.length >= 0.9 * RUNS, `right in ${right.length} of ${RUNS}`);

      const [{ limit_reason: reason, rate, seed }] = right;
      const helps = /Raise --(read-)?connections/.test(reason) || (/will not help/.test(reason) ? false : undefined);
      if (cause.helps === undefined) assert.notEqual(helps, true, reason);
      else assert.equal(helps, cause.helps, reason);
      if (helps === undefined) return;
      const larger = cause.larger ?? [`--connections=${helps ? /to about (\d+)/.exec(reason)[1] : 50}`];
      const { json } = await plant(server, cause, [...larger, `--seed=${seed}`]);
      const gain = json.rate.achieved_qpm / rate.achieved_qpm;
      assert.ok(helps ? gain > 1.3 && json.limit === null : gain < 1.15, `${gain}: ${json.limit_reason}`);
    });
  }

  test('a sweep blames slow commits on the server, a sleep on its script, and a full read pool on that pool', async () => {
    const gaveWay = async (scripts, ...flags) => {
      const own = ['--qpm=1200,6000', '--minutes=0.04', '--trials=1', '--threshold=p50<20ms', '--json', WATCHER];
      const { json } = await connsim(['sweep', ...server.flags, `--sql-dir=${folder(scripts)}`, ...own, ...flags]);
      return [json.gave_way, json.limit_cause?.kind, json.limit_cause?.pool];
    };
    assert.deepEqual(await gaveWay({ 'a.sql': 'SELECT 1;\n-- connsim: sleep 30ms' }), ['script', 'paused', undefined]);
    const reads = [`--read-host=${server.address}`, '--read-connections=1'];
    assert.deepEqual(await gaveWay({ 'a.sql': '-- connsim: on reader\nSELECT SLEEP(0.012)' }, ...reads), [
      'pool',
      'running',
      'reader',
    ]);
    // A commit that joins a group waits only for the rest of the delay, so the median at 100 a second is half of it.
    await delayCommits(server, 80);
    const commits = await gaveWay({ 'a.sql': CAUSES['slow commits'].scripts['log.sql'] }).finally(() =>
      delayCommits(server, 0),
    );
    assert.deepEqual(commits, ['server', 'commit', undefined]);
  });

  test("a backup's read lock is laid on the client that took it, not on an idle bystander", async () => {
    await server.query('GRANT RELOAD ON *.* TO watcher');
    const [bystander, backup] = [await server.connect(), await server.connect({ user: 'watcher' })];
    await bystander.query('BEGIN; SELECT * FROM item LIMIT 1');
    const run = await startRun(server, { 'hit.sql': HOT_ROW['hit.sql'] }, [WATCHER, '--qpm_low=3000']);
    await run.reaches(({ scripts }) => scripts.ok > 20);
    await backup.query('FLUSH TABLES WITH READ LOCK');
    const { limit_cause: cause } = await run.reaches(({ limit_cause }) => limit_cause);
    await Promise.all([bystander.end(), backup.end()]);
    await run.stop();
    assert.equal(cause.kind, 'metadata_lock');
    // MariaDB has its table of metadata locks off unless it is told otherwise.
    assert.deepEqual(
      [cause.fact, cause.fact && cause.blocker.connection_id],
      [server.isMysql, server.isMysql && backup.threadId],
    );
  });

  test('a hot row that cannot be sampled for want of a connection gets no verdict, and says why', async () => {
    await server.query(
      `CREATE USER tight IDENTIFIED BY '${PASSWORD}' WITH MAX_USER_CONNECTIONS 10; GRANT ALL ON test.* TO tight`,
    );
    const { json } = await plant(server, CAUSES['a hot row'], ['--user=tight']);
    assert.match(json.limit_reason, /cannot tell why.* need one more connection/);
    assert.deepEqual([json.waits[0].kind, json.waits[0].fact], ['running', false]);
  });

  test('a hot SELECT FOR UPDATE is found with rights on one database, and an update with no index is told to get one', async () => {
    const flags = ['--qpm_low=6000', '--minutes=0.05'];
    const locking = 'BEGIN;\nSELECT n FROM counter WHERE id = 1 FOR UPDATE;\n-- connsim: sleep 20ms\nCOMMIT;';
    for (const user of ['--user=app', WATCHER]) {
      const { limit_cause: cause } = (await finishRun(server, { 'a.sql': locking }, [...flags, user])).json;
      assert.deepEqual([cause.kind, cause.line, cause.blocker], ['row_lock', 2, { script: 'a.sql', line: 3 }]);
    }
    await server.query('CREATE TABLE test.plain AS SELECT id, tag FROM test.item LIMIT 200');
    const scanning =
      '-- connsim: let id = uniform(1001, 1200)\nBEGIN;\nUPDATE plain SET tag = 1 WHERE id = :id;\n-- connsim: sleep 20ms\nCOMMIT;';
    const { json } = await finishRun(server, { 'a.sql': scanning }, [...flags, WATCHER]);
    assert.match(json.limit_reason, /^A row lock is the limit.* a\.sql:3 uses no index, so it locks every row/);
  });

  test('healthy runs name no cause', async () => {
    const scripts = {
      ...HOT_ROW,
      'invoice.sql': 'BEGIN;\nINSERT INTO event VALUES ();\n-- connsim: sleep 20ms\nCOMMIT;',
    };
    for (let run = 0; run < HEALTHY_RUNS; run++) {
      const flags = [WATCHER, `--qpm_low=${600 * (run + 1)}`, '--minutes=0.025', '--arrivals=poisson'];
      const { json, stderr } = await finishRun(server, scripts, run % 2 ? [...flags, '--server-stats'] : flags);
      assert.deepEqual([json.limit, json.limit_cause, json.limit_reason], [null, null, null]);
      assert.doesNotMatch(stderr, /is the limit|cannot tell/);
    }
  });
}, WITH_BINLOG);
