import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { WriteOrder } from '../../dist/engine/replay/write-order.js';
import { readInOrder } from '../../dist/import/replay/in-order.js';
import { comparable, InnerStatements } from '../../dist/import/replay/stored-code.js';
import { sendableOf } from '../../dist/sql/sending.js';
import { planReplay } from '../../dist/tasks/replay/plan.js';
import { general, sampleLog, times } from '../support/logs.js';
import { LOGS, TOOK } from '../support/made-up-traffic.js';
import { folder } from '../support/scratch.js';

const [slowLog, , wholeSeconds] = Object.values(LOGS);

async function read(log, settings = {}) {
  const path = join(folder({ log }), 'log');
  const plan = await planReplay([path], { writes: true, shard: { index: 0, count: 1 }, ...settings }, () => {});
  const events = [];
  await readInOrder(plan, { index: 0, count: 1 }, async (some) => events.push(...some));
  return { ...plan, events, notes: plan.facts.notes.join('\n') };
}

test('only traffic is sent', () => {
  const cases = {
    read: [
      'SELECT PASSWORD(a) FROM t',
      'SHOW TABLES',
      '(SELECT 1) UNION (SELECT 2)',
      'ROLLBACK TO s',
      'SELECT * FROM mysql.time_zone',
    ],
    write: [
      'SELECT a FROM t FOR UPDATE',
      'WITH c AS (SELECT 1) DELETE FROM t',
      'ALTER TABLE t ADD b INT',
      'CALL p()',
      'LOCK TABLES t READ',
      'DO GET_LOCK(a, 1)',
    ],
    setting: ['SET NAMES utf8', 'SET @a = 1, autocommit = 0', 'SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE'],
    administrative:
      `CREATE USER a; GRANT ALL ON *.* TO a; SET PASSWORD = a; SET DEFAULT ROLE a TO b; SET GLOBAL a = 1; SET @a = 1, @@global.b = 2;
      SET PERSIST a = 1; /*!50000 SET GLOBAL a = 1 */; KILL 5; SHUTDOWN; RESTART; STOP REPLICA; START SLAVE; CHANGE MASTER TO a = 1; RESET MASTER;
      PURGE BINARY LOGS TO a; SET sql_log_bin = 0; SET gtid_next = a; DROP DATABASE a; DROP SCHEMA a; CREATE OR REPLACE DATABASE a;
      SELECT a INTO OUTFILE b FROM t; SELECT LOAD_FILE(a); LOAD DATA INFILE a INTO TABLE t; FLUSH TABLES WITH READ LOCK; INSTALL PLUGIN a SONAME b;
      UPDATE mysql.user SET a = 1; CALL mysql.rds_kill(5); SELECT group_replication_set_as_primary(a); SET STATEMENT a = 1 FOR DROP DATABASE a;
      BEGIN NOT ATOMIC SHUTDOWN END; CREATE EVENT e ON SCHEDULE AT a DO KILL 1; ALTER TABLE t DISCARD TABLESPACE; BINLOG a`.split(
        /;\s+/,
      ),
  };
  const unlocking = [
    'SET tx_read_only = 0',
    'START TRANSACTION READ WRITE',
    'SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE, READ WRITE',
  ];
  assert.deepEqual(
    [...unlocking, ...cases.setting].filter((sql) => sendableOf(sql).unlocks),
    unlocking,
  );
  for (const [sending, all] of Object.entries(cases))
    assert.deepEqual(
      all.filter((sql) => sendableOf(sql).sending !== sending),
      [],
      sending,
    );
});

test('a slow log is put in order of starting, however long a statement took', async () => {
  const quick = times(3000, (at) => ({ id: 1, start: 0.001 + at / 10, took: TOOK, sql: `SELECT ${at}` }));
  const long = [0.3, 1.4, 250].map((took, at) => ({ id: 2 + at, start: 10.05, took, sql: `SELECT SLEEP(${took})` }));
  const { events } = await read(slowLog([...quick, ...long]), { speed: 2 });
  assert.deepEqual([events.length, events.every(({ atMs }, at) => atMs >= (events[at - 1]?.atMs ?? 0))], [3003, true]);
  assert.deepEqual(
    events.filter(({ sql }) => sql.includes('SLEEP')).map(({ atMs }) => Math.round(atMs / 5) * 5),
    [5025, 5025, 5025],
  );
});

test("a second's statements are spread over it, and the summary says what the log lacks", async () => {
  const sql = ['UPDATE t SET a = 1', 'COMMIT', 'BEGIN', 'COMMIT'];
  const { events, notes } = await read(
    wholeSeconds(sql.map((one, at) => ({ id: 1, start: at / 10, took: TOOK, sql: one }))),
  );
  assert.deepEqual(
    events.map(({ atMs, setUp }) => [atMs, setUp]),
    [
      [0, ['START TRANSACTION']],
      [250, undefined],
      [500, undefined],
      [750, undefined],
    ],
  );
  assert.match(notes, /only whole seconds.*middle of a transaction on 1 session/s);
  assert.match((await read(sampleLog('sampled.log'))).notes, /one in 100/);
});

test('a setting from before --since still applies', async () => {
  const log = general([
    [1, 'SET @a = 1', 'Query', 0],
    [1, 'DELETE FROM t', 'Query', 1],
    [1, 'SELECT @a', 'Query', 9],
  ]);
  const { events, facts } = await read(log, { since: { seconds: 1.7e9 + 5, zoned: true } });
  assert.deepEqual(
    [events.map(({ sql, setUp }) => [sql, setUp]), facts.left_out],
    [[['SELECT @a', ['SET @a = 1']]], { filtered: 2 }],
  );
});

test('with --database nothing is written to the logged one', async () => {
  const log = general([
    [1, 'shop', 'Init DB'],
    'DELETE FROM t',
    'DELETE FROM `Shop`.t',
    'UPDATE shop SET a = 1 WHERE shop.id = 2',
  ]);
  const { events, facts } = await read(log, { database: 'copy' });
  assert.deepEqual([events.map(({ database }) => database), facts.left_out], [['copy', 'copy'], { original: 1 }]);
  await assert.rejects(
    read(log + general([[1, 'other', 'Init DB'], 'DELETE FROM t']), { database: 'copy' }),
    /uses shop, other/,
  );
});

test('a write waits for those that had ended before it, and for one that won the race for its table', () => {
  const order = new WriteOrder(({ table }) => ({ table, name: 'update' }));
  const write = (session, atMs, endMs, table) => ({ session, atMs, endMs, table, writes: true });
  const [loser, winner, elsewhere] = [write(1, 10, 500, 'a'), write(2, 10.1, 11, 'a'), write(3, 10.2, 12, 'b')];
  for (const event of [loser, winner, elsewhere]) order.expect(event);
  assert.deepEqual(
    [loser, winner, elsewhere].map((event) => order.isOvertaking(event)),
    [true, false, false],
  );
  assert.deepEqual(
    [11, 11.5].map((ms) => order.isBehind(ms)),
    [false, true],
  );
  for (const event of [elsewhere, winner]) order.ended(event);
  assert.deepEqual([order.isOvertaking(loser), order.isBehind(400), order.isBehind(501)], [false, false, true]);
});

test('a write that a busy server left lying waits for one that began later and ended first', () => {
  const waits = (atMs, endMs) => {
    const order = new WriteOrder(() => ({ table: 'a', name: 'update' }));
    const passed = { session: 1, atMs: 0, endMs: 10, writes: true };
    for (const event of [passed, { session: 2, atMs, endMs, writes: true }]) order.expect(event);
    return order.isOvertaking(passed);
  };
  assert.deepEqual([waits(4, 5), waits(4, 11), waits(11, 12)], [true, false, false]);
});

test('an update and two inserts that go by their keys do not wait for one another in a ring', () => {
  const order = new WriteOrder(({ name }) => ({ table: 'a', name }));
  const writes = [
    { name: 'update', atMs: 0, endMs: 10 },
    { name: 'insert', atMs: 5, endMs: 30, likelyKey: 4 },
    { name: 'insert', atMs: 6, endMs: 7, likelyKey: 5 },
  ].map((write, session) => ({ ...write, session, writes: true }));
  for (const event of writes) order.expect(event);
  assert.deepEqual(
    writes.map((event) => order.isOvertaking(event)),
    [false, true, true],
  );
});

test('a write that names any other database is left out, wherever the name stands', async () => {
  const elsewhere =
    `UPDATE LOW_PRIORITY shop.t SET shop = 1; UPDATE (shop.t) SET shop = 1; UPDATE a STRAIGHT_JOIN shop.t SET n = 1;
    INSERT DELAYED shop.t VALUES (1); DELETE FROM shop.shop; DELETE x FROM a, audit.t x; CALL shop.p()`.split(/;\s+/);
  const here = `DELETE FROM copy.t; UPDATE a JOIN b x ON a.id = x.id SET a.n = 1, x.n = 2; DELETE t.* FROM t;
    INSERT INTO t VALUES (1) ON DUPLICATE KEY UPDATE t.n = EXTRACT(DAY FROM t.d)`.split(/;\s+/);
  const { events } = await read(general([...elsewhere, ...here]), { database: 'copy' });
  assert.deepEqual(
    events.map(({ sql }) => sql),
    here,
  );
  const looked = general([[1, 'shop', 'Init DB'], 'DELETE FROM t', [2, 'copy', 'Init DB'], [2, 'SELECT 1']]);
  await assert.rejects(read(looked, { database: 'copy' }), /uses shop, copy/);
});

test('a transaction is followed through the statements that are not sent', async () => {
  const sent = async (entries, settings) =>
    (await read(general(entries), settings)).events.flatMap(({ setUp = [], sql }) => [...setUp, sql]);
  assert.deepEqual(
    await sent([
      'BEGIN',
      'DELETE FROM a',
      'INSERT INTO b VALUES (1, ...',
      'COMMIT',
      'BEGIN',
      'DELETE FROM c',
      'COMMIT',
    ]),
    ['BEGIN', 'DELETE FROM a', 'ROLLBACK', 'BEGIN', 'DELETE FROM c', 'COMMIT'],
  );
  const late = ['DELETE FROM a', 'ROLLBACK'].map((sql) => [1, sql, 'Query', 9]);
  assert.deepEqual(await sent(['BEGIN', ...late], { since: { seconds: 1.7e9 + 5, zoned: true } }), [
    'START TRANSACTION',
    'DELETE FROM a',
    'ROLLBACK',
  ]);
  assert.equal((await sent(['DELETE FROM a', 'ROLLBACK', 'DELETE FROM b', 'COMMIT']))[0], 'SET autocommit = 0');
  assert.deepEqual(
    await sent([
      'PREPARE s FROM ...',
      'SET STATEMENT max_statement_time = 1 FOR DELETE FROM a',
      'SET STATEMENT sql_log_bin = 0 FOR DELETE FROM a',
    ]),
    ['SET STATEMENT max_statement_time = 1 FOR DELETE FROM a'],
  );
  const { events } = await read(general([[1, 'a', 'Init DB'], 'USE b; SELECT 1', 'DELETE FROM t']));
  assert.deepEqual(
    events.map(({ database }) => database),
    ['b'],
  );
});

test('where a log shows no Quit, silent sessions are closed unless they are in a transaction', async () => {
  const writers = times(150, (at) => [10 + at, 'DELETE FROM t', 'Query', at / 5]);
  const { events } = await read(general(['BEGIN', 'SELECT 1', ...writers]));
  const closed = events.filter(({ shape }) => shape === 'quit').map(({ session }) => session);
  assert.deepEqual([closed.includes(0), closed.includes(1)], [false, true]);
});

test('inserts that overlapped go in the order of the keys that their sessions use next', async () => {
  const log = times(20, (at) => [
    { id: 1 + (at % 2), start: (at >> 1) + 0.0002 * (at % 2), took: 0.001, sql: 'INSERT INTO orders (n) VALUES (1)' },
    {
      id: 1 + (at % 2),
      start: (at >> 1) + 0.1,
      took: TOOK,
      sql: `INSERT INTO line VALUES (${at % 3}, ${500 + (at ^ 1)})`,
    },
  ]);
  const { events, survey } = await read(slowLog(log.flat()), { keepOrder: true });
  const orders = events.filter(({ sql }) => sql.includes('orders'));
  assert.deepEqual(
    orders.map(({ likelyKey }) => likelyKey),
    times(20, (at) => 500 + (at ^ 1)),
  );
  const order = new WriteOrder(({ shape }) => survey.shapes[shape]);
  for (const event of orders) order.expect(event);
  assert.deepEqual(
    orders.slice(0, 2).map((event) => order.isOvertaking(event)),
    [true, false],
  );
});

test('every session that quits is forgotten, so an id that comes again has none of its settings', async () => {
  const { events } = await read(
    general([
      [1, 'SELECT 1'],
      [1, '', 'Quit'],
      [2, 'SET @a = 1'],
      [2, '', 'Quit'],
      [2, 'SELECT @a'],
    ]),
  );
  assert.deepEqual([events.at(-1).sql, events.at(-1).setUp], ['SELECT @a', undefined]);
});

test("the key of a queue's oldest job is not taken for that of the insert before it", async () => {
  const log = times(40, (at) => [
    'INSERT INTO job (n) VALUES (1)',
    at % 2 ? `DELETE FROM job WHERE id = ${at >> 1}` : 'SELECT a FROM b',
  ]);
  const { events } = await read(general(log.flat()), { keepOrder: true });
  assert.deepEqual(
    events.filter(({ likelyKey }) => likelyKey !== undefined),
    [],
  );
});

test('of two inserts that overlapped, the one that had its table first goes first', async () => {
  const insert = (id, start) => ({ id, start, took: 0.001, sql: `INSERT INTO job (n) VALUES (${id})` });
  const log = slowLog([insert(1, 0), insert(2, 0.0001)]);
  for (const [lock, expected] of [
    ['0.000010', [false, true]],
    ['0.000800', [true, false]],
  ]) {
    const { events, survey } = await read(log.replace(/Lock_time: \S+/, `Lock_time: ${lock}`), { keepOrder: true });
    const inserts = events.filter(({ writes }) => writes);
    const order = new WriteOrder(({ shape }) => survey.shapes[shape]);
    for (const event of inserts) order.expect(event);
    assert.deepEqual(
      inserts.map((event) => order.isOvertaking(event)),
      expected,
    );
  }
});

const sqlOf = ({ events }) => events.flatMap(({ setUp = [], sql, shape }) => [...setUp, sql || shape]);
const timed = (entries) => slowLog(entries.map(([id, start, sql, took = TOOK]) => ({ id, start, sql, took })));

test('--database refuses a log that writes both there and elsewhere', async () => {
  const log = general([[1, 'shop', 'Init DB'], 'DELETE FROM t', [2, 'copy', 'Init DB'], [2, 'DELETE FROM t']]);
  await assert.rejects(read(log, { database: 'copy' }), /uses shop, copy/);
});

test('a database is known by its place and its digits, and a function that is called by it may write', async () => {
  const elsewhere = `DELETE o FROM shop.orders o WHERE o.shop = 1; DELETE o FROM copy1.orders o WHERE o.copy1 = 1;
    DROP TABLE shop, shop.t; SELECT shop.bump(1); SET @a = shop.bump(1)`.split(/;\s+/);
  const here = ['DELETE FROM t1 WHERE t1.id = 1', 'DELETE FROM copy2.t', 'SELECT copy2.bump(1), a FROM shop.t'];
  assert.deepEqual(sqlOf(await read(general([...elsewhere, ...here]), { database: 'copy2' })), here);
});

test('a transaction that lacks a write is not committed implicitly either', async () => {
  const lacking = ['DELETE FROM a', "LOAD DATA INFILE 'x' INTO TABLE b"];
  for (const [begin, end] of [
    ['SET autocommit = 0', 'SET autocommit = 1'],
    ['BEGIN', 'BEGIN'],
    ['BEGIN', 'TRUNCATE c'],
  ])
    assert.deepEqual(sqlOf(await read(general([begin, ...lacking, end]))), [begin, 'DELETE FROM a', 'ROLLBACK', end]);
  assert.deepEqual(sqlOf(await read(general([...lacking, 'BEGIN']))), ['DELETE FROM a', 'BEGIN']);
});

test('a session began before the log only if no login and no habit of a pool says otherwise', async () => {
  const isBegun = async (entries) => sqlOf(await read(general(entries)))[0] === 'START TRANSACTION';
  const write = 'DELETE FROM a';
  assert.equal(await isBegun([write, 'COMMIT']), true);
  assert.equal(await isBegun([[1, 'app@localhost on test', 'Connect'], write, 'COMMIT']), false);
  assert.equal(await isBegun([write, 'ROLLBACK']), true);
  assert.equal(await isBegun([write, 'ROLLBACK', [2, 'SELECT 1'], [2, 'ROLLBACK']]), false);
});

test('a blocker ends at its KILL, and one that vanished when its waiters went on', async () => {
  const holder = [
    [1, 0, 'BEGIN'],
    [1, 0.1, 'UPDATE a SET n = 1'],
  ];
  const others = [
    [2, 0.2, 'UPDATE a SET n = 2', 1.8],
    [3, 0.5, 'UPDATE b SET n = 2', 4],
    [2, 7, 'UPDATE a SET n = 3', 1],
  ];
  const quitMs = async (entries) => {
    const { events } = await read(timed(entries));
    return events.flatMap(({ shape, session, atMs }) =>
      shape === 'quit' && session === 0 ? Math.round(atMs / 10) * 10 : [],
    );
  };
  assert.deepEqual(await quitMs([...holder, [4, 1.5, 'KILL 1'], ...others]), [1500]);
  assert.deepEqual(await quitMs([...holder, [4, 1.5, 'KILL QUERY 1'], ...others]), [2000]);
  assert.deepEqual(await quitMs([...holder, [1, 2, 'COMMIT'], ...others]), []);
  const killed = await read(timed([...holder, [1, 1, 'DELETE FROM c', 0.6], [4, 1.5, 'KILL 1']]));
  assert.deepEqual(sqlOf(killed), ['BEGIN', 'UPDATE a SET n = 1', 'quit']);
});

test('--since keeps to the fraction of a second', async () => {
  const log = general([0.05, 0.3, 1.2].map((second) => [1, `SELECT ${second}`, 'Query', second]));
  assert.deepEqual(sqlOf(await read(log, { since: { seconds: 1.7e9 + 0.1, zoned: true } })), [
    'SELECT 0.3',
    'SELECT 1.2',
  ]);
});

test('a long jump in time is announced', async () => {
  const { notes } = await read(general(['SELECT 1', [2, 'SELECT 2', 'Query', 8 * 3600]]));
  assert.match(notes, /times jump by 8:00:00/);
});

test('only a whole statement of a trigger is taken to have run inside it', () => {
  const body = comparable('BEGIN IF EXISTS (SELECT 1 FROM b) THEN DELETE FROM b WHERE n = 1; END IF; END;');
  const code = { triggers: new Map([['a', body]]), functions: new Map() };
  const isInner = (sql) => {
    const session = new InnerStatements();
    session.isInner('INSERT INTO a VALUES (1)', code);
    return session.isInner(sql, code);
  };
  assert.deepEqual(['BEGIN', 'SELECT 1', 'DELETE FROM b', 'DELETE FROM b WHERE n = 1'].map(isInner), [
    false,
    false,
    false,
    true,
  ]);
});

test('a late ROLLBACK undoes no earlier write, and a quiet quarter of an hour is no time zone', async () => {
  const sql = ['DELETE FROM a', "SET time_zone = '+00:00'", 'DELETE FROM b', 'DELETE FROM c', 'ROLLBACK'];
  const log = timed(
    [
      [1, 0],
      [2, 900],
      [2, 900.1],
      [1, 901],
      [1, 902],
    ].map((place, at) => [...place, sql[at]]),
  );
  const found = await read(log);
  assert.deepEqual([sqlOf(found), Math.round(found.events[1].atMs / 1000)], [sql, 900]);
});

test('neither a KILL that failed nor the end of a rotated file has half a transaction committed', async () => {
  const killed = await read(general(['SET autocommit = 0', 'DELETE FROM a', [2, 'KILL 1'], 'DELETE FROM b', 'COMMIT']));
  assert.deepEqual(sqlOf(killed).slice(2), [
    'quit',
    'SET autocommit = 0',
    'START TRANSACTION',
    'DELETE FROM b',
    'ROLLBACK',
  ]);
  const first = general(['BEGIN', 'DELETE FROM a', 'DELETE FROM b']).replace(/.*Statistics.*\n/, '');
  const home = folder({ first, second: general([[1, 'COMMIT', 'Query', 1]]) });
  const paths = ['first', 'second'].map((name) => join(home, name));
  const { facts } = await planReplay(paths, { writes: true, shard: { index: 0, count: 1 } }, () => {});
  assert.deepEqual(facts.left_out, { cut: 1, partial: 1 });
});
