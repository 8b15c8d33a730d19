import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { checksums } from '../support/against.js';
import { connsim } from '../support/connsim.js';
import { general, times } from '../support/logs.js';
import { folder } from '../support/scratch.js';
import { MysqlServer, Server } from '../support/server.js';

const [a, b] = [new Server(), new MysqlServer()];
before(async () => {
  await Promise.all([a, b].map((server) => server.start()));
  for (const [server, name] of [
    [a, 'n'],
    [b, 'N'],
  ])
    await server.query(`USE test; CREATE TABLE item (id INT PRIMARY KEY, ${name} INT, note VARCHAR(20));
      INSERT INTO item VALUES ${times(40, (id) => `(${id}, ${server === b && id === 33 ? 0 : id}, 'private')`)};
      CREATE TABLE gone (id INT); ${server === b ? 'DROP TABLE gone' : ''}`);
});
after(() => Promise.all([a, b].map((server) => server.kill())));

test("a log's own statements are checked in their sessions, nothing changes, and the result is kept without values", async () => {
  const log = general([
    ...times(40, (id) => `SELECT n + 0 AS n FROM item WHERE id = ${id}`),
    [2, "SET SESSION tx_isolation = 'READ-COMMITTED'"],
    [2, 'SET @id = 33'],
    [2, 'SELECT * FROM item WHERE id = @id'],
    ...[
      'BEGIN',
      'SELECT 1 AS rank',
      'UPDATE item SET n = n + 1 WHERE id = 1',
      'SELECT id FROM gone',
      'COMMIT',
      'DROP TABLE item',
    ].map((sql) => [3, sql]),
  ]);
  const cwd = folder({ 'a.log': log });
  const sums = await Promise.all([a, b].map(checksums));
  const flags = [
    ...a.flags,
    `--against=${b.address}`,
    '--log=a.log',
    '--writes',
    '--json',
    '--trials=4',
    '--out=check.json',
  ];
  const { code, json } = await connsim(['versus', ...flags], { cwd });
  const found = ({ differences }) =>
    differences.flatMap(({ kind, sql }) => (/time|plan/.test(kind) ? [] : `${kind}: ${sql}`)).sort();
  assert.deepEqual(found(json), [
    'columns: SELECT * FROM item WHERE id = @id',
    'error: SELECT ? AS rank',
    'error: SELECT id FROM gone',
    'error: SET SESSION tx_isolation = ?',
    'rows: SELECT * FROM item WHERE id = @id',
    'rows: SELECT n + ? AS n FROM item WHERE id = ?',
  ]);
  assert.ok(json.differences.some(({ example }) => example === 'SELECT n + 0 AS n FROM item WHERE id = 33'));
  assert.deepEqual([code, json.left_out.length, await Promise.all([a, b].map(checksums))], [3, 1, sums]);
  const again = await connsim(['report', 'check.json', '--json'], { cwd });
  assert.deepEqual([again.code, found(again.json)], [3, found(json)]);
  assert.match(
    (await connsim(['report', 'check.json'], { cwd })).stdout,
    /To run it again: connsim versus .*--against=\S+ --log=a.log --writes --trials=4$/m,
  );
  assert.doesNotMatch(readFileSync(`${cwd}/check.json`, 'utf8'), /private|id = 33/);
});

test('--skip-ssl is not forced on B, and the latest check has a report', async () => {
  await b.query('SET GLOBAL require_secure_transport = 1');
  const cwd = folder({ 'a.log': general(['SELECT id FROM item']) });
  const { code, output } = await connsim(
    ['versus', ...a.flags, `--against=${b.address}`, '--log=a.log', '--skip-ssl'],
    { cwd },
  );
  assert.equal(code, 0, output);
  assert.match((await connsim(['report'], { cwd })).stdout, /1 of 1 shape compared/);
  assert.match((await connsim(['runs'], { cwd })).stdout, /upgrade check.*no worse/s);
});

test('binary values are checked, no password is shown, and no setting smuggles a write in', async () => {
  const log = general([
    "SELECT 1 AS rank FROM item WHERE note = _binary'\\0\xff''\x80'",
    "SELECT PASSWORD('hunter2')",
    'SELECT n FROM temporary_table GROUP BY n DESC',
    [2, 'SET autocommit = 1; SET insert_id = 900000'],
    [2, 'SELECT 1'],
  ]);
  const cwd = folder({ 'a.log': Buffer.from(log, 'latin1') });
  let run;
  const heard = await b.heard(async () => {
    run = await connsim(['versus', ...a.flags, `--against=${b.address}`, '--log=a.log', '--json', '--trials=4'], {
      cwd,
    });
  });
  assert.equal(run.json.differences.filter(({ kind, worse }) => kind === 'error' && worse).length, 3);
  assert.ok(run.json.differences.some(({ example }) => example?.includes("X'00ff2780'")));
  assert.doesNotMatch(run.output + heard.filter((sql) => sql.startsWith('SET')), /hunter2|insert_id/);
});

async function check(entries, flags = [], other = b) {
  const cwd = folder({ 'a.log': general(entries) });
  const args = ['versus', ...a.flags, `--against=${other.address}`, '--log=a.log', '--trials=4', '--out=check.json'];
  const run = await connsim([...args, ...flags], { cwd });
  return { code: run.code, stdout: run.stdout, read: (name) => readFileSync(`${cwd}/${name}`, 'utf8') };
}

test('settings and a driver prove nothing, and what was not checked is not called the same', async () => {
  const item = (id) => `SELECT id FROM item WHERE id = ${id}`;
  const [blind, bounded, unsent] = await Promise.all([
    check(['SET NAMES utf8mb4', 'SELECT 1', 'SELECT id FROM nowhere']),
    check(
      [1, 2, 3, 4].flatMap((id) => [item(id), [2, `SET @n = ${id}`]]),
      ['--value-sets=1'],
    ),
    check([item(1), 'DELETE FROM item']),
  ]);
  assert.equal(blind.code, 4);
  assert.match(bounded.stdout, /with 25% of/);
  for (const { stdout } of [bounded, unsent]) assert.doesNotMatch(stdout, /in every statement\./);
});

test('the rest of a transaction that is left out is checked, and so is a variable that a select has set', async () => {
  const [partly, selected, volatile] = await Promise.all([
    check(['BEGIN', 'DELETE FROM gone', "SELECT GET_LOCK('a', 0)", 'COMMIT'], ['--writes']),
    check(['SELECT n INTO @n FROM item WHERE id = 33', 'SELECT id FROM item WHERE id = @n']),
    check(['SET @c = CONNECTION_ID()', 'SELECT id, @c FROM item', 'SELECT id FROM item'], [], a),
  ]);
  assert.deepEqual([partly.code, selected.code, volatile.code], [3, 3, 0]);
});

test('the record and the pages have no value, not even as the name of a column', async () => {
  const entries = [
    "SELECT /*+ SET_VAR(time_zone='hidden') */ note, 0b1100110011 FROM item WHERE n = 33",
    "SELECT *, 'hidden', 4111111111111111 FROM wide",
    'SELECT id FROM item GROUP BY 4242424',
  ];
  await a.query('CREATE TABLE test.wide (a INT)');
  await b.query('CREATE TABLE test.wide (a INT, b INT)');
  const { stdout, read } = await check(entries, ['--html=a.html', '--markdown=a.md']);
  assert.match(stdout, /private/);
  for (const name of ['check.json', 'a.html', 'a.md'])
    assert.doesNotMatch(
      read(name),
      /'private'|'hidden|, hidden|&#39;(hidden|private)|1100110011|41111111|4242424/,
      name,
    );
});
