import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { describeProblem, nearest } from '../dist/base/problem.js';
import { readCommandLine } from '../dist/cli/command-line.js';
import { readSettings } from '../dist/config/settings.js';
import { describeServers } from '../dist/db/connect/explain.js';
import { tlsMode } from '../dist/db/connect/tls.js';
import { tool } from '../scripts/tools.js';
import { connsim } from './support/connsim.js';
import { setLoginPath } from './support/login-path.js';
import { folder } from './support/scratch.js';

const read = (args, env = {}) =>
  readSettings('run', args.some((arg) => arg.startsWith('--defaults')) ? args : ['--no-defaults', ...args], env);
const said = ({ problems, warnings }) => [...problems, ...warnings].map(describeProblem).join('\n');
const target = ({ settings }) => [
  describeServers(settings),
  settings.user,
  settings.password,
  settings.database,
  tlsMode(settings),
];
const inFile = (text) => `--defaults-file=${folder({ 'my.cnf': text })}/my.cnf`;

test('URLs read as their drivers read them', () => {
  const cases = {
    'mysql://user:p%40ss@host:3307/db?ssl-mode=REQUIRED': ['host:3307', 'user', 'p@ss', 'db', 'required'],
    'mariadb://u:p@ss:+%zz#@localhost/a%20b': ['localhost:3306', 'u', 'p@ss:+%zz#', 'a b', 'preferred'],
    'jdbc:mysql://a,b:7/db?user=me@corp&password=x%26y&useSSL=true': [
      'a:3306, b:7',
      'me@corp',
      'x&y',
      'db',
      'required',
    ],
    'jdbc:mysql:loadbalance://[::1]:5/?useSSL=false&amp;requireSSL=true': [
      '[::1]:5',
      undefined,
      undefined,
      undefined,
      'disabled',
    ],
    'jdbc:mysql://a?sslMode=VERIFY_IDENTITY&useSSL=false': [
      'a:3306',
      undefined,
      undefined,
      undefined,
      'verify_identity',
    ],
    'jdbc:mysql://a/?verifyServerCertificate=true&useSSL=true': [
      'a:3306',
      undefined,
      undefined,
      undefined,
      'verify_ca',
    ],
    'jdbc:mariadb://a/db?sslMode=verify-full': ['a:3306', undefined, undefined, 'db', 'verify_identity'],
    'mysql+pymysql://u:@/db?unix_socket=%2Fs': ['/s', 'u', '', 'db', 'preferred'],
  };
  for (const [url, expected] of Object.entries(cases)) {
    const invocation = read([`--url=${url}`]);
    assert.deepEqual([target(invocation), said(invocation)], [expected, ''], url);
  }
  assert.equal(read(['--url=jdbc:mysql://a/?connectTimeout=1500']).settings.connectTimeoutMs, 1500);
});

test('a URL overrules the option files, and single flags overrule the URL', () => {
  const file = inFile('[client]\nhost=filed\nport=1\nuser=filed\n[connsim]\nurl=mysql://a:old@older/first');
  const env = { CONNSIM_URL: 'mysql://u:p@env/db', MYSQL_HOST: 'other' };
  assert.deepEqual(target(read([file])), ['older:3306', 'a', 'old', 'first', 'preferred']);
  assert.deepEqual(target(read([file], env)), ['env:3306', 'u', 'p', 'db', 'preferred']);
  assert.deepEqual(target(read([file, '-P5', '--url=mysql://flag:9', '-Dx'], env)), [
    'flag:5',
    'filed',
    undefined,
    'x',
    'preferred',
  ]);
});

test('an encoded password arrives whole, and a raw one is never repeated or taken for another part', () => {
  const part = fc.constantFrom('hunter', 'hunter', ...'@/?&=:#%,1 é');
  const forms = [(p) => `mysql://app:${p}@db1/shop`, (p) => `jdbc:mysql://db1/shop?user=app&password=${p}`];
  fc.assert(
    fc.property(fc.array(part, { minLength: 1, maxLength: 6 }), fc.constantFrom(...forms), (parts, form) => {
      const password = parts.join('');
      assert.deepEqual(target(read([`--url=${form(encodeURIComponent(password))}`])).slice(0, 4), [
        'db1:3306',
        'app',
        password,
        'shop',
      ]);
      // A raw `&name=` cannot be told from a parameter.
      fc.pre(!/&.*=/.test(password));
      const raw = read([`--url=${form(password)}`]);
      assert.doesNotMatch(said(raw), /hunter/);
      if (raw.problems.length === 0) assert.deepEqual([target(raw)[0], target(raw)[3]], ['db1:3306', 'shop']);
    }),
    { seed: 21, numRuns: 3000 },
  );
  for (const url of ['postgres://a:hunter2@b', 'mysqlx://a:hunter2@b', 'hunter2']) {
    assert.match(said(read([`--url=${url}`])), /^--url: this is not a mysql:\/\/(?!.*hunter2)/s);
  }
});

test("a login path has the client's place in the order, and is read only when named", () => {
  const HOME = folder();
  setLoginPath(HOME, 'drill', ['--host=drill', '--user=driller'], 'secret');
  setLoginPath(HOME, 'client', ['--user=everyone', '--socket=/shared']);
  setLoginPath(HOME, 'later', ['--user=latest', '--port=7']);
  const file = inFile('[client]\nhost=filed\nuser=filed\nport=5');
  const env = { HOME, MYSQL_TEST_LOGIN_FILE: join(HOME, '.mylogin.cnf') };
  for (const name of ['drill', 'later']) {
    const args = [file, `--login-path=${name}`];
    const theirs = execFileSync(tool('mysql'), [...args, '--print-defaults'], {
      env: { ...process.env, ...env },
      encoding: 'utf8',
    });
    const ours = read(args, { HOME }).fromFiles.map(
      (one) => `--${one.name}=${one.name === 'password' ? '*****' : one.value}`,
    );
    assert.deepEqual(ours, theirs.match(/--\S+/g));
  }
  const flagged = read([file, '-uflag', '--login-path=drill'], { ...env, CONNSIM_URL: 'mysql://elsewhere' });
  assert.deepEqual(target(flagged).slice(0, 3), ['drill:5', 'flag', 'secret']);
  assert.equal(read([inFile('[connsim]\nlogin-path=later')], env).settings.user, 'latest');
  assert.equal(read([file], env).settings.user, 'filed');

  assert.match(said(read(['--login-path=dril'], env)), /no login path 'dril'\n.*Did you mean drill\?/);
  assert.match(
    said(read(['--login-path=drill'], { HOME: folder() })),
    /there is no file .*\n.*mysql_config_editor set/,
  );
  truncateSync(env.MYSQL_TEST_LOGIN_FILE, 50);
  assert.match(said(read(['--login-path=drill'], env)), /is damaged/);
  chmodSync(env.MYSQL_TEST_LOGIN_FILE, 0o644);
  assert.match(said(read(['--login-path=drill'], env)), /chmod 600/);
});

test("the client's values that connsim cannot use stop it only where they were meant for it", () => {
  const lines = 'compression-algorithms=zstd\ndefault-auth=authentication_kerberos_client';
  for (const group of ['client', 'conn_pool_sim']) {
    const { problems, warnings } = read([inFile(`[${group}]\n${lines}`)]);
    assert.deepEqual([problems.length, warnings.length], [0, 2]);
  }
  assert.equal(read([inFile(`[connsim]\n${lines}`)]).problems.length, 2);
  assert.match(said(read(['--compression-algorithms=zstd'])), /has no zstd\n.*zlib/);
});

test('a word is a command, a near miss of one, or the database', () => {
  const meaning = (line) => {
    try {
      const { name, flags } = readCommandLine(['--no-defaults', ...line.split(' ')]);
      const invocation = readSettings(name, flags, {});
      return said(invocation) || `${name} ${invocation.settings.database}`;
    } catch (error) {
      return error.message;
    }
  };
  assert.deepEqual(
    ['-h db1 -u app shop', '-psecret shop --minutes=1', 'inventory', 'prepare shop', '-h db1 status', '-D stop'].map(
      meaning,
    ),
    ['run shop', 'run shop', 'run inventory', 'prepare shop', 'status undefined', 'run stop'],
  );
  const refusals = {
    stauts: /unknown command 'stauts'\n.*Did you mean connsim status\?/,
    '--json stpo': /Did you mean connsim stop\?/,
    shop: /Did you mean connsim stop\? If it is a database, put -D before it/,
    '-h db1 prepar': /Did you mean connsim prepare\?/,
    './queries': /looks like a path\n.*--sql-dir/,
    '-D a shop1': /two databases/,
    '-h db1 one two': /takes one word/,
    'check shop': /takes flags only/,
    'versus a.sql -p hunter2': /^--password: a password cannot follow after a space(?!.*hunter2)/s,
  };
  for (const [line, expected] of Object.entries(refusals)) assert.match(meaning(line), expected);
});

test('only a near miss gets a suggestion', async () => {
  const known = ['status', 'stop', 'connections'];
  const words = ['stpo', 'statsu', 'conections', 'conn', 'start', 'threads', 'x', ''];
  assert.deepEqual(
    words.map((word) => nearest(word, known)),
    ['stop', 'status', 'connections', 'connections', ...new Array(4).fill(undefined)],
  );
  const files = { 'sql/a.sql': '-- connsim: frequency 2\n-- connsim: let a = lottery()\nDO :something' };
  const { code, stderr } = await connsim(['--threads=4', '--threshold=speed<3', '--define=x=1'], { files });
  assert.deepEqual([code, stderr.match(/^connsim: /gm).length], [2, 6]);
  assert.doesNotMatch(stderr, /Did you mean|undefined/);
  assert.doesNotMatch((await connsim(['frobnicate', 'now'])).stderr, /Did you mean/);
});

test('a password after a bare -p is refused once it is typed again, and is not shown', async () => {
  const { code, output } = await connsim(['-p', 'hunter2'], { input: 'hunter2\n' });
  assert.deepEqual([code, /cannot follow after a space/.test(output), /hunter2/.test(output)], [2, true, false]);
});
