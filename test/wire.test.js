import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import fc from 'fast-check';
import mysql from 'mysql2/promise';
import { SqlError } from '../dist/db/errors.js';
import { queryCommand } from '../dist/db/wire/commands.js';
import { ReplyReader } from '../dist/db/wire/reply-reader.js';
import { QueryTemplate } from '../dist/db/wire/template.js';
import { errorCounts, finishRun, startRun } from './support/connsim.js';
import { Relay } from './support/relay.js';
import { PASSWORD, Server } from './support/server.js';

const server = await Server.start(['--max-allowed-packet=64M']);
const relay = await Relay.start(server);
await server.query(
  'USE test; CREATE PROCEDURE several() BEGIN SELECT 1; SELECT 1 FROM DUAL WHERE 0; SELECT * FROM seq_1_to_3; END',
);
const judge = await mysql.createConnection({
  host: '127.0.0.1',
  port: relay.port,
  user: 'app',
  password: PASSWORD,
  database: 'test',
  multipleStatements: true,
});
after(() => Promise.all([judge.destroy(), relay.close(), server.kill()]));

/** The bytes of the server's reply, and what mysql2 makes of them. */
async function recorded(sql, binary = false) {
  const statement = binary && (await judge.prepare(sql));
  const chunks = [];
  relay.rewrite = (chunk) => chunks.push(chunk) && chunk;
  const expected = await (binary ? statement.execute([]) : judge.query(sql)).then(
    ([result]) => ({
      rows: Array.isArray(result) ? result.flat().filter((row) => !('affectedRows' in row)).length : 0,
    }),
    (error) => ({ code: String(error.errno), message: error.message }),
  );
  relay.rewrite = (chunk) => chunk;
  return { bytes: Buffer.concat(chunks), expected };
}

/** What our reader makes of the bytes, cut at these places and passed through one reused buffer. */
function read(bytes, cuts) {
  const reader = new ReplyReader();
  reader.expect(1);
  const edges = [...new Set([0, ...cuts, bytes.length])].sort((a, b) => a - b);
  for (let at = 1; at < edges.length; at++) {
    const chunk = Buffer.concat([bytes.subarray(edges[at - 1], edges[at]), Buffer.alloc(8, 0xfe)]);
    assert.equal(reader.feed(chunk, chunk.length - 8), at === edges.length - 1);
    chunk.fill(0xff);
  }
  return reader.error ? { code: reader.error.code, message: reader.error.message } : { rows: reader.rows };
}

const SMALL = [
  'DO 1',
  'SELECT 1 FROM DUAL WHERE 0',
  "SELECT '', NULL UNION ALL SELECT x'fe', x'ff'",
  'CALL several()',
  'SELECT (SELECT 1 FROM seq_1_to_2 WHERE seq <= s.seq - 1) FROM seq_1_to_5 AS s',
];

test('small replies read as mysql2 reads them, wherever they are cut', async () => {
  const queries = [
    ...SMALL.flatMap((sql) => [
      [sql, false],
      [sql, true],
    ]),
    ['SELECT 1; DO 2; SELECT 3'],
    ['SELECT 1; DO nothing'],
  ];
  for (const [sql, binary] of queries) {
    const { bytes, expected } = await recorded(sql, binary);
    assert.deepEqual(read(bytes, [...bytes.keys()]), expected, sql);
    for (let a = 0; a < bytes.length; a++)
      for (let b = a; b < bytes.length; b++) assert.deepEqual(read(bytes, [a, b]), expected);
  }
});

test('every one of the ways to cut an OK packet gives the same', async () => {
  const { bytes, expected } = await recorded('DO 1');
  for (let mask = 0; mask < 2 ** bytes.length; mask++)
    assert.deepEqual(
      read(
        bytes,
        [...bytes.keys()].filter((at) => mask & (1 << at)),
      ),
      expected,
    );
});

test('rows of 16 MB and more, many columns, and many rows', async () => {
  // The second fills its packet exactly, so an empty one follows. The third begins with the end marker.
  const large = [2 ** 24 - 6, 2 ** 24 - 5, 2 ** 24, 2 ** 25].map(
    (size) => `SELECT REPEAT(x'ff', ${size}) FROM seq_1_to_2`,
  );
  for (const sql of [...large, `SELECT ${Array.from({ length: 300 }, (_, at) => at)}`, 'SELECT * FROM seq_1_to_1000']) {
    const { bytes, expected } = await recorded(sql);
    const firstRow = bytes.indexOf(Buffer.from([0xff, 0xff, 0xff]));
    const nearEdge = Array.from({ length: 24 }, (_, at) => firstRow + 2 ** 24 - 8 + at).filter(
      (at) => at < bytes.length,
    );
    const anywhere = fc.sample(fc.nat(bytes.length), { seed: 10, numRuns: 300 });
    assert.ok(expected.rows > 0);
    for (const cuts of [[], nearEdge, anywhere]) assert.deepEqual(read(bytes, cuts), expected, sql.slice(0, 40));
  }
});

test('progress packets are passed over', () => {
  const progress = [9, 0, 0, 1, 0xff, 0xff, 0xff, 1, 1, 2, 0, 0, 0];
  const bytes = Buffer.from([...progress, 7, 0, 0, 2, 0, 0, 0, 2, 0, 0, 0]);
  for (const cut of bytes.keys()) assert.deepEqual(read(bytes, [cut]), { rows: 0 });
});

test('a damaged reply is an SQL error or a reply, and never a crash', async () => {
  const { bytes } = await recorded('CALL several()');
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { minLength: 1 }), (damage) => {
      const copy = Buffer.from(bytes);
      for (const [at, byte] of damage) copy[at] = byte;
      const reader = new ReplyReader();
      reader.expect(1);
      try {
        assert.equal(typeof reader.feed(copy, copy.length), 'boolean');
      } catch (error) {
        assert.ok(error instanceof SqlError, error);
      }
    }),
    { seed: 11, numRuns: 5000 },
  );
});

test('a malformed reply, or a request for a file, closes that connection and nothing else', async () => {
  const run = await startRun(relay, { 'a.sql': "SELECT 'marked'" }, ['--qpm_low=3000', '--connections=3']);
  const before = relay.accepted;
  const forged = [Buffer.from('not a packet at all'), Buffer.from('\x09\0\0\x01\xfbsecrets!', 'latin1')];
  relay.rewrite = (chunk) => (chunk.includes('marked') && forged.pop()) || chunk;
  await run.reaches(({ scripts, pool }) => scripts.error === 2 && scripts.ok > 20 && pool.connecting === 0);
  assert.deepEqual([errorCounts(await run.stop()), relay.accepted - before], [{ protocol_error: 2 }, 2]);
});

test('a statement of more than 16 MB arrives whole, compressed or not', async () => {
  for (const [size, flags] of [
    [2 ** 24 - 2, []],
    [17e6, []],
    [17e6, ['--compress']],
  ]) {
    const [head, tail] = ["CREATE OR REPLACE TABLE sent AS SELECT LENGTH('", "') AS n"];
    const length = size - head.length - tail.length;
    await finishRun(server, { 'a.sql': head + 'x'.repeat(length) + tail }, ['--count=1', '--connections=1', ...flags]);
    assert.equal(await server.value('SELECT n FROM sent'), length);
  }
});

test('a statement that is put together in place has the bytes of one that is written out', () => {
  const value = fc.oneof(fc.nat(), fc.constantFrom(0, 9, 10, 99, 100, 1e9, 2 ** 31 - 1, 2 ** 31, -1, 1.5, '7', null));
  fc.assert(
    fc.property(fc.array(fc.tuple(value, fc.string({ unit: 'grapheme', maxLength: 8 })), { maxLength: 5 }), (pairs) => {
      const template = new QueryTemplate(['DO ', ...pairs.map(([, text]) => text)], 'utf8');
      const quick = template.command(pairs.map(([drawn]) => ({ draw: () => drawn })))?.toString('hex');
      const small = pairs.every(([drawn]) => Number.isInteger(drawn) && drawn >= 0 && drawn < 2 ** 31);
      assert.equal(quick, small ? queryCommand(`DO ${pairs.flat().join('')}`).toString('hex') : undefined);
    }),
    { seed: 12, numRuns: 2000 },
  );
});
