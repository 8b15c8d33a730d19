import assert from 'node:assert/strict';
import { before, describe, test } from 'node:test';
import { Random } from '../dist/base/random.js';
import { Cursor } from '../dist/workload/cursor.js';
import { Counters } from '../dist/workload/values/value.js';
import { loadWorkload } from '../dist/workload/workload.js';
import { connsim, errorCounts, finishRun, startRun } from './support/connsim.js';
import { folder, until } from './support/scratch.js';
import { onBothServers } from './support/server.js';

/** For each of `count` executions of the script, the values in its statements, as text. */
function executions(script, count, seed = '1') {
  const [random, counters] = [new Random(seed), new Counters()];
  return Array.from({ length: count }, (_, index) => {
    const cursor = new Cursor(script, random.jump(index), counters);
    const values = [];
    for (let action = cursor.next(); action; action = cursor.next()) {
      cursor.write(action, (value) => values.push(String(value)));
    }
    return values;
  });
}

async function draw(generator, count, { files, seed } = {}) {
  const sqlDir = folder({ 'a.sql': `-- connsim: let x = ${generator}\nSELECT :x;`, ...files });
  return executions((await loadWorkload({ sqlDir })).scripts[0], count, seed).map((values) => values.join('|'));
}

/** Pearson's test, with a bound four deviations above the statistic's mean. The seed makes it repeatable. */
function assertFits(values, weights) {
  const seen = new Map(Object.keys(weights).map((key) => [key, 0]));
  for (const value of values) seen.set(value, seen.get(value) + 1);
  assert.deepEqual([...seen.keys()], Object.keys(weights));
  const unit = values.length / Object.values(weights).reduce((a, b) => a + b);
  const chi2 = [...seen].reduce((sum, [key, n]) => sum + (n - weights[key] * unit) ** 2 / (weights[key] * unit), 0);
  assert.ok(chi2 < seen.size - 1 + 4 * Math.sqrt(2 * (seen.size - 1)), `chi-squared is ${chi2}`);
}

const over = (low, high, weight = () => 1) =>
  Object.fromEntries(Array.from({ length: high - low + 1 }, (_, at) => [low + at, weight(low + at)]));
const evenly = (...keys) => Object.fromEntries(keys.map((key) => [key, 1]));

describe('generators', () => {
  const shapes = {
    'uniform(-5, 20)': over(-5, 20),
    'uniform(0.98, 1.01)': evenly('0.98', '0.99', '1.00', '1.01'),
    'uniform(9007199254740991, 9007199254740993)': evenly('9007199254740991', '9007199254740992', '9007199254740993'),
    'zipf(1, 50)': over(1, 50, (rank) => 1 / rank),
    'zipf(11, 30, 1.5)': over(11, 30, (value) => (value - 10) ** -1.5),
    'zipf(1, 20, 0.5)': over(1, 20, (rank) => rank ** -0.5),
    'min(floor(exponential(2)), 8)': over(0, 8, (k) => Math.exp(-k / 2) - (k < 8 ? Math.exp(-(k + 1) / 2) : 0)),
    'max(-2, min(1, floor((gaussian(100.000, 10) - 100) / 10)))': { '-2': 0.1587, '-1': 0.3413, 0: 0.3413, 1: 0.1587 },
    "choice('a', 'b', 'b', NULL)": { a: 1, b: 2, null: 1 },
    "date('2024-02-28', '2024-03-01')": evenly('2024-02-28', '2024-02-29', '2024-03-01'),
    "datetime('2024-12-31 23:59:59', '2025-01-01')": evenly('2024-12-31 23:59:59', '2025-01-01 00:00:00'),
    "pattern('#')": over(0, 9),
  };
  for (const [generator, weights] of Object.entries(shapes)) {
    test(`${generator} has its distribution`, async () => assertFits(await draw(generator, 20_000), weights));
  }

  test('strings have their form, and follow the seed', async () => {
    const generator = String.raw`concat(string(2, 4), ' ', pattern('é^@\#*'), ' ', uuid())`;
    const values = await draw(generator, 200);
    const form = /^\w{2,4} é[A-Z][a-z]#\w [\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;
    for (const value of values) assert.match(value, form);
    assert.deepEqual(await draw(generator, 200), values);
    assert.equal(new Set([...values, ...(await draw(generator, 200, { seed: '2' }))]).size, 400);
  });

  test('sequences, cycles and lists count exactly', async () => {
    assert.deepEqual(await draw('sequence(9007199254740991, 2)', 2), ['9007199254740991', '9007199254740993']);
    assert.deepEqual(await draw('rows(cycle(1, 2), item * 10, sequence())', 3), ['10|1', '10|2|20|3', '10|4']);
  });

  test('every form of multi-select asks for the same distinct ids', async () => {
    const forms = (await loadWorkload({ workload: 'multi-select' })).scripts.filter(({ stage }) => !stage);
    const [first, ...others] = forms.map((script) => executions(script, 5));
    assert.deepEqual(
      first.map((ids) => new Set(ids).size),
      [1, 10, 100, 1000, 10_000],
    );
    assert.deepEqual(others, [first, first, first, first]);
  });
});

describe('CSV files', () => {
  const plain = 'Zip,City\n01067,Köln\n8001,"Zürich, ""Alt"""\n';
  const pickBoth = (content) =>
    draw("rows(1, pick('a.csv', 'zip'), pick('a.csv', 'city'))", 40, { files: { 'a.csv': content } });
  const variants = {
    'commas and quotes': plain,
    'a byte-order mark and CRLF': `\uFEFF${plain.replaceAll('\n', '\r\n')}`,
    'UTF-16 and tabs': Buffer.from(`\uFEFF${plain.replace(/,(?! )/g, '\t')}`, 'utf16le'),
    'Windows-1252 and semicolons': Buffer.from(`sep=;\n${plain.replace(/,(?! )/g, ';')}`, 'latin1'),
    'a title and empty rows': `Cities of 2024,\n\n${plain.replace('\n8', '\n,\n\n8')},\n`,
    'a title that is the name of a column': `Zip,\n${plain}`,
    'spaces after the commas': plain.replace(/,(?! )/g, ', '),
    'its header again, as when exports are joined': plain + plain,
  };
  for (const [name, content] of Object.entries(variants)) {
    test(`a file with ${name} gives whole rows`, async () => {
      assert.deepEqual(new Set(await pickBoth(content)), new Set(['01067|Köln', '8001|Zürich, "Alt"']));
    });
  }

  test('what is ambiguous is refused with its cause', async () => {
    await assert.rejects(pickBoth('zip,city\n1,a\n2,b,c\n'), /a\.csv:3: this row has 3 cells/);
    await assert.rejects(pickBoth('zip,city,ZIP\n1,a,2\n'), /two columns named 'zip'/);
    await assert.rejects(pickBoth('zip,city\n1,"a\n2,b\n'), /not valid CSV/);
    await assert.rejects(pickBoth('zip,city\n'), /no rows below its header/);
  });

  test('one cell that is no number is found at load', async () => {
    const files = { 'a.csv': `price\n${'1.5\n'.repeat(999)}n/a` };
    await assert.rejects(draw("number(pick('a.csv', 'price'))", 0, { files }), /a\.sql:1: 'n\/a' is not a number/);
  });

  test('a row of totals and a no-break space get a warning', async () => {
    const script = "-- connsim: let x = pick('a.csv', 'zip')\nSELECT\u00a0:x;";
    const { warnings } = await loadWorkload({ sqlDir: folder({ 'a.sql': script, 'a.csv': `${plain}Total,2` }) });
    assert.match(
      warnings.map(({ where, message }) => `${where} ${message}`).join(),
      /a\.sql:2 .*no-break.*a\.csv:4 .*total/,
    );
  });
});

test('every mistake is listed with its file and line, and exit 2', async () => {
  const mistakes = [
    ['-- connsim: wieght 2', 'Did you mean weight'],
    ['-- connsim: let x = unifrom(1, 2)', 'Did you mean uniform'],
    ['-- connsim: let x = uniform(2, 1)', 'is empty'],
    ['-- connsim: let x = uniform(1, 2', 'the line ends'],
    ["-- connsim: let x = pick('a.csv', 'nmae')", "Did you mean 'name'"],
    ["-- connsim: let x = pick('b.csv', 'name')", 'there is no file'],
    ["-- connsim: let x = date('2023-02-29', '2024-01-01')", 'is not a date'],
    ['-- connsim: sleep 20', 'is not a duration'],
    ['-- connsim: stage setup', 'unknown stage'],
    ['-- connsim: end', 'closes no repeat'],
    ['SELECT :idd;', 'Did you mean :id'],
  ];
  const scripts = mistakes.map(([line], at) => [`sql/${at}.sql`, `-- connsim: let id = 1\n${line}\nSELECT 1;`]);
  const { code, stderr } = await connsim(['check'], {
    files: { ...Object.fromEntries(scripts), 'sql/a.csv': 'id,name\n1,a' },
  });
  assert.equal(code, 2);
  for (const [at, [, words]] of mistakes.entries()) {
    assert.match(stderr, new RegExp(`sql/${at}\\.sql:2: .*(\\n  .*)?${words}`));
  }
});

onBothServers((server) => {
  before(() => server.query('CREATE TABLE test.seen (id INT, text TEXT, number DECIMAL(40, 2))'));

  const ONE_BY_ONE = ['--unpaced', '--connections=1', '--seed=1'];
  const TEXTS = ["it's", '"q"', '\\', "\\'; --", 'a\nb\r\n', '😀é', '007', 'NULL', '?', ':id', '$&', '\x1a', ''];
  TEXTS.push(' é '.repeat(200));
  const NUMBERS = ['9007199254740993.00', '-9223372036854775809.00', '18446744073709551615.00', '-5.00', '0.10'];
  const cells = TEXTS.map((text, id) => [id, text, NUMBERS[id % NUMBERS.length]]);
  const csv = cells.map(([id, text, number]) => `${id},"${text.replaceAll('"', '""')}",${number.replace('.00', '')}`);
  const storing = {
    'v.csv': `id,text,number\n${csv.join('\n')}`,
    'a.sql': `-- connsim: let id = pick('v.csv', 'id')
      -- connsim: let text = pick('v.csv', 'text')
      -- connsim: let number = number(pick('v.csv', 'number'))
      INSERT INTO seen VALUES (:id, :text, :number);`,
    'b.connsim.mjs': `export default async ({ query, random }) => {
      await query("INSERT INTO seen /* ? */ VALUES (?)", [random.choice(${JSON.stringify(cells)})]);
    };`,
  };
  const NO_ESCAPES = "--init-command=SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES'";
  const modes = [[], ['--prepared'], [NO_ESCAPES], [NO_ESCAPES, '--prepared'], ['--compress', '--prepared']];
  for (const flags of [...modes, ['--default-character-set=latin1']]) {
    test(`values arrive unchanged with ${flags.join(' ') || 'no flags'}`, async () => {
      await server.query('DELETE FROM test.seen');
      const { json } = await finishRun(server, storing, [...ONE_BY_ONE, '--count=400', ...flags]);
      assert.deepEqual(json.errors, []);
      const rows = await server.query('SELECT DISTINCT id, HEX(text), number FROM test.seen ORDER BY id');
      assert.deepEqual(
        rows.map(Object.values),
        cells.map(([id, text, number]) => [id, Buffer.from(text).toString('hex').toUpperCase(), number]),
      );
    });
  }

  test('a value after a name is part of it, and one in a string or comment is none', async () => {
    const sql = "-- connsim: let n = 7\n-- connsim: let m = -1\nSELECT ':n' /* :n */, @a:=:n, 1-:m AS t:n;";
    const heard = await server.heard(() => finishRun(server, { 'a.sql': sql }, [...ONE_BY_ONE, '--count=1']));
    assert.deepEqual(heard, ["SELECT ':n' /* :n */, @a:=7, 1--1 AS t7"]);
  });

  const manyShapes = { 'a.sql': '-- connsim: let n = sequence()\nSELECT :n AS c:n;' };

  test('a connection keeps a bounded number of prepared statements', async () => {
    const run = await startRun(server, manyShapes, [...ONE_BY_ONE, '--prepared']);
    await run.reaches(({ scripts }) => scripts.ok > 600);
    const held = await server.counter('Prepared_stmt_count');
    assert.ok(held >= 255 && held <= 256, `it holds ${held}`);
    assert.deepEqual((await run.stop()).errors, []);
  });

  test('a statement is prepared once, and again after its connection is killed', async () => {
    await until(async () => (await server.sessions()).length === 0);
    // MySQL prepares a statement anew by itself when a parameter's type changes.
    const prepares = async () => {
      const [all, anew] = await server.query("SHOW GLOBAL STATUS LIKE 'Com_stmt_%prepare'");
      return all.Value - anew.Value;
    };
    const earlier = await prepares();
    const scripts = { 'a.sql': "-- connsim: let x = cycle(1, 'a', NULL, 1.5)\nSELECT :x;" };
    const run = await startRun(server, scripts, ['--connections=1', '--qpm_low=6000', '--prepared']);
    await run.reaches(({ scripts }) => scripts.ok > 10);
    await server.query('KILL ?', [(await server.sessions())[0].id]);
    await until(async () => (await prepares()) > earlier + 1);
    const { ok } = (await run.status()).scripts;
    await run.reaches(({ scripts }) => scripts.ok > ok + 10);
    assert.ok((await run.stop()).scripts.error <= 1);
    assert.equal(await prepares(), earlier + 2);
  });

  test('max_prepared_stmt_count is named, with what to do', async (t) => {
    await until(async () => (await server.counter('Prepared_stmt_count')) === 0);
    await server.query('SET GLOBAL max_prepared_stmt_count = 3');
    t.after(() => server.query('SET GLOBAL max_prepared_stmt_count = DEFAULT'));
    const { json, stderr } = await finishRun(server, manyShapes, [...ONE_BY_ONE, '--count=10', '--prepared']);
    assert.deepEqual(errorCounts(json), { 1461: 7 });
    assert.match(stderr, /max_prepared_stmt_count allows\n.*lower --connections/);
  });

  for (const flags of [[], ['--compress']]) {
    test(`JavaScript reads rows and decides, with ${flags[0] ?? 'no flags'}`, async () => {
      const program = `// connsim: define size = 100000
        import assert from 'node:assert/strict';
        export default async ({ query, sleep, defines }) => {
          const { rows } = await query('SELECT ? AS big, REPEAT(?, ?) AS text', [2n ** 60n, 'x', defines.size]);
          assert.deepEqual({ ...rows[0] }, { big: '1152921504606846976', text: 'x'.repeat(100000) });
          await assert.rejects(query('SELECT * FROM absent'), { code: '1146' });
          await Promise.all([query('DO 1'), sleep(1), query('DO 2')]);
          assert.equal((await query('INSERT INTO seen (id) VALUES (1), (2)')).affectedRows, 2);
        };`;
      const scripts = { 'a.connsim.mjs': program, 'b.sql': 'SELECT 1;' };
      const { json } = await finishRun(server, scripts, [...ONE_BY_ONE, '--count=20', ...flags]);
      assert.deepEqual(json.errors, []);
      assert.equal(json.statements, json.by_script[0].ok * 5 + json.by_script[1].ok);
    });
  }

  test('an exception is an error with its line, and its transaction is rolled back', async () => {
    const program = `export default async ({ query }) => {
      await query('BEGIN');
      await query('INSERT INTO seen (id) VALUES (-1)');
      throw new Error('out of stock');
    };`;
    const run = await finishRun(server, { 'a.connsim.mjs': program }, [...ONE_BY_ONE, '--count=3']);
    assert.deepEqual(errorCounts(run.json), { exception: 3 });
    assert.match(run.errorLog, /a\.connsim\.mjs:4.*out of stock/);
    assert.equal(await server.value('SELECT COUNT(*) FROM test.seen WHERE id = -1'), 0);
  });

  test('a query that fails without being awaited does not end the run', async () => {
    const program = "export default ({ query }) => { query('SELECT * FROM absent'); };";
    const { json } = await finishRun(server, { 'a.connsim.mjs': program }, [...ONE_BY_ONE, '--count=3']);
    assert.deepEqual(errorCounts(json), { 1146: 3 });
  });

  test('a timeout ends a script in a query, in a sleep, or waiting for nothing', async () => {
    const scripts = {
      'query.connsim.mjs': "export default ({ query }) => query('DO SLEEP(600)');",
      'sleep.connsim.mjs': 'export default ({ sleep }) => sleep(1e12);',
      'never.connsim.mjs': 'export default () => new Promise(() => {});',
      'sleep.sql': 'DO 1;\n-- connsim: sleep 10m\nDO 2;',
    };
    const { json } = await finishRun(server, scripts, [
      '--unpaced',
      '--seed=1',
      '--count=20',
      '--script-timeout=200ms',
    ]);
    assert.equal(json.scripts.timeout, 20);
    assert.equal(json.by_script.length, 4);
  });

  test('sleep holds the connection, and qpm is a stream beside the picks', async () => {
    const scripts = {
      'picked.sql':
        'SET @t = NOW(6);\n-- connsim: sleep 30ms\nINSERT INTO seen (id, number) VALUES (-2, TIMESTAMPDIFF(MICROSECOND, @t, NOW(6)));',
      'steady.sql': '-- connsim: qpm 3000\nDO 1;',
    };
    const { json } = await finishRun(server, scripts, ['--qpm_low=600', '--minutes=0.02']);
    const [picked, steady] = json.by_script.map(({ ok, dropped, cancelled }) => ok + dropped + cancelled);
    assert.ok(Math.abs(picked - 12) <= 1 && Math.abs(steady - 60) <= 1, `${picked} and ${steady}`);
    assert.ok((await server.value('SELECT MIN(number) FROM test.seen WHERE id = -2')) >= 20_000);
  });

  test('a warm-up reaches the server and stays out of the summary', async () => {
    const scripts = { 'a.sql': 'INSERT INTO seen (id) VALUES (-3);' };
    const run = await startRun(server, scripts, ['--qpm_low=6000', '--warmup=1s']);
    await run.reaches(({ warming_up, scripts }) => !warming_up && scripts.ok > 10);
    const summary = await run.stop();
    assert.ok(summary.measured_seconds < summary.elapsed_seconds - 0.9);
    assert.ok((await server.value('SELECT COUNT(*) FROM test.seen WHERE id = -3')) > summary.scripts.ok);
  });
});
