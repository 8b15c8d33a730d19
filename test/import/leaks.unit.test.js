import assert from 'node:assert/strict';
import { test } from 'node:test';
import { connsim } from '../support/connsim.js';
import { general, imported, sampleLog, times } from '../support/logs.js';

test('a password is replaced whatever it looks like, and is not written over a real one', async () => {
  const { everything, summary } = await imported(sampleLog('password-like-a-time.log'), true);
  assert.doesNotMatch(everything(), /1234567890|1700000000123|2024-01-01/);
  assert.match(everything(), /SET password = password WHERE/);
  assert.deepEqual([summary.secrets, summary.real_values], [['password'], ['users.name']]);
  const others = [
    "pin = '42'",
    'api_token = 1700000000',
    "password_plain = '1700000000'",
    `doc = '{"password": "20240101120000"}'`,
    "url = 'a?pwd=2024-01-01'",
  ];
  const { everything: all } = await imported(general(others.map((one) => `SELECT 1 FROM t WHERE ${one}`)));
  assert.doesNotMatch(all(), /'42'|1700000000|20240101120000|2024-01-01/);
});

test('--secret-columns takes dates, times and small numbers, and each keeps its form', async () => {
  const { read } = await imported(sampleLog('named-date.log'), false, { secretColumns: ['surname', 'born'] });
  assert.doesNotMatch(read(/patient.csv/), /Name\d|197\d-04-0\d/);
  const dates = read(/patient.csv/).match(/\d{4}-\d\d-\d\d$/gm);
  assert.deepEqual(
    dates.map((date) => new Date(date).toISOString().slice(0, 10)),
    dates,
  );
  assert.equal(dates.length, 3);
  const log = general(["SELECT a FROM t WHERE age = 47 AND seen = '2021-03-04 05:06:07.25' AND wakes = '06:30:00'"]);
  const [body] = (await imported(log, false, { secretColumns: ['age', 'seen', 'wakes'] })).bodies;
  assert.match(
    body,
    /age = (?!47)\d\d AND seen = '(?!2021-03-04)\d{4}-[01]\d-[0-2]\d [0-2]\d(:[0-5]\d){2}\.\d\d' AND wakes = '(?!06:30:00)[0-2]\d(:[0-5]\d){2}'/,
  );
});

test('reset codes and card numbers are replaced, by their names or their look, and a key that looks like one stays', async () => {
  assert.doesNotMatch(
    (await imported(sampleLog('reset-code.log'))).everything(),
    /9f3a\dc07be41|4111111111111111|5555555555554444|4012888888881881/,
  );
  const conditions = [
    "note = 'paid by 4111 1111 1111 1111 today'",
    'ref = 378282246310005',
    "verificationCode = '493021'",
    'order_id = 5555555555554444',
    "zip_code = '10115'",
  ];
  const { everything, summary } = await imported(general(conditions.map((one) => `SELECT a FROM t WHERE ${one}`)));
  assert.doesNotMatch(everything(), /4111 1111|378282246310005|493021/);
  assert.deepEqual(summary.real_values, ['t.note', 't.order_id', 't.zip_code']);
});

test('import ends with the columns whose real values are in the files', async () => {
  const log = general(
    times(
      5,
      (at) =>
        `SELECT a FROM users WHERE email = 'u${at}@example.com' AND password = 'pw${at}' AND role = 'admin' LIMIT 1`,
    ),
  );
  const { stdout } = await connsim(['import', 'a.log', '--to=out'], { files: { 'a.log': log } });
  assert.match(
    stdout,
    /still have real data from the log.*--secret-columns:\n {2}users.email, users.role\n\nNext: .*\n$/,
  );
});

test('that list also has typed literals, and the part of a value that a fresh one keeps', async () => {
  const log = general([
    "SELECT id FROM acct WHERE id > 0 AND note = N'flu' AND born = DATE '1974-06-11'",
    ...times(30, (at) => `INSERT INTO people (email) VALUES ('ann.lee${at}@example.com')`),
  ]);
  const { everything, summary } = await imported(log, true);
  assert.match(everything(), /concat\('ann.lee'/);
  assert.deepEqual(summary.real_values, ['acct.born', 'acct.id', 'acct.note', 'people.email']);
});

test('an update that an audit log or an export may have cut is not written', async () => {
  const update = (length) => `UPDATE t SET n = 1${' '.repeat(length - 25)}, m = 2`;
  const audit = (sql) => `20300101 00:00:00,db1,app,localhost,1,1,QUERY,shop,'${sql}',0\n`;
  const whole = 'UPDATE t SET n = 3 WHERE id = 1';
  const cutLogs = [
    audit(whole) + audit(update(333)),
    audit(whole) + audit(`${update(499)} WHERE id = 1`),
    `thread_id\tsql_text\n1\t${whole}\n2\t${update(1024)}\n`,
  ];
  for (const log of cutLogs) {
    const { bodies, summary } = await imported(log, true);
    assert.deepEqual([bodies, summary.left_out], [[`1: ${whole};`], { cut: 1 }]);
  }
});

test('a card number in an insert with no column list is replaced, and so is a password that is compared by a collation', async () => {
  const log = general([
    'INSERT INTO pay VALUES (0, 4539578763621486)',
    "SELECT id FROM users WHERE password COLLATE utf8mb4_bin = 'hunter2'",
    "SELECT id FROM users WHERE CONVERT(password USING latin1) = 'hunter3'",
  ]);
  assert.doesNotMatch((await imported(log, true)).everything(), /4539578763621486|hunter/);
});
