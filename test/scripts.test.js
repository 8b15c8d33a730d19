import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import fc from 'fast-check';
import { Failure } from '../dist/base/problem.js';
import { split } from '../dist/workload/split.js';
import { loadWorkload } from '../dist/workload/workload.js';
import { ROOT, tool } from '../scripts/tools.js';
import { connsim, finishRun } from './support/connsim.js';
import { folder } from './support/scratch.js';
import { Server } from './support/server.js';

const server = await Server.start();
after(() => server.kill());

const sampleFile = (name) => readFileSync(join(ROOT, 'test/cases/scripts', name));
const statements = (text) => split(text, 'f.sql').map((piece) => piece.sql ?? `Init DB: ${piece.database}`);

async function sendOnce(name, content = sampleFile(name), args = []) {
  let run;
  const heard = await server.heard(async () => {
    run = await finishRun(server, { [name]: content }, ['--count=1', '--connections=1', ...args]);
  });
  assert.equal(run.json.scripts.ok, 1, run.output);
  return { heard, run };
}

const CASES = {
  'comments.sql': [
    "SELECT 1 /* inside; 'x */ , 2",
    'SELECT 5--1',
    'SELECT /*!50002 3 */',
    '/*!40101 SET @a=1 */',
    '/*M!100100 SET @b=2 */',
    'SELECT /*+ MAX_EXECUTION_TIME(900) */ 4',
  ],
  'terminators.sql': [
    "SELECT 'a;b', \"c;d\", 'it''s;', 'e\\';f' AS `g;h`",
    'SELECT 2',
    "SELECT '\\G'",
    'SELECT 3',
    'SELECT 4',
  ],
  'delimiter.sql': [
    'BEGIN NOT ATOMIC\n  SELECT 1; SELECT 2;\nEND',
    'SELECT 7; SELECT 8',
    'Init DB: information_schema',
    'SELECT 9',
    'Init DB: test',
  ],
  'notepad.SQL': ["SELECT 'x\ny'", 'SELECT 2'],
  'utf16.sql': ["SELECT HEX('café')"],
  'windows-1252.sql': ["SELECT HEX('café')"],
  'not-placeholders.sql': ["SELECT '?', ':id', @v := 1, '12:30'"],
};

for (const [name, expected] of Object.entries(CASES)) {
  test(`the server hears ${name} as stated`, async () => {
    const { heard, run } = await sendOnce(name);
    // The log lists each statement of a query that holds several.
    assert.equal(heard.join('; '), expected.join('; '));
    if (name !== 'delimiter.sql') assert.deepEqual(heard, expected);
    assert.equal(/Windows-1252/.test(run.stderr), name === 'windows-1252.sql');
  });
}

test('under DELIMITER, several statements go as one query', () => {
  assert.deepEqual(statements(String(sampleFile('delimiter.sql'))), CASES['delimiter.sql'].slice(0, -1));
});

test('a block with no DELIMITER is sent whole, and returns nothing', async () => {
  const { heard, run } = await sendOnce('compound-without-delimiter.sql');
  assert.deepEqual(heard, [String(sampleFile('compound-without-delimiter.sql')).trim().slice(0, -1)]);
  assert.equal(run.json.rows, 0);
});

test('an unclosed string is refused, and nothing is sent', async () => {
  const before = await server.counter('Connections');
  const { code, stderr } = await connsim(server.flags, { files: { 'sql/u.sql': sampleFile('unclosed-string.sql') } });
  assert.equal(code, 2);
  assert.match(stderr, /sql\/u.sql:2: this string is never closed/);
  assert.equal(await server.counter('Connections'), before);
});

test('a file in the character set that it declares is sent byte for byte', async () => {
  await server.query('CREATE TABLE test.bytes (v VARCHAR(20))');
  const insert = Buffer.from("INSERT INTO bytes VALUES ('caf\xe9');", 'latin1');
  await sendOnce('a.sql', Buffer.concat([Buffer.from('SET NAMES latin1;'), insert]));
  await sendOnce('b.sql', insert, ['--default-character-set=latin1']);
  assert.deepEqual(await server.query('SELECT HEX(v) AS v FROM test.bytes'), [
    { v: '636166C3A9' },
    { v: '636166C3A9' },
  ]);
});

test('generated scripts are cut where the mariadb client cuts them', async () => {
  const inside = fc
    .array(fc.constantFrom(';', '$$', '//', ' ', '\n', '-- ', '#', '/*', '\\G', 'x', 'delimiter '), { maxLength: 4 })
    .map((parts) => parts.join(''));
  const term = fc.oneof(
    fc.constantFrom(
      '1',
      '5--1',
      '4/2',
      '2*3',
      '\\N',
      "'it''s;'",
      "'a\\';'",
      '"a\\";"',
      "'\\\\'",
      '/*!50002 3 */',
      '1 AS `a\\`',
      '1 AS `a``;`',
      '\n7\n',
    ),
    fc.tuple(fc.constantFrom("'", '"'), inside).map(([mark, text]) => mark + text + mark),
    inside.map((text) => `1 /* ' ${text.replaceAll('/*', '')} */`),
    fc.tuple(fc.constantFrom('-- ', '#'), inside).map(([mark, text]) => `1 ${mark}" ${text.replaceAll('\n', '')}\n`),
  );
  const piece = fc.oneof(
    {
      weight: 6,
      arbitrary: fc.record({
        terms: fc.array(term, { minLength: 1, maxLength: 3 }),
        end: fc.constantFrom('@', '@', '@@', '\\G', '\\g', '\\G@', '\\c'),
        gap: fc.constantFrom('', ' ', '\n', " -- it's\n"),
      }),
    },
    fc.record({
      delimiter: fc.constantFrom(';', '$$', '//', ';;'),
      word: fc.constantFrom('DELIMITER', 'delimiter', '  Delimiter'),
    }),
    fc.constantFrom(
      '\nuse test\n',
      '\nUSE `test`@\n',
      "\n# it's\n",
      "\n--it's\n",
      '\n/* a; b */\n',
      '\nwarnings\nnowarning\n',
    ),
  );
  const render = (pieces) => {
    let delimiter = ';';
    const lines = pieces.map((item) => {
      if (item.delimiter) {
        delimiter = item.delimiter;
        return `\n${item.word} ${delimiter}\n`;
      }
      if (typeof item === 'string') return item.replaceAll('@', () => delimiter);
      return `SELECT ${item.terms.join(', ')} ${item.end.replaceAll('@', () => delimiter)}${item.gap}`;
    });
    return lines.join('');
  };
  // The client strips comments, and connsim keeps them on purpose.
  const comparable = (sql) =>
    sql.replace(
      /('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`)|\/\*(?!!).*?\*\/|(?:#|-- )[^\n]*|\s+/gs,
      (_, kept) => kept ?? '',
    );
  await fc.assert(
    fc.asyncProperty(fc.array(piece, { maxLength: 10 }), async (pieces) => {
      const text = render(pieces);
      const heard = await server.heard(() =>
        spawnSync(tool('mariadb'), ['--no-defaults', '-S', server.socket, '-uroot', '--force'], { input: text }),
      );
      const sent = (list) => list.filter((sql) => !sql.startsWith('Init DB')).map(comparable);
      assert.deepEqual(sent(statements(text)), sent(heard), text);
      assert.equal(statements(text).includes('Init DB: test'), heard.includes('Init DB: test'), text);
    }),
    { seed: 3, numRuns: 150 },
  );
});

test('generated blocks end where they end, and the server accepts each', async () => {
  const simple = fc.constantFrom(
    'DO 1',
    "DO 'END; END IF'",
    'DO IF(1, 2, 3)',
    "DO REPEAT('a', 2)",
    'DO CASE WHEN IF(1, 1, 0) THEN IF(1, 2, 3) WHEN 2 THEN 3 ELSE CASE 1 WHEN 1 THEN 2 END END',
    'DROP TABLE IF EXISTS nothing',
    'SELECT begin, end FROM t FOR UPDATE',
    'UPDATE t SET begin = 1, end = 2',
    'SELECT t.begin FROM t ORDER BY end',
    'BEGIN END',
    '/* END; */ DO 1',
  );
  const { block } = fc.letrec((tie) => ({
    body: fc
      .array(fc.oneof({ maxDepth: 3 }, simple, tie('inner')), { minLength: 1, maxLength: 3 })
      .map((list) => `${list.join(';\n')};`),
    inner: fc.oneof(
      tie('block'),
      tie('body').map((body) => `BEGIN DECLARE CONTINUE HANDLER FOR NOT FOUND BEGIN DO 1; END; ${body} END`),
    ),
    block: fc
      .tuple(tie('body'), tie('body'), fc.nat(5))
      .map(
        ([a, b, kind]) =>
          [
            `IF (SELECT 1) THEN ${a} ELSEIF CASE WHEN 1 THEN 0 END THEN ${b} ELSE ${a} END IF`,
            `CASE 1 WHEN 1 THEN ${a} ELSE ${b} END CASE`,
            `WHILE 0 DO ${a} END WHILE`,
            `REPEAT ${a} UNTIL 1 END REPEAT`,
            `FOR i IN 1..2 DO ${a} END FOR`,
            `LOOP ${a} END LOOP`,
          ][kind],
      ),
  }));
  const wrappers = [
    (sql) => sql,
    (sql) => `BEGIN NOT ATOMIC x: BEGIN ${sql}; END x; END`,
    (sql) => `CREATE OR REPLACE DEFINER=\`root\`@\`%\` PROCEDURE p() ${sql}`,
  ];
  await server.query('USE test');
  await fc.assert(
    fc.asyncProperty(block, fc.constantFrom(...wrappers), async (inner, wrap) => {
      assert.deepEqual(statements(`BEGIN; ${wrap(inner)};\nCOMMIT;`), ['BEGIN', wrap(inner), 'COMMIT']);
      await server.query(`CREATE OR REPLACE PROCEDURE p() ${inner}`);
    }),
    { seed: 4, numRuns: 150 },
  );
});

test('what cannot be run safely is refused with its line', () => {
  const refused = {
    'BEGIN NOT ATOMIC\nDELETE FROM t;': /f.sql:1: .*DELIMITER/s,
    'BEGIN\nDELETE FROM t;\nEND;': /f.sql:3: .*DELIMITER/s,
    'SELECT 1;\n\\! ls': /f.sql:2: .*'system'/,
    'tee out.txt': /'tee'/,
    'connect other;': /'connect'/,
    'SELECT 1 \\. x.sql': /'source'/,
    "LOAD DATA /* */ LOCAL INFILE 'x' INTO TABLE t": /LOCAL is refused/,
    'SELECT 1; /* open': /comment is never closed/,
    'SELECT \0': /zero byte/,
  };
  for (const [text, expected] of Object.entries(refused)) assert.throws(() => split(text, 'f.sql'), expected, text);
});

test('words that only look like commands or blocks are SQL', () => {
  for (const sql of [
    'SELECT\nsource,\nstatus\nFROM t',
    'CREATE TABLE event (begin INT, end INT)',
    'CREATE PROCEDURE IF NOT EXISTS p() SELECT 1',
    '/* route */ SELECT 1',
  ]) {
    assert.deepEqual(statements(`${sql};DO 1`), [sql, 'DO 1']);
  }
  assert.deepEqual(statements("SET sql_mode='NO_BACKSLASH_ESCAPES'; DO 'a\\'; DO 2").slice(1), ["DO 'a\\'", 'DO 2']);
  assert.deepEqual(statements('/*M!999999\\- enable the sandbox mode */\nDO 1'), ['DO 1']);
});

test('any text is split or refused, and each statement is a part of it', () => {
  const bits = [
    ...`;;'"\`\\\n\n #-/*!Gu`,
    'delimiter ',
    'BEGIN NOT ATOMIC ',
    'END',
    'IF ',
    ' THEN ',
    'use ',
    'DO 1',
    '😀',
    '-- connsim: ',
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...bits), { maxLength: 30 }), (parts) => {
      const text = parts.join('');
      try {
        for (const { sql, code } of split(text, 'f').filter(({ kind }) => kind === 'statement')) {
          assert.equal(code.length, sql.length);
          assert.ok(sql !== '' && (text.includes(sql) || text.includes('\\')));
        }
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        assert.match(error.message, /^f:\d+: /);
      }
    }),
    { seed: 5, numRuns: 20_000 },
  );
});

test('backups and hidden files are no scripts, and a loop of links is no hang', async () => {
  const names = [
    'a.sql',
    'deep/er/B.SQL',
    'a.sql~',
    'a.sql.bak',
    '.a.sql',
    '#a.sql#',
    '.git/x.sql',
    '._a.sql',
    'notes.txt',
  ];
  const sqlDir = folder({ ...Object.fromEntries(names.map((name) => [name, 'DO 1'])), 'empty.sql': '-- nothing' });
  symlinkSync(sqlDir, join(sqlDir, 'deep/loop'));
  symlinkSync('self', join(sqlDir, 'self'));
  const { scripts, warnings } = await loadWorkload({ sqlDir });
  assert.deepEqual(
    scripts.map(({ name }) => name),
    ['a.sql', 'deep/er/B.SQL'],
  );
  assert.match(warnings[0].where, /empty.sql/);
  truncateSync(join(sqlDir, 'a.sql'), 65 * 2 ** 20);
  await assert.rejects(loadWorkload({ sqlDir }), /a.sql: this file has 65 MB, and the limit is 64 MB/);
});

test('check shows statements and shares, and init gives it something to show', async () => {
  const { stdout } = await connsim(['check'], {
    files: { 'SQL/a.sql': '-- connsim: weight 3\nDO 1;\nDO 2', 'SQL/b.sql': 'DO 3' },
  });
  assert.match(stdout, /a.sql: 75% of the picks, 2 statements\n +2 {2}DO 1\n +3 {2}DO 2/);
  const cwd = folder({ 'simulator.cnf': '# mine' });
  assert.equal((await connsim(['init'], { cwd })).code, 0);
  assert.equal(readFileSync(join(cwd, 'simulator.cnf'), 'utf8'), '# mine');
  assert.match((await connsim(['check'], { cwd })).stdout, /5 scripts in sql,/);
});
