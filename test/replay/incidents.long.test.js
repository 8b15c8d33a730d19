import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { balanced, Connsim, connsim } from '../support/connsim.js';
import { createShop, logOf, rowsOf, useShop } from '../support/logged-application.js';
import { general, times } from '../support/logs.js';
import { LOGS, TOOK } from '../support/made-up-traffic.js';
import { Relay } from '../support/relay.js';
import { folder, until } from '../support/scratch.js';
import { onBothServers } from '../support/server.js';

onBothServers((server) => {
  const command = (log, flags) => ['replay', log, ...server.flags, '--json', ...flags];
  const replay = async (log, flags, options) => balanced((await connsim(command(log, flags), options)).json);
  const madeUp = (events) =>
    `${folder({ 'a.log': LOGS['a slow log'](events.map((event) => ({ took: TOOK, ...event }))) })}/a.log`;

  test('a stall comes back with its length and its blocker', async (t) => {
    await server.query('GRANT PROCESS ON *.* TO app; GRANT SELECT ON performance_schema.* TO app');
    await createShop(server, 'test');
    const log = await logOf(
      server,
      'slow',
      async () => {
        const [holder, ...others] = await Promise.all(times(4, () => server.connect()));
        const hold = async () => {
          await sleep(700);
          await holder.query('BEGIN');
          await holder.query('SELECT n FROM account WHERE id = 1 FOR UPDATE');
          await sleep(3000);
          await holder.query('COMMIT');
        };
        // In step, all three could arrive within a millisecond of the lock, and overtake it in the replay.
        const hit = async (session, at) => {
          await sleep(13 * at);
          for (let n = 0; n < 30; n++)
            await session.query('UPDATE account SET n = n + 1 WHERE id = 1').then(() => sleep(40));
        };
        await Promise.all([hold(), ...others.map(hit)]);
        await Promise.all([holder, ...others].map((session) => session.end()));
      },
      !server.isMysql,
    );
    const {
      replay: found,
      limit_cause: cause,
      limit_reason: reason,
      waits,
    } = await replay(log, ['--writes', '--only-user=app']);
    const { logged_seconds: logged, replayed_seconds: replayed } = found.shapes.find(({ sql }) =>
      sql.startsWith('UPDATE'),
    );
    t.diagnostic(`${replayed.max} s for ${logged.max} s. ${reason}`);
    assert.ok(logged.max > 2.8 && Math.abs(replayed.max / logged.max - 1) < 0.2, JSON.stringify(found));
    assert.match(cause?.blocker?.script ?? JSON.stringify(waits), /^select-account-/);
    assert.match(reason, /^A row lock is the limit.*idle after select-account-/);
  });

  test('a lock is released although more waits behind it than a replay holds', async () => {
    await createShop(server, 'test');
    const large = `SELECT n FROM account WHERE '${'x'.repeat(900_000)}' = ''`;
    // 81 MB is read past the usual bound. At 216 MB, the holder loses its connection.
    for (const count of [90, 240]) {
      const log = madeUp([
        { id: 1, start: 0, sql: 'LOCK TABLES account WRITE' },
        ...times(count, (at) => ({ id: 2, start: 0.3 + at / 1000, sql: large })),
        { id: 1, start: 1, sql: 'UNLOCK TABLES' },
      ]);
      const { scripts } = await replay(log, ['--writes']);
      assert.equal(scripts.ok, count + 2);
    }
  });

  test('a server that has no read-only sessions, as TiDB, is replayed on all the same', async (t) => {
    const relay = await Relay.start(server);
    t.after(() => relay.close());
    const refusal = "SIGNAL SQLSTATE '42000' SET MYSQL_ERRNO = 1235";
    relay.rewriteRequest = (chunk) =>
      chunk.includes('READ ONLY') ? Buffer.from([refusal.length + 1, 0, 0, 0, 3, ...Buffer.from(refusal)]) : chunk;
    const log = madeUp([{ id: 1, start: 0, sql: 'DO 1' }]);
    const { code, stderr } = await connsim(['replay', log, ...relay.flags, '--skip-ssl', '--get-server-public-key']);
    assert.equal(code, 0, stderr);
  });

  test('inserts that raced get their own keys again, where their sessions go on to use them', async () => {
    await Promise.all([createShop(server, 'copy'), createShop(server, 'test')]);
    const work = async (number) => {
      const session = await server.connect();
      for (let round = 0; round < 100; round++) {
        await session.query('BEGIN');
        const [{ insertId }] = await session.query(`INSERT INTO job (note) VALUES ('${number} ${round}')`);
        await session.query(`UPDATE job SET done = ${number} WHERE id = ${insertId}`);
        await session.query('COMMIT');
        await sleep(20 - (Date.now() % 20));
      }
      await session.end();
    };
    const log = await logOf(server, 'slow', () => Promise.all(times(4, work)), !server.isMysql);
    await replay(log, ['--writes', '--only-user=app', '--keep-order', '--database=copy']);
    assert.deepEqual(await rowsOf(server, 'copy'), await rowsOf(server, 'test'));
  });

  test('a general log keeps the order of its updates too', async () => {
    await Promise.all([createShop(server, 'copy'), createShop(server, 'test')]);
    const log = await logOf(server, 'general', () => useShop(server, 40), !server.isMysql);
    const { scripts } = await replay(log, [
      '--writes',
      '--only-user=app',
      '--keep-order',
      '--database=copy',
      '--speed=5',
    ]);
    assert.deepEqual(
      [scripts.ok, (await rowsOf(server, 'copy'))[0]],
      [scripts.scheduled, (await rowsOf(server, 'test'))[0]],
    );
  });

  test('an order that would deadlock is given up after a while, and counted', async () => {
    await createShop(server, 'test');
    const update = 'UPDATE account SET n = n + 1 WHERE id = 1';
    const log = madeUp(
      [
        [1, 'BEGIN'],
        [1, update],
        [2, update],
        [1, 'COMMIT'],
      ].map(([id, sql], at) => ({ id, sql, start: 0.001 + at / 20 })),
    );
    const { replay: found, scripts, elapsed_seconds: seconds } = await replay(log, ['--writes', '--keep-order']);
    assert.deepEqual([found.out_of_order, scripts.ok, seconds < 10], [1, 4, true]);
  });

  test('workers and shards divide the sessions, and the records merge', async () => {
    await createShop(server, 'test');
    const log = madeUp(
      times(60, (id) =>
        [`SET @id = ${id}`, 'INSERT INTO job (note) VALUES (@id)', 'Quit'].map((sql, at) => ({
          id,
          sql,
          start: 0.001 + id / 50 + at / 20,
        })),
      ).flat(),
    );
    const cwd = folder();
    const flags = ['--writes', '--workers=2', '--seed=1', `--start-at=${new Date(Date.now() + 3000).toISOString()}`];
    const shards = await Promise.all(
      [0, 1].map((index) => replay(log, [...flags, `--shard=${index}/2`, `--out=${cwd}/${index}.jsonl`])),
    );
    assert.deepEqual(
      shards.map(({ scripts, share_of_plan }) => [scripts.ok, share_of_plan]),
      [
        [60, 1],
        [60, 1],
      ],
    );
    assert.equal(await server.value('SELECT COUNT(DISTINCT note) FROM test.job'), 60);
    assert.equal(
      (await connsim(['merge', '0.jsonl', '1.jsonl', '--json', '--out=all.jsonl'], { cwd })).json.replay.statements,
      120,
    );
  });

  test('sessions whose ends the log lacks make room when the server takes no more', async (t) => {
    await createShop(server, 'test');
    await server.query('ALTER USER app WITH MAX_USER_CONNECTIONS 20');
    t.after(() => server.query('ALTER USER app WITH MAX_USER_CONNECTIONS 0'));
    const inserts = times(30, (at) => ({
      id: 2 + at,
      sql: 'INSERT INTO job (done) VALUES (0)',
      start: 0.001 + at / 10,
    }));
    const reads = times(50, (at) => ({ id: 1, sql: 'DO 1', start: 0.002 + at / 10 }));
    await replay(madeUp([...inserts, ...reads, { id: 1, sql: 'UPDATE job SET done = 1', start: 5 }]), ['--writes']);
    assert.equal(await server.value('SELECT COUNT(*) FROM test.job WHERE done'), 30);
  });

  test('it outlives a restart, and sets its sessions up again', async () => {
    await createShop(server, 'test');
    const events = times(120, (at) => ({
      id: 1,
      sql: at === 0 ? 'SET @n = 7' : 'INSERT INTO job (note) VALUES (@n)',
      start: 0.001 + at / 30,
    }));
    const running = replay(madeUp(events), ['--writes']);
    while ((await server.value('SELECT COUNT(*) FROM test.job')) < 10) await sleep(20);
    await server.shutDown();
    await server.restart();
    const { scripts, outages } = await running;
    assert.ok(scripts.ok >= 118 && outages.length === 1, JSON.stringify({ scripts, outages }));
    assert.deepEqual(await server.query('SELECT DISTINCT note FROM test.job'), [{ note: '7' }]);
  });

  test("a trigger's statements in a general log run once, also if the server comes late", {
    timeout: 120_000,
  }, async () => {
    await createShop(server, 'test');
    const counts = 'UPDATE account SET n = n + 10 WHERE id = 1';
    await server.query(`USE test; CREATE TRIGGER counts AFTER INSERT ON job FOR EACH ROW ${counts}`);
    const log = `${folder({ 'a.log': general(["INSERT INTO job (note) VALUES ('a')", counts]) })}/a.log`;
    await server.shutDown();
    assert.equal((await connsim(command(log, ['--writes']))).code, 1);
    assert.equal((await connsim(command(`${log}.missing`, ['--writes', '--wait-for-server']))).code, 2);
    const late = new Connsim(command(log, ['--writes', '--wait-for-server=60s', '--minutes=1']));
    await until(() => /waiting for the server/.test(late.stderr));
    await server.restart();
    assert.equal((await late.ended).code, 0);
    assert.equal(await server.value('SELECT n FROM test.account WHERE id = 1'), 11);
  });
});
