import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { balanced, connsim } from '../support/connsim.js';
import { createShop, logOf, rowsOf, useShop } from '../support/logged-application.js';
import { general, slow } from '../support/logs.js';
import { folder } from '../support/scratch.js';
import { onBothServers } from '../support/server.js';

onBothServers(
  (server) => {
    const replay = async (log, flags, options) => {
      const run = await connsim(['replay', log, ...server.flags, '--only-user=app', '--json', ...flags], options);
      balanced(run.json);
      return run;
    };
    const replayText = (text, flags) => connsim(['replay', '-', ...server.flags, '--json', ...flags], { input: text });

    test('with --keep-order a concurrent application leaves the same rows, and its record holds no value', async () => {
      await Promise.all([createShop(server, 'copy'), createShop(server, 'test')]);
      const log = await logOf(server, 'slow', () => useShop(server, 40), !server.isMysql);
      const original = await rowsOf(server, 'test');
      const { json, cwd, code } = await replay(log, [
        '--writes',
        '--keep-order',
        '--database=copy',
        '--threshold=diverged=0',
      ]);
      assert.deepEqual([await rowsOf(server, 'copy'), await rowsOf(server, 'test')], [original, original]);
      assert.deepEqual(
        [code, json.replay.out_of_order, json.scripts.ok, json.pool.size],
        [0, 0, json.replay.statements, 4],
      );
      assert.equal(json.replay.shapes.find(({ sql }) => sql.startsWith('UPDATE account')).count, 160);
      assert.doesNotMatch(readFileSync(json.record, 'utf8'), /secret-value|1000003/);
      const counts = ({ behind_seconds, shapes, ...rest }) => [
        rest,
        shapes.map(({ sql, logged_seconds }) => [sql, logged_seconds]),
      ];
      assert.deepEqual(counts((await connsim(['report', '--json'], { cwd })).json.replay), counts(json.replay));
    });

    test('without --writes it sends only reads, and says which of them diverged', async () => {
      await createShop(server, 'test');
      await server.query(
        'CREATE FUNCTION test.bump() RETURNS INT DETERMINISTIC BEGIN UPDATE account SET n = n + 1; RETURN 1; END',
      );
      const log = await logOf(server, 'slow', async () => {
        const session = await server.connect();
        const sql =
          'SET SESSION TRANSACTION READ WRITE; SELECT id FROM account; SELECT note FROM job; SELECT bump(); DELETE FROM job';
        for (const one of sql.split('; ')) await session.query(one);
        await session.end();
      });
      await server.query('DELETE FROM test.account WHERE id = 3; ALTER TABLE test.job DROP note');
      const before = await rowsOf(server, 'test');
      const { json, code } = await replay(log, ['--threshold=diverged<50%']);
      assert.deepEqual([code, json.replay.left_out.write, await rowsOf(server, 'test')], [3, 2, before]);
      assert.deepEqual(json.replay.diverged.map(({ kind, sql }) => `${kind}: ${sql}`).sort(), [
        'error: SELECT bump()',
        'error: SELECT note FROM job',
        'rows: SELECT id FROM account',
      ]);
    });

    test('a session keeps its variables, prepared statements and clock, and administration is never sent', async () => {
      await createShop(server, 'test');
      const harmful = [
        'SET GLOBAL max_connections = 1',
        'KILL 1',
        'SHUTDOWN',
        'DROP DATABASE test',
        'SELECT 1; GRANT ALL ON *.* TO x',
      ];
      const log = general([
        [1, 'test', 'Init DB'],
        "SET time_zone = '+00:00', @n = 7",
        [1, 'UPDATE account SET n = @n + ?, at = NOW() WHERE id = ?', 'Prepare'],
        [1, 'UPDATE account SET n = @n + -2, at = NOW() WHERE id = 1', 'Execute'],
        ...harmful,
      ]);
      let run;
      const heard = await server.heardInFull(async () => {
        run = await replayText(log, ['--writes', '--logged-clock']);
      });
      assert.deepEqual((await rowsOf(server, 'test'))[0][0], { id: 1, n: 5, at: '2023-11-14 22:13:20' });
      assert.ok(heard.includes('Prepare: UPDATE account SET n = @n + ?, at = NOW() WHERE id = ?'), heard.join('\n'));
      assert.deepEqual(
        [heard.filter((sql) => harmful.includes(sql)), run.json.replay.left_out],
        [[], { administrative: 5 }],
      );
    });

    test('an insert gets the id that the log gives', async () => {
      await createShop(server, 'test');
      const insert = (id, column) =>
        slow(1, `INSERT INTO job (${column}) VALUES ('a')`).replace('SET ', id ? `SET insert_id=${id},` : '$&');
      await replayText(insert(70, 'note') + insert(0, 'note'), ['--writes']);
      assert.deepEqual(
        (await rowsOf(server, 'test'))[1].map(({ id }) => id),
        [70, 71],
      );
    });

    test('the rest of a transaction that was cut off does not run by itself', async () => {
      await createShop(server, 'test');
      const change = (id) => `UPDATE account SET n = n + @step WHERE id = ${id}`;
      const log = general(['SET @step = 10', 'BEGIN', change(1), 'DO SLEEP(5)', change(2), 'COMMIT', change(3)]);
      const { json } = await replayText(log, ['--writes', '--script-timeout=300ms', '--speed=10']);
      assert.deepEqual(
        (await rowsOf(server, 'test'))[0].map(({ n }) => n),
        [1, 2, 13],
      );
      assert.deepEqual([json.scripts.timeout, json.scripts.dropped, json.scripts.ok], [1, 2, 4]);
    });

    test('nor does the rest of one that an error rolled back, and a chain of transactions goes on', async () => {
      await createShop(server, 'test');
      await server.query("CREATE PROCEDURE test.gives_up() BEGIN ROLLBACK; SIGNAL SQLSTATE '45000'; END");
      const change = (id) => `UPDATE account SET n = n + 10 WHERE id = ${id}`;
      const chain = ['BEGIN', 'CALL gives_up()', change(1), 'COMMIT AND CHAIN', change(2), 'ROLLBACK'];
      await replayText(general([...chain, 'BEGIN', 'SELECT nothing', change(3), 'COMMIT']), ['--writes']);
      assert.deepEqual(
        (await rowsOf(server, 'test'))[0].map(({ n }) => n),
        [1, 2, 13],
      );
    });

    test('the statements of triggers and functions, which a general log shows, run once', async () => {
      await createShop(server, 'test');
      await server.query(`USE test;
        CREATE TRIGGER counts AFTER INSERT ON job FOR EACH ROW UPDATE account SET n = n + 10 WHERE id = 1 AND 'it''s' <> '';
        CREATE FUNCTION adds(x INT) RETURNS INT DETERMINISTIC BEGIN UPDATE account SET n = n + x WHERE id = 2; RETURN 1; END`);
      const work = async () => {
        const session = await server.connect();
        for (const sql of ["INSERT INTO job (note) VALUES ('a'), ('b')", 'SELECT adds(100)']) await session.query(sql);
        await session.end();
      };
      const logs = [await logOf(server, 'general', work), await logOf(server, 'slow', work)];
      for (const log of logs) assert.equal((await replay(log, ['--writes', '--threshold=diverged=0'])).code, 0);
      assert.deepEqual(
        (await rowsOf(server, 'test'))[0].map(({ n }) => n),
        [81, 402, 3],
      );
    });

    test("a session's own time zone or clock does not stretch the replay, and --logged-clock leaves that clock alone", async () => {
      await createShop(server, 'test');
      const work = async () => {
        const [own, other] = [await server.connect(), await server.connect()];
        const settings = ["time_zone = '-08:00'", "time_zone = '+05:45'", 'timestamp = 1000000'];
        for (const setting of settings) {
          await other.query('SELECT 1');
          await own.query(`SET ${setting}`);
          await own.query('UPDATE account SET n = UNIX_TIMESTAMP() WHERE id = 1');
        }
        await other.query('SELECT 2');
        await Promise.all([own.end(), other.end()]);
      };
      for (const [kind, asTable] of [
        ['slow', true],
        ['slow', false],
        ['general', true],
      ]) {
        const log = await logOf(server, kind, work, asTable);
        await server.query('UPDATE test.account SET n = 0');
        const { stderr } = await replay(log, ['--writes', '--logged-clock', '--minutes=0.1']);
        assert.equal((await rowsOf(server, 'test'))[0][0].n, 1_000_000, `${kind} ${asTable} ${stderr}`);
      }
    });

    test('diverged=0 does not pass on statements that got no answer', async () => {
      const refused = general([[1, 'test', 'Init DB'], 'SELECT 1', [2, 'absent', 'Init DB'], [2, 'SELECT 2']]);
      const slowly = general(['SELECT 1', 'SELECT SLEEP(5)', 'SELECT 2']);
      const verdict = async (log, flags) => {
        const { code, json } = await replayText(log, ['--threshold=diverged=0', ...flags]);
        return [code, json.thresholds[0].unknown ?? json.thresholds[0].value];
      };
      assert.deepEqual(
        await Promise.all([
          verdict(refused, ['--database=']),
          verdict(slowly, ['--script-timeout=200ms', '--speed=10']),
          verdict(slowly, ['--minutes=0.01', '--grace=100ms', '--speed=10']),
        ]),
        [
          [3, 1],
          [3, 1],
          [3, true],
        ],
      );
    });
  },
  ['--log-bin-trust-function-creators=1'],
);

test('--writes needs the server on the command line, and --keep-order one thread', async () => {
  const cwd = folder({ 'a.log': general(['DELETE FROM t']), 'simulator.cnf': '[connsim]\nhost=127.0.0.1\nport=1' });
  const { code, stderr } = await connsim(
    ['replay', 'a.log', '--defaults-file=simulator.cnf', '--writes', '--port=1', '--keep-order', '--workers=2'],
    { cwd, defaults: true },
  );
  assert.equal(code, 2);
  assert.match(stderr, /--writes: .*named on the command line.*--keep-order: .*workers/s);
});

test('nor does a flag count that leaves the choice of the server to an option file', async () => {
  const cwd = folder({ 'a.log': general(['DELETE FROM t']) });
  const file = `--defaults-file=${folder({ cnf: `[client]\nsocket=${cwd}/production.sock` })}/cnf`;
  for (const flag of ['--host=', '--host=,', '--host=localhost']) {
    const { code, stderr } = await connsim(['replay', 'a.log', file, '--writes', flag], { cwd, defaults: true });
    assert.deepEqual([code, /named on the command line/.test(stderr)], [2, true], `${flag}: ${stderr}`);
  }
});
