import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { after, test } from 'node:test';
import { tool } from '../scripts/tools.js';
import { connsim, finishRun } from './support/connsim.js';
import { startMysql8 } from './support/mysql8.js';
import { Relay } from './support/relay.js';
import { folder } from './support/scratch.js';
import { PASSWORD, Server } from './support/server.js';

const keys = folder();
const pem = (name) => join(keys, `${name}.pem`);
function certify(name, ...extra) {
  const made = [
    'req',
    '-x509',
    '-newkey',
    'ec',
    '-pkeyopt',
    'ec_paramgen_curve:P-256',
    '-nodes',
    '-days',
    '2',
    '-subj',
    `/CN=${name}`,
  ];
  execFileSync(tool('openssl'), [...made, '-keyout', pem(`${name}-key`), '-out', pem(name), ...extra], {
    stdio: 'ignore',
  });
}
const signed = ['-CA', pem('ca'), '-CAkey', pem('ca-key'), '-addext', 'basicConstraints=CA:FALSE'];
certify('ca');
certify('stranger');
certify('client', ...signed);
certify('address', ...signed, '-addext', 'subjectAltName=IP:127.0.0.1');
certify('name', ...signed, '-addext', 'subjectAltName=DNS:localhost');
const serving = (name) => [`--ssl-ca=${pem('ca')}`, `--ssl-cert=${pem(name)}`, `--ssl-key=${pem(`${name}-key`)}`];

const [plain, byAddress, byName] = await Promise.all([
  Server.start([
    `--plugin-dir=${dirname(tool('auth_ed25519.so'))}`,
    '--plugin-load-add=auth_ed25519',
    '--bind-address=127.0.0.1,::1',
  ]),
  Server.start(serving('address')),
  Server.start(serving('name')),
]);
after(() => Promise.all([plain, byAddress, byName].map((server) => server.kill())));

const REPORT = `SELECT REPEAT('x', 100), seq FROM seq_1_to_3000;
  CREATE OR REPLACE TABLE how AS SELECT CURRENT_USER() AS user,
    (SELECT host FROM information_schema.processlist WHERE id = CONNECTION_ID()) AS host,
    (SELECT variable_value != '' FROM information_schema.session_status WHERE variable_name = 'ssl_cipher') AS tls,
    (SELECT variable_value FROM information_schema.session_status WHERE variable_name = 'compression') AS compression`;

/** How the session looked to the server. */
async function loggedIn(server, flags, options) {
  const { json, output } = await finishRun(
    server,
    { 'a.sql': REPORT },
    ['--count=2', '--unpaced', '--connections=1', ...flags],
    options,
  );
  assert.deepEqual([json.scripts.ok, json.rows], [2, 6000], output);
  return (await server.query('SELECT * FROM test.how'))[0];
}

async function refused(server, flags, expected) {
  const { code, stderr } = await connsim([...server.flags, '--test', ...flags]);
  assert.equal(code, 1);
  assert.match(stderr, expected);
}

test('by socket, by IPv6, from a chosen address, and compressed', async () => {
  assert.equal((await loggedIn(plain, ['--protocol=socket', `--socket=${plain.socket}`])).host, 'localhost');
  assert.match((await loggedIn(plain, ['--host=::1'])).host, /^::1:/);
  assert.match((await loggedIn(plain, ['--bind-address=127.0.0.7'])).host, /^127.0.0.7:/);
  assert.equal((await loggedIn(plain, ['--compress'])).compression, 'ON');
  const both = await loggedIn(byAddress, ['--compress', '--prepared']);
  assert.deepEqual([both.compression, both.tls], ['ON', 1]);
});

test('a bare -p asks for the password', async () => {
  assert.equal((await loggedIn(plain, ['-p'], { input: `${PASSWORD}\n` })).user, 'app@%');
});

test('ed25519, with a password of any length, and again when a USE has to be undone', async () => {
  for (const password of ['x', 'a password that is longer than 32 bytes: é']) {
    await plain.query('CREATE OR REPLACE USER ed IDENTIFIED VIA ed25519 USING PASSWORD(?); GRANT ALL ON test.* TO ed', [
      password,
    ]);
    assert.equal((await loggedIn(plain, ['--user=ed', `--password=${password}`])).user, 'ed@%');
    const { json } = await finishRun(plain, { 'a.sql': 'USE test' }, [
      '--user=ed',
      `--password=${password}`,
      '--database=',
      '--count=3',
      '--unpaced',
      '--connections=1',
      '--compress',
    ]);
    assert.equal(json.scripts.ok, 3);
  }
  await refused(plain, ['--user=ed', '--password=wrong'], /Access denied/);
});

test('each ssl-mode demands what it says', async () => {
  const tls = async (server, ...flags) => (await loggedIn(server, flags)).tls;
  assert.deepEqual(
    [await tls(byName), await tls(plain), await tls(byName, '--ssl-mode=DISABLED'), await tls(byName, '--skip-ssl')],
    [1, 0, 0, 0],
  );
  assert.deepEqual([await tls(byName, '--ssl-mode=REQUIRED'), await tls(byName, `--ssl-ca=${pem('ca')}`)], [1, 1]);
  await refused(plain, ['--ssl-mode=REQUIRED'], /does not offer TLS/);
  await refused(byName, [`--ssl-ca=${pem('stranger')}`], /TLS failed.*\n.*--ssl-ca/);
  await refused(byName, ['--ssl-mode=VERIFY_CA'], /TLS failed/);
  assert.equal((await connsim([...plain.flags, '--ssl-ca=missing.pem'])).code, 2);
});

test('identity is checked against the host that was asked for, addresses too', async () => {
  const verify = [`--ssl-ca=${pem('ca')}`, '--ssl-mode=VERIFY_IDENTITY'];
  assert.equal((await loggedIn(byAddress, verify)).tls, 1);
  assert.equal((await loggedIn(byName, [...verify, '--host=localhost'])).tls, 1);
  await refused(byName, verify, /TLS failed.*127.0.0.1/);
  await refused(
    byAddress,
    [`--ssl-ca=${pem('ca')}`, '--ssl-verify-server-cert', '--host=localhost'],
    /TLS failed.*localhost/,
  );
});

test('a client certificate', async () => {
  await byAddress.query("CREATE USER holder REQUIRE SUBJECT '/CN=client'; GRANT ALL ON test.* TO holder");
  const account = ['--user=holder', '--password='];
  assert.equal((await loggedIn(byAddress, [...account, ...serving('client')])).user, 'holder@%');
  await refused(byAddress, account, /Access denied/);
});

test('a TLS connection that is killed is replaced', async () => {
  const scripts = { 'a.sql': 'KILL CONNECTION_ID()' };
  const { json } = await finishRun(byAddress, scripts, ['--count=3', '--unpaced', '--connections=1']);
  assert.deepEqual(
    json.errors.map(({ code, count }) => [code, count]),
    [['1927', 3]],
  );
});

test("MySQL 8's caching_sha2_password, against a mock of its protocol", async (t) => {
  const mysql = await startMysql8(PASSWORD);
  t.after(() => mysql.close());
  const target = { flags: ['-h127.0.0.1', `-P${mysql.port}`, '-uapp', `-p${PASSWORD}`] };
  await refused(target, [], /needs TLS, --server-public-key-path or --get-server-public-key/);
  await refused(target, ['--get-server-public-key', '-pwrong'], /Access denied/);
  const { json } = await finishRun(target, { 'a.sql': 'DO 1' }, [
    '--get-server-public-key',
    '--connections=2',
    '--count=1',
  ]);
  assert.deepEqual([json.scripts.ok, mysql.logins, mysql.commands.at(-1)], [1, ['full', 'fast'], 'DO 1']);
  const [localFiles, newEndPacket, queryAttributes] = [1 << 7, 1 << 24, 1 << 27];
  assert.equal(mysql.flags & (localFiles | newEndPacket | queryAttributes), 0);
  mysql.cached = false;
  const pinned = join(folder({ 'key.pem': mysql.publicKey }), 'key.pem');
  assert.equal((await connsim([...target.flags, '--test', `--server-public-key-path=${pinned}`])).code, 0);
});

test('something that is no MySQL server is named as such', async (t) => {
  const relay = await Relay.start(plain);
  t.after(() => relay.close());
  relay.rewrite = () => Buffer.from('SSH-2.0-OpenSSH\r\n');
  await refused(relay, [], /does not speak the MySQL protocol/);
});
