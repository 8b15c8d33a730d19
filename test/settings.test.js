import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { describeProblem } from '../dist/base/problem.js';
import { OptionFiles } from '../dist/config/option-file.js';
import { readSettings } from '../dist/config/settings.js';
import { endpointsOf } from '../dist/db/connect/endpoints.js';
import { tlsMode } from '../dist/db/connect/tls.js';
import { ROOT, tool } from '../scripts/tools.js';
import { connsim } from './support/connsim.js';
import { folder } from './support/scratch.js';

const fromFlags = (...args) => readSettings('run', ['--no-defaults', ...args], {});
const fromFile = (content, others = {}, args = []) =>
  readSettings('run', [`--defaults-file=${folder({ 'my.cnf': content, ...others })}/my.cnf`, ...args], {});
const complaints = ({ problems }) => problems.map(describeProblem).join('\n');

test('the sample option file gives its stated values', () => {
  const { settings, problems } = readSettings('run', [`--defaults-file=${ROOT}/test/cases/options/simulator.cnf`], {});
  assert.deepEqual(problems, []);
  const { user, port, password, database, initCommand } = settings;
  assert.deepEqual(
    [user, port, password, database, initCommand],
    ['sim', 3307, 'abc;def', '1e3', "SET @note = 'a # b'"],
  );
  assert.equal(tlsMode(settings), 'preferred');
});

test('generated option files read as my_print_defaults reads them', () => {
  const bits = [
    ...`ab1 \t'"#;=\\[]$%<>é`,
    '\\s',
    '\\n',
    '\\\\',
    "\\'",
    '\\"',
    '\\t',
    'null',
    'true',
    '1e3',
    ' # c',
    '[]',
    '__proto__',
  ];
  const blank = fc.constantFrom('', ' ', '\t ');
  const value = fc.array(fc.constantFrom(...bits), { maxLength: 7 }).map((parts) => parts.join(''));
  const quoted = fc
    .tuple(fc.constantFrom('', '', '"', "'"), value, fc.constantFrom('', ' # note'))
    .map(([q, v, c]) => q + v + q + c);
  const line = fc.oneof(
    {
      weight: 8,
      arbitrary: fc
        .tuple(blank, fc.constantFrom('password', 'a_b', 'k[]', 'x.y'), blank, fc.constant('='), blank, quoted, blank)
        .map((parts) => parts.join('')),
    },
    fc.constantFrom(
      'flag',
      'flag # c',
      '# c',
      '; c',
      '',
      '[client]',
      '[CLIENT] # c',
      '[other]',
      '[client ]',
      '[ client]',
    ),
  );
  const path = join(folder(), 'my.cnf');
  fc.assert(
    fc.property(fc.array(line, { maxLength: 25 }), fc.constantFrom('\n', '\r\n'), (lines, end) => {
      writeFileSync(path, ['[client]', ...lines, ''].join(end));
      const problems = [];
      const files = new OptionFiles(problems, []);
      files.read(path);
      const ours = files.assignments.filter(({ group }) => group === 'client');
      assert.deepEqual(problems, []);
      assert.equal(
        ours.map(({ name, value: text }) => `--${name}${text === undefined ? '' : `=${text}`}\n`).join(''),
        execFileSync(tool('my_print_defaults'), [`--defaults-file=${path}`, 'client'], { encoding: 'utf8' }),
      );
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('any text is read as options or refused with its line, and never throws', () => {
  const text = fc.array(
    fc.oneof(fc.string({ unit: 'binary', maxLength: 4 }), fc.constantFrom(...'\n\n\r[]=!#"\\ ', '[a]\n')),
  );
  fc.assert(
    fc.property(text, (parts) => {
      const problems = [];
      new OptionFiles(problems, []).parse(parts.join(''), 'f');
      for (const { where } of problems) assert.match(where, /^f:\d+$/);
    }),
    { seed: 2, numRuns: 3000 },
  );
});

test('option files read the same however they were saved', () => {
  const text = '[connsim]\r\npassword = café\r\nminutes=3\r\n';
  const utf16 = Buffer.from(`\uFEFF${text}`, 'utf16le');
  for (const bytes of [
    text,
    `\uFEFF${text}`,
    utf16,
    Buffer.from(utf16).swap16(),
    utf16.subarray(2),
    Buffer.from(text, 'latin1'),
    text.replaceAll('\n', ''),
  ]) {
    const { settings, problems } = fromFile(bytes);
    assert.deepEqual([settings.password, settings.minutes, problems], ['café', 3, []]);
  }
  assert.match(fromFile(Buffer.from(text, 'latin1')).warnings[0].message, /Windows-1252/);
});

test('includes apply in order, and have limits', () => {
  const included = {
    'a.cnf': '[client]\nuser=a\nport=1',
    'd/1.cnf': '[client]\nport=2',
    'd/2.CNF': '[client]\nport=3',
    'd/3.cnf~': '[client]\nport=4',
  };
  const { settings } = fromFile('[connsim]\nuser=top\n!include a.cnf\n!includedir d\nminutes=7', included);
  assert.deepEqual([settings.user, settings.port, settings.minutes], ['a', 3, 7]);
  assert.match(complaints(fromFile('!include my.cnf')), /my.cnf:1: .*includes itself/);
  const chain = Object.fromEntries(Array.from({ length: 12 }, (_, at) => [`${at}.cnf`, `!include ${at + 1}.cnf`]));
  assert.match(complaints(fromFile('!include 0.cnf', chain)), /more than 10 files deep/);
  assert.match(complaints(fromFile('#'.repeat(2 ** 20 + 1))), /the limit is 1 MB/);
});

test('an option file that anyone may write to is ignored, with a warning', () => {
  const path = join(folder({ 'my.cnf': '[client]\nuser=x' }), 'my.cnf');
  chmodSync(path, 0o666);
  const { settings, warnings } = readSettings('run', [`--defaults-file=${path}`], {});
  assert.equal(settings.user, undefined);
  assert.match(warnings[0].hint, /chmod o-w/);
});

test("other programs' options pass, and our own groups are checked", () => {
  assert.deepEqual(
    fromFile('[client]\nwhatever=1\nforce\n[mysqld]\nport=x\n[conn_pool_sim]\nno-auto-rehash').problems,
    [],
  );
  assert.equal(fromFile('[client]\nforce').settings.force, false);
  assert.match(complaints(fromFile('[connsim]\nuser\u00a0= a')), /my.cnf:2: .*no-break space/);
  assert.match(complaints(fromFile('[connsim]\nconections=5')), /my.cnf:2: unknown option 'conections'\n.*connections/);
});

test('flags take every spelling of the client', () => {
  const { settings, problems } = fromFlags(
    '--qpm-low',
    '5',
    '--QPM_HIGH=9',
    '-uapp',
    '-P',
    '3307',
    '-pa=b',
    '--skip-ssl',
    '--grace=2m',
    '--loose-x=1',
  );
  assert.deepEqual(problems, []);
  const { qpmLow, qpmHigh, user, port, password, ssl, graceMs } = settings;
  assert.deepEqual([qpmLow, qpmHigh, user, port, password, ssl, graceMs], [5, 9, 'app', 3307, 'a=b', false, 120_000]);
  assert.equal(fromFile('[connsim]\nminutes=1', {}, ['--minutes=2']).settings.minutes, 2);
  assert.equal(fromFlags('--qpm_low=500').settings.qpmHigh, 500);
  assert.equal(fromFlags('--count=5').settings.minutes, 0);
});

test('localhost means the socket, unless a port says otherwise', () => {
  const endpoints = (...args) => endpointsOf(fromFlags(...args).settings);
  assert.deepEqual(endpoints('-hlocalhost', '-S/s'), [{ path: '/s' }]);
  assert.deepEqual(endpoints('-P3307'), [{ host: 'localhost', port: 3307 }]);
  assert.deepEqual(endpoints('--host=a,[::1]:5,::1'), [
    { host: 'a', port: 3306 },
    { host: '::1', port: 5 },
    { host: '::1', port: 3306 },
  ]);
});

test('numbers that are none are refused', () => {
  for (const text of ['', 'abc', '1,000', '0x10', 'Infinity', 'NaN', '1e999', '-1', '0', '5 5']) {
    assert.match(complaints(fromFlags(`--qpm_low=${text}`)), /^--qpm_low: /, text);
  }
});

test('every problem is listed at once, with exit 2', async () => {
  const files = { 'sql/a.sql': "SELECT 'x", 'sql/b.sql': 'source c.sql' };
  const { code, stderr } = await connsim(['--qpm_low=9', '--qpm_high=3', '--minutes=soon', '--conections=4'], {
    files,
  });
  assert.equal(code, 2);
  for (const expected of [
    /--qpm_high: 3 is below qpm_low/,
    /--minutes: 'soon' is not a number/,
    /Did you mean --connections/,
    /a.sql:1: this string/,
    /b.sql:1: .*'source'/,
  ]) {
    assert.match(stderr, expected);
  }
  const empty = await connsim([], { files: { 'sql/readme.txt': '' } });
  assert.deepEqual([empty.code, /holds no scripts/.test(empty.stderr)], [2, true]);
});

test('a password is never repeated, however it was mistyped', async () => {
  const files = {
    'good.cnf': '[client]\npassword=hunter2\n[connsim]\ntoken=hunter2',
    'bad.cnf': '[connsim]\npassword hunter2\npasword=hunter2',
  };
  const attempts = [
    ['-p', 'hunter2'],
    ['--pasword=hunter2'],
    ['--pasword', 'hunter2'],
    ['-px', 'hunter2'],
    ['--host=mysql://a:hunter2@b'],
    ['--defaults-file=bad.cnf'],
    ['--defaults-file=good.cnf', '--print-defaults'],
  ];
  for (const args of attempts) {
    const { output } = await connsim(['--defaults-file=/dev/null', ...args], { files, defaults: true });
    assert.match(output, /connsim: |--password=\*+/);
    assert.doesNotMatch(output, /hunter2/);
  }
});
