import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { before, describe, test } from 'node:test';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { importLog } from '../dist/import/import.js';
import { sample } from '../dist/workload/sample.js';
import { loadWorkload } from '../dist/workload/workload.js';
import { tool } from '../scripts/tools.js';
import { connsim } from './support/connsim.js';
import { folder, until } from './support/scratch.js';
import { onBothServers, PASSWORD } from './support/server.js';

const run = promisify(execFile);
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));

const BANNER = `/usr/sbin/mysqld, Version: 8.0.36 (MySQL Community Server - GPL). started with:
Tcp port: 3306  Unix socket: /run/mysqld/mysqld.sock
Time                 Id Command    Argument
`;

/** MySQL's general log. An entry is SQL, or [connection, argument, command, second]. */
function general(entries) {
  const lines = entries.map((entry) => {
    const [id, argument, command = 'Query', second = 0] = Array.isArray(entry) ? entry : [1, entry];
    const time = new Date(1.7e12 + second * 1000).toISOString().replace('Z', '000Z');
    return `${time}\t${String(id).padStart(5)} ${command}\t${argument}\n`;
  });
  return BANNER + lines.join('');
}

/** One entry of MySQL's slow log. */
function slow(id, sql, database) {
  return `# Time: 2023-11-14T22:13:20.000000Z
# User@Host: app[app] @ localhost []  Id: ${String(id).padStart(5)}
# Query_time: 0.000100  Lock_time: 0.000001 Rows_sent: 1  Rows_examined: 1
${database ? `use ${database};\n` : ''}SET timestamp=1700000000;
${sql};
`;
}

/** Imports, and loads the result as `connsim check` does. */
async function imported(log, writes = false) {
  const home = folder({ log });
  const sqlDir = join(home, 'out');
  const summary = await importLog(join(home, 'log'), sqlDir, writes, () => {});
  const { scripts, warnings } = await loadWorkload({ sqlDir });
  assert.deepEqual(warnings, []);
  const read = (name) => readFileSync(join(sqlDir, name), 'utf8');
  const draw = (script, seed) => sample(script, String(seed)).map(({ text }) => text);
  return {
    summary,
    read,
    everything: () => readdirSync(sqlDir).map(read).join(''),
    /** Each script's weight and text, without its directives. */
    bodies: scripts.map(
      ({ name, weight }) =>
        `${weight}: ${read(name)
          .replace(/^-- .*\n/gm, '')
          .trim()
          .replaceAll('\n', ' ')}`,
    ),
    /** All that 200 executions of each script send. */
    sent: () => [...new Set(scripts.flatMap((script) => times(200, (seed) => draw(script, seed).join('; '))))].sort(),
  };
}

describe('shapes', () => {
  test('statements of one shape become one weighted script, whose values stay in their row', async () => {
    const { bodies, sent } = await imported(
      general([
        "SELECT a FROM t1 WHERE id = 1 AND b = 'x' LIMIT 10",
        "/* trace 7 */ SELECT  a\n  FROM t2 -- connsim: weight 9\n WHERE id = -2.50 AND b = '' LIMIT 10;",
        'SELECT /*+ NO_ICP(t) */ /*!40001 SQL_NO_CACHE */ 1',
      ]),
    );
    assert.deepEqual(bodies, [
      '2: SELECT a FROM t:v1 WHERE id = :v2 AND b = :v3 LIMIT 10;',
      '1: SELECT /*+ NO_ICP(t) */ /*!40001 SQL_NO_CACHE */ 1;',
    ]);
    assert.deepEqual(sent().slice(1), [
      "SELECT a FROM t1 WHERE id = 1 AND b = 'x' LIMIT 10",
      "SELECT a FROM t2 WHERE id = -2.50 AND b = '' LIMIT 10",
    ]);
  });

  test('a literal that is part of the grammar is no value', async () => {
    const forms = [
      (n) => `SELECT a, b FROM t GROUP BY a, ${n} ORDER BY ${n}`,
      (n) => `SELECT CAST(a AS DECIMAL(10, ${n})), NOW(${n})`,
      (n) => `SELECT N'${n}', b'${n - 1}', DATE '2020-01-0${n}'`,
      (n) => `SELECT a AS '${n}', j->>'$.k${n}'`,
    ];
    const statements = forms.flatMap((form) => [form(1), form(2)]);
    const { bodies } = await imported(general(statements));
    assert.deepEqual(
      bodies,
      statements.map((sql) => `1: ${sql};`),
    );
  });

  test('bytes stay bytes, and a value never joins the word beside it', async () => {
    const log = general([
      "SELECT 0x0A, x'0b', _latin1'\xe9', '\xff\\0' FROM t WHERE a LIKE'p'AND 1",
      "SELECT 0x0C, x'0d', _latin1'e', '\xfe' FROM t WHERE a LIKE'q'AND 1",
    ]);
    assert.deepEqual((await imported(Buffer.from(log, 'latin1'))).sent(), [
      "SELECT 0x0A, 0x0b, _latin1 0xe9, 0xff00 FROM t WHERE a LIKE 'p' AND 1",
      "SELECT 0x0C, 0x0d, _latin1 0x65, 0xfe FROM t WHERE a LIKE 'q' AND 1",
    ]);
  });

  test('lists and multi-row inserts of differing lengths are one shape each', async () => {
    const { bodies, sent } = await imported(
      general([
        'SELECT a FROM t WHERE id IN (7)',
        'SELECT a FROM t WHERE id IN ( 7,7, 7 )',
        "INSERT INTO t VALUES (1,'a',NOW())",
        "INSERT INTO t VALUES (1,'a',NOW()),(2,'b',NOW())",
      ]),
      true,
    );
    assert.deepEqual(bodies, ['2: SELECT a FROM t WHERE id IN (:v1);', '2: INSERT INTO t VALUES :v1;']);
    const rows = ["(1, 'a', NOW())", "(2, 'b', NOW())"];
    const inserts = [...rows, ...rows.flatMap((first) => rows.map((second) => `${first}, ${second}`))];
    const selects = ['7', '7, 7, 7'].map((ids) => `SELECT a FROM t WHERE id IN (${ids})`);
    assert.deepEqual(sent(), [...inserts.map((values) => `INSERT INTO t VALUES ${values}`), ...selects].sort());
  });

  test('whatever a client sent, the workload loads', async () => {
    const pieces = String.raw`1 -2 .5 1e3 'a' 'b''' "c" '\0' '' 0x1F x'2e' _binary N t1 FROM IN VALUES ( ( ) ) , , - -- # /* */ /*! /*+ ; : :a ? @ \ ' ${'` `a`'} . é BY AS`;
    const piece = fc.constantFrom(...pieces.split(' '), ' ', ' ', ' ', '\n', '\r', '\0', ' IN (1, 2)', ' IN (3)');
    const opening = fc.constantFrom(
      'SELECT ',
      'SELECT ',
      'INSERT INTO t VALUES (1',
      'START TRANSACTION ',
      'COMMIT ',
      'USE ',
      'SAVEPOINT ',
    );
    const statement = fc
      .tuple(opening, fc.array(piece, { maxLength: 6 }))
      .map(([first, rest]) => first + rest.join(''));
    const entries = fc.sample(statement, { numRuns: 4000, seed: 1 }).map((sql, at) => [at >> 2, sql]);
    assert.ok((await imported(general(entries), true)).bodies.length > 100);
  });
});

describe('connections', () => {
  test('interleaved transactions stay together, with autocommit off too', async () => {
    const log = general([
      [1, 'BEGIN'],
      [2, 'SET NAMES utf8mb4, autocommit = 0'],
      [1, 'SELECT a FROM one'],
      [2, 'SELECT a FROM two'],
      [3, 'SELECT a FROM three'],
      [1, 'SAVEPOINT `s140_x9`'],
      [1, 'UPDATE one SET a = 1'],
      [2, 'COMMIT'],
      [1, 'ROLLBACK TO SAVEPOINT `s140_x9`'],
      [1, 'COMMIT'],
      [2, 'SELECT a FROM two'],
      [2, 'SET autocommit = ON'],
      [2, 'SELECT a FROM three'],
      [3, 'BEGIN; DELETE FROM three'],
      [3, '', 'Quit'],
    ]);
    const reads = ['2: SELECT a FROM three;', '2: BEGIN; SELECT a FROM two; COMMIT;'];
    assert.deepEqual((await imported(log, true)).bodies, [
      ...reads,
      '1: BEGIN; SELECT a FROM one; SAVEPOINT s1; UPDATE one SET a = 1; ROLLBACK TO SAVEPOINT s1; COMMIT;',
      '1: BEGIN; DELETE FROM three; ROLLBACK;',
    ]);
    const { bodies, summary } = await imported(log);
    assert.deepEqual(bodies, [
      ...reads,
      '1: BEGIN; SELECT a FROM one; SAVEPOINT s1; ROLLBACK TO SAVEPOINT s1; COMMIT;',
    ]);
    assert.deepEqual(summary.left_out, { session: 2, write: 2, empty: 1 });
  });

  test("MySQL's general log: the database in force, and Execute without its Prepare", async () => {
    const { bodies } = await imported(
      general([
        [1, 'app@localhost on shop using Socket', 'Connect'],
        [2, 'app@localhost on  using SSL/TLS', 'Connect'],
        [1, 'SELECT ?', 'Prepare'],
        [1, 'SELECT 1', 'Execute'],
        [1, '', 'Close stmt'],
        [2, 'SELECT 2'],
        [2, 'blog', 'Init DB'],
        [2, 'SELECT 3'],
        [1, 'use `blog`'],
        [1, 'SELECT 3'],
      ]),
    );
    assert.deepEqual(bodies, ['2: USE `blog`; SELECT 3;', '1: USE `shop`; SELECT 1;', '1: SELECT 2;']);
  });

  test("MySQL's slow log: use holds across connections, and a banner or a # line breaks nothing", async () => {
    const { bodies, summary } = await imported(
      [
        BANNER,
        slow(1, 'BEGIN', 'shop'),
        slow(2, "SELECT 'a\n# Time: 1'\nFROM t"),
        slow(1, '# administrator command: Prepare'),
        slow(2, 'SELECT 2', 'blog'),
        BANNER,
        slow(1, 'SELECT 1', 'shop'),
        slow(1, 'COMMIT'),
      ].join(''),
    );
    assert.deepEqual(bodies, [
      "1: USE `shop`; SELECT 'a # Time: 1' FROM t;",
      '1: USE `blog`; SELECT 2;',
      '1: USE `shop`; BEGIN; SELECT 1; COMMIT;',
    ]);
    assert.deepEqual([summary.left_out, summary.cut_off], [{}, false]);
  });
});

describe('what is left out', () => {
  test('no password and no administration, even with --writes', async () => {
    const { bodies, summary, everything } = await imported(
      general([
        "CREATE USER u IDENTIFIED BY 'hunter2'",
        "/* x */ GRANT ALL ON *.* TO u IDENTIFIED BY 'hunter2'",
        "SET PASSWORD = 'hunter2'",
        "SELECT PASSWORD('hunter2')",
        "UPDATE `mysql`.`global_priv` SET Priv = 'hunter2'",
        "SELECT id FROM users WHERE `password` = MD5('hunter2')",
        "INSERT INTO users (name, passwd) VALUES ('a', 'hunter2')",
        "CHANGE MASTER TO MASTER_PASSWORD = 'hunter2'",
        'CREATE PROCEDURE p() BEGIN SELECT 1; DELETE FROM t; END',
        "SELECT 1 INTO OUTFILE 'x'",
        'DROP TABLE t',
        'SELECT id, password FROM users WHERE id = 1 /* hunter2 */',
      ]),
      true,
    );
    assert.deepEqual(bodies, ['1: SELECT id, password FROM users WHERE id = 1;']);
    assert.deepEqual(summary.left_out, { account: 7, administrative: 4 });
    assert.doesNotMatch(everything(), /hunter2/);
  });

  test('a write that begins like a read needs --writes', async () => {
    const writes = [
      'WITH c AS (SELECT 1) DELETE FROM t',
      'SELECT a FROM t FOR UPDATE',
      'SELECT NEXTVAL(s)',
      'CALL p()',
    ];
    const { bodies, summary } = await imported(general([...writes, "(SELECT 'update', `delete`); DELETE FROM t"]));
    assert.deepEqual(bodies, ["1: (SELECT 'update', `delete`);"]);
    assert.deepEqual(summary.left_out, { write: 5 });
  });
});

describe('limits', () => {
  test('values are sampled from the whole log, and the rate comes from its times', async () => {
    const secondOf = (n) => (n < 6000 ? Math.floor(n / 20) : 300 + Math.floor((n - 6000) / 80));
    const { summary, read } = await imported(general(times(30_000, (n) => [1, `SELECT ${n}`, 'Query', secondOf(n)])));
    const values = parse(read('001-select.csv'), { columns: true }).map(({ v1 }) => Number(v1));
    assert.deepEqual(summary.scripts, [{ script: '001-select.sql', weight: 30_000, samples: 10_000 }]);
    assert.ok(Math.abs(values.filter((value) => value >= 15_000).length - 5000) < 200);
    assert.deepEqual(summary.rate, { seconds: 600, qpm_low: 1200, qpm_high: 4800 });
  });

  test('rare shapes make room for a frequent one that comes late, and every statement is counted', async () => {
    const entries = [...times(5000, (n) => `SELECT c${n}`), ...times(50, () => 'SELECT late')];
    const { bodies, summary } = await imported(general([...entries, `SELECT '${'x'.repeat(3e6)}'`]));
    assert.equal(bodies[0], '50: SELECT late;');
    assert.deepEqual([summary.statements, summary.left_out], [3800, { rare: 1250, long: 1 }]);
  });

  test('an endless transaction is split', async () => {
    const { summary } = await imported(general(['SET autocommit=0', ...times(2500, (n) => `SELECT ${n}`)]));
    assert.deepEqual([summary.statements, summary.split_transactions, summary.unfinished_transactions], [2500, 2, 1]);
  });
});

describe('files', () => {
  const entries = times(2000, (n) => slow(1, `SELECT a FROM t WHERE id = ${n}`, 'shop')).join('');

  test('a cut-off log loses only its last entry, and a cut-off gzip gives what it holds', async () => {
    const outcome = async (log) => {
      const { summary } = await imported(log);
      return [summary.statements, summary.cut_off];
    };
    const packed = gzipSync(entries);
    assert.deepEqual(await outcome(packed), [2000, false]);
    assert.deepEqual(await outcome(entries.replaceAll('\n', '\r\n')), [2000, false]);
    assert.deepEqual(await outcome(entries.slice(0, -4)), [1999, true]);
    assert.deepEqual(await outcome(entries.slice(50)), [1999, false]);
    assert.deepEqual(await outcome(general(['SELECT 1', 'SELECT 1234']).slice(0, -3)), [1, true]);
    const [statements, cutOff] = await outcome(packed.subarray(0, packed.length / 2));
    assert.ok(cutOff && statements > 700 && statements < 1300, String(statements));
  });

  test('the command writes private files that pass check, and never overwrites', async () => {
    const cwd = folder({ 'slow.log.gz': gzipSync(entries + slow(1, 'DELETE FROM t')) });
    const first = await connsim(['import', 'slow.log.gz', '--to', 'out'], { cwd });
    assert.equal(first.code, 0, first.output);
    assert.match(first.stdout, /1 writing.*--writes.*real data.*Next: connsim --sql-dir=out --database=shop/s);
    for (const name of ['', '001-select-t.csv', '001-select-t.sql']) {
      assert.equal(statSync(join(cwd, 'out', name)).mode & 0o077, 0);
    }
    assert.equal((await connsim(['check', '--sql-dir=out'], { cwd })).code, 0);
    const second = await connsim(['import', 'slow.log.gz', '--to', 'out', '--writes'], { cwd });
    assert.equal(second.code, 2);
    assert.match(second.stderr, /out exists/);
    assert.equal(readdirSync(join(cwd, 'out')).length, 2);
  });

  test('what cannot be imported is exit 2 with the cause, and leaves nothing', async () => {
    const cwd = folder({
      'dump.sql': 'SELECT 1;\n',
      'zeros.gz': gzipSync('\0\n'.padEnd(100).repeat(60_000)),
      'damaged.gz': gzipSync(entries).fill(0xff, 10, 100),
      'empty.log': BANNER,
      'writes.log': slow(1, 'DELETE FROM t'),
    });
    const cases = [
      [['dump.sql', '--to=out'], /neither a slow log nor a general log/],
      [['zeros.gz', '--to=out'], /neither a slow log nor a general log/],
      [['damaged.gz', '--to=out'], /damaged gzip/],
      [['empty.log', '--to=out'], /has no entries/],
      [['writes.log', '--to=out'], /no statement to keep.*--writes/s],
      [['missing.log', '--to=out'], /cannot read missing.log: no such file/],
      [['writes.log'], /--to is missing/],
    ];
    for (const [args, cause] of cases) {
      const { code, stderr } = await connsim(['import', ...args], { cwd });
      assert.match(stderr, cause);
      assert.equal(code, 2);
    }
    assert.ok(!existsSync(join(cwd, 'out')));
  });
});

onBothServers(
  (server) => {
    before(() => server.query('SET SESSION long_query_time = 3600'));

    async function recorded(work) {
      const [slowLog, generalLog] = ['slow', 'general'].map((name) => join(folder(), name));
      const start = 'SET GLOBAL slow_query_log_file = ?, general_log_file = ?, slow_query_log = 1, general_log = 1';
      await server.query(start, [slowLog, generalLog]);
      await work();
      // A statement is logged after its answer is sent.
      await until(async () => (await server.sessions()).length === 0);
      await server.query('SET GLOBAL slow_query_log = 0, general_log = 0');
      return { slowLog, generalLog };
    }

    async function replay(log, count) {
      const cwd = folder();
      const { json } = await connsim(['import', log, '--to=out', '--writes', '--json'], { cwd });
      const flags = ['--sql-dir=out', '--unpaced', `--count=${count}`, '--connections=1', '--seed=1', '--json'];
      const logs = await recorded(async () => {
        const { json: summary, output } = await connsim([...server.flags, ...flags], { cwd });
        assert.equal(summary.scripts.ok, count, output);
      });
      return { ...logs, summary: json, directory: join(cwd, 'out') };
    }

    /** The count of each fingerprint that pt-query-digest finds. */
    async function digest(log) {
      const flags = ['--no-version-check', '--output=json', '--limit=100%', log];
      const { classes } = JSON.parse((await run(tool('pt-query-digest'), flags)).stdout);
      const traffic = classes.filter(({ fingerprint }) => /sbtest|^(begin|commit)$/.test(fingerprint));
      return Object.fromEntries(traffic.map(({ fingerprint, query_count }) => [fingerprint, query_count]));
    }

    test('values come back unchanged from both logs, sent plainly or prepared', async () => {
      const values = ["it's", 'a\\b', '"q", r', 'x;\ny\r\nz', '', ' ', 'NULL', '007', '😀é', '\0\x1a', ':v1', '5\\%'];
      const contents = () => server.query('SELECT DISTINCT HEX(v) AS v, n FROM test.kept ORDER BY 1, 2');
      await server.query('CREATE TABLE test.kept (v BLOB, n BIGINT)');
      const logs = await recorded(async () => {
        const client = await server.connect({ charset: 'utf8mb4' });
        for (const [at, value] of [...values, Buffer.from([0xff, 0, 0x27])].entries()) {
          await client.query(`INSERT INTO kept\nVALUES (?, 900719925474099${at + 10})`, [value]);
          await client.execute('INSERT INTO kept VALUES (?, -1)', [value]);
        }
        await client.end();
      });
      const original = await contents();
      for (const log of Object.values(logs)) {
        await server.query('TRUNCATE test.kept');
        const { summary } = await replay(log, 400);
        assert.deepEqual([summary.statements, summary.databases], [26, ['test']]);
        assert.deepEqual(await contents(), original);
      }
    });

    test('sysbench imports into what pt-query-digest finds, and replays within 2 points of each share', async () => {
      const login = ['host=127.0.0.1', `port=${server.port}`, 'user=app', `password=${PASSWORD}`, 'db=test'];
      const common = [...login.map((flag) => `--mysql-${flag}`), '--tables=3', '--table-size=200', '--range_size=5'];
      const sysbench = (name, ...args) => run(tool('sysbench'), [name, ...common, ...args]);
      await sysbench('oltp_read_write', 'prepare');
      const { slowLog, generalLog } = await recorded(async () => {
        await sysbench('oltp_read_write', '--events=60', '--time=60', 'run');
        await sysbench('oltp_point_select', '--events=500', '--time=60', '--threads=3', 'run');
        await sysbench('oltp_update_index', '--events=100', '--time=60', '--db-ps-mode=disable', 'run');
      });
      const found = await digest(slowLog);
      assert.equal(Object.keys(found).length, 11);

      const { summary, directory, slowLog: replayLog } = await replay(slowLog, 3000);
      assert.deepEqual(
        summary.scripts.map(({ weight }) => weight),
        [500, 100, 60],
      );
      const { scripts } = await loadWorkload({ sqlDir: directory });
      const weighted = scripts.flatMap((script) =>
        sample(script, '').map(({ text }) => slow(1, text).repeat(script.weight)),
      );
      assert.deepEqual(await digest(join(folder({ log: weighted.join('') }), 'log')), found);
      assert.deepEqual((await imported(readFileSync(generalLog), true)).summary.scripts, summary.scripts);

      const replayed = await digest(replayLog);
      const share = (counts, shape) => (100 * counts[shape]) / Object.values(counts).reduce((sum, n) => sum + n);
      for (const shape of Object.keys({ ...found, ...replayed })) {
        const [before, now] = [share(found, shape), share(replayed, shape)];
        assert.ok(Math.abs(before - now) < 2, `${shape}: ${before}% in the log, ${now}% replayed`);
      }
    });
  },
  ['--log-output=FILE', '--long-query-time=0'],
);
