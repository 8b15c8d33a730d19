import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { tool } from '../../scripts/tools.js';
import { Connsim, connsim } from '../support/connsim.js';
import { digestsOf, overlapOf } from '../support/overlap.js';
import { Program } from '../support/program.js';
import { folder, until } from '../support/scratch.js';
import { MysqlServer, PASSWORD, Server } from '../support/server.js';
import { WATCHED_OPTIONS, watchesAShop } from '../support/watched-shop.js';

const GRANT = 'GRANT SELECT ON performance_schema.* TO app';
const live = (server, cwd, ...flags) =>
  new Connsim(['import', '--live', '--to=sql', '--json', ...server.flags, ...flags], { cwd });

describe('sysbench on a default MySQL', () => {
  const server = new MysqlServer();
  const sysbench = (...args) =>
    new Program([
      tool('sysbench'),
      '--mysql-host=127.0.0.1',
      `--mysql-port=${server.port}`,
      '--mysql-user=app',
      `--mysql-password=${PASSWORD}`,
      '--mysql-db=test',
      ...args,
    ]);
  before(async () => {
    await server.start();
    // The first login with this password needs TLS or the server's key, and sysbench asks for neither.
    await (await server.connect()).end();
    await server.query(GRANT);
    await sysbench('oltp_read_write', 'prepare').succeeds();
  });
  after(() => server.kill());

  for (const [name, mode] of [
    ['oltp_read_only', 'auto'],
    ['oltp_read_write', 'auto'],
    ['oltp_read_write', 'disable'],
  ]) {
    test(`${name} with --db-ps-mode=${mode} replays with the same mix`, async (t) => {
      const cwd = folder();
      let imported;
      const original = await digestsOf(server, async () => {
        const load = sysbench(name, `--db-ps-mode=${mode}`, '--threads=4', '--time=120', 'run');
        imported = await live(server, cwd, '--minutes=0.15', ...(name.endsWith('write') ? ['--writes'] : [])).ended;
        await load.kill();
      });
      assert.equal(imported.code, 0, imported.output);
      const { live: found, scripts, rate } = imported.json;
      let run;
      const replayed = await digestsOf(server, async () => {
        run = await connsim([...server.flags, '--unpaced', '--count=10000', '--connections=4', '--json'], { cwd });
      });
      const overlap = overlapOf(original, replayed);
      t.diagnostic(
        `overlap ${overlap}, covered ${found.covered.statements}, errors ${JSON.stringify(run.json.errors)}`,
      );
      assert.ok(overlap >= 0.95 && found.covered.statements >= 0.95, imported.stderr);
      assert.ok(run.json.scripts.error <= (name.endsWith('write') ? 9 : 0), JSON.stringify(run.json.errors));
      assert.deepEqual(new Set(scripts.map(({ values }) => values === 'seen')), new Set([mode === 'disable']));
      const perMinute = (60 * scripts.reduce((sum, { weight }) => sum + weight, 0)) / found.seconds;
      assert.ok(rate.qpm_low > 0.7 * perMinute && rate.qpm_high < 1.3 * perMinute);
      assert.match(imported.stderr, /The workload covers .*\nNext: connsim --sql-dir=sql/s);
      for (const { script } of scripts.filter(({ weight }) => weight > 10))
        assert.match(readFileSync(join(cwd, 'sql', script), 'utf8'), /^BEGIN;\n(.*\n){14,}COMMIT;/m);
      assert.doesNotMatch(run.stderr, /next to nothing/);
    });
  }
});

test('on MariaDB it says what to set and to grant, and then works', async (t) => {
  const server = await Server.start();
  t.after(() => server.kill());
  const refusal = async () => {
    const { code, stderr } = await live(server, folder()).ended;
    assert.equal(code, 1, stderr);
    return stderr;
  };
  assert.match(await refusal(), /is off.*performance_schema = ON.*consumer-events-statements-history = ON/s);
  await server.shutDown();
  server.options = ['--performance-schema=ON', '--performance-schema-digests-size=200'];
  await server.restart();
  await server.query(/GRANT .*/.exec(await refusal())[0]);
  await server.query(/UPDATE .*/.exec(await refusal())[0]);

  await server.query(`USE test; CREATE TABLE item (id INT PRIMARY KEY, sku VARCHAR(9) UNIQUE, api_token CHAR(32));
    INSERT INTO item SELECT seq, CONCAT('sku', seq), MD5(seq) FROM seq_1_to_50;
    CREATE TABLE sale (id INT AUTO_INCREMENT PRIMARY KEY, item INT); CREATE TABLE receipt (of_sale INT PRIMARY KEY);
    CREATE USER monitor IDENTIFIED BY '${PASSWORD}'; GRANT SELECT ON test.* TO monitor`);
  const [shop, prepared, monitor] = await Promise.all([
    server.connect(),
    server.connect(),
    server.connect({ user: 'monitor' }),
  ]);
  const token = await server.value('SELECT MD5(7)');
  const cwd = folder();
  let watching;
  const heard = await server.heard(async () => {
    watching = live(server, cwd, '--minutes=0', '--writes');
    await until(() => /Watching/.test(watching.stderr));
    await sleep(300);
    for (let round = 0; round < 40; round++) {
      await shop.query('BEGIN');
      const [{ insertId }] = await shop.query('INSERT INTO sale (item) VALUES (?)', [1 + round]);
      await shop.query('INSERT INTO receipt VALUES (?)', [insertId]);
      await shop.query('COMMIT');
      await shop.query(`SELECT id FROM item WHERE api_token = '${token}'`);
      await shop.query(`SELECT id FROM item WHERE id IN (${'1, '.repeat(500)}1)`);
      for (const sku of ['sku1', 'sku2'])
        await prepared.execute('SELECT id FROM item WHERE sku = ? LIMIT ?', [sku, '1']);
      await monitor.query('SELECT COUNT(*) FROM item');
      await sleep(60);
    }
    for (let n = 0; n < 250; n++) await monitor.query(`SELECT 1 AS c${n}`);
    watching.child.kill('SIGINT');
    await watching.ended;
  });
  await Promise.all([shop, prepared, monitor].map((client) => client.end()));
  assert.equal(watching.code, 0, watching.output);
  const { scripts, live: found, seen } = watching.json;
  const files = readdirSync(join(cwd, 'sql'))
    .map((name) => readFileSync(join(cwd, 'sql', name), 'utf8'))
    .join('');
  assert.deepEqual(
    scripts.filter(({ weight }) => weight > 1).map(({ weight, values }) => `${weight} ${values}`),
    ['80 drawn', '40 seen', '40 seen', '40 seen'],
  );
  // How long this test's own client takes between statements decides which of them get a sleep.
  const statements = files.replace(/^-- connsim: sleep .*\n/gm, '');
  assert.match(
    statements,
    /BEGIN;\nINSERT INTO sale.*\nSET @sale_id.*\nINSERT INTO receipt VALUES \(@sale_id\);\nCOMMIT;/,
  );
  assert.doesNotMatch(files, new RegExp(`${token}|performance_schema\\W`));
  assert.deepEqual(found.transactions, { counted: 40, whole: 40, partial: 0 });
  for (const reason of ['cut', 'unsampled', 'undigested']) assert.ok(found.missing[reason].statements > 0, reason);
  assert.ok(seen.accounts.some(({ name }) => name === 'monitor'));
  assert.deepEqual(
    heard.filter(
      (sql) => !/^(\(?SELECT|INSERT INTO (sale|receipt)|BEGIN|COMMIT|Prepare|Execute|SET GLOBAL general_log)/.test(sql),
    ),
    [],
  );
  const run = await connsim([...server.flags, '--unpaced', '--count=300', '--json'], { cwd });
  assert.deepEqual([run.json.errors, run.stderr.match(/.*next to nothing/g)], [[], null]);
});

for (const Kind of [Server, MysqlServer])
  test(`a transaction is one script that follows its new key, on ${Kind.kind} with every consumer on`, async (t) => {
    const server = await Kind.start(['--performance-schema']);
    t.after(() => server.kill());
    await server.query(`${GRANT}; UPDATE performance_schema.setup_consumers SET enabled = 'YES'; USE test;
      CREATE TABLE accounts (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(40));
      CREATE TABLE users (id INT AUTO_INCREMENT PRIMARY KEY, account_id INT, FOREIGN KEY (account_id) REFERENCES accounts (id))`);
    const cwd = folder();
    const watch = live(server, cwd, '--minutes=0.08', '--writes');
    const application = async (number) => {
      const session = await server.connect();
      for (let round = 0; watch.code === undefined && round < 1000; round++) {
        await session.execute('SELECT name FROM accounts WHERE id = ?', [round]);
        await session.query('BEGIN');
        const [{ insertId }] = await session.query('INSERT INTO accounts (name) VALUES (?)', [
          `shop ${number} ${round}`,
        ]);
        await session.query('INSERT INTO users (account_id) VALUES (?)', [insertId]);
        await session.query('COMMIT');
        await sleep(60);
      }
      await session.end();
    };
    await Promise.all([0, 1, 2].map(application));
    const writing = watch.json.scripts
      .map(({ script, weight }) => ({ weight, sql: readFileSync(join(cwd, 'sql', script), 'utf8') }))
      .filter(({ sql }) => sql.includes('INTO users'));
    assert.match(writing[0].sql, /BEGIN.*INTO accounts.*LAST_INSERT_ID.*INTO users.*COMMIT/s);
    assert.ok(writing[0].weight > 0.9 * writing.reduce((sum, { weight }) => sum + weight, 0), JSON.stringify(writing));
  });

for (const Kind of [Server, MysqlServer])
  test(`a prepared update whose text ${Kind.kind} has cut is left out`, async (t) => {
    const server = await Kind.start(['--performance-schema']);
    t.after(() => server.kill());
    await server.query(`${GRANT}; UPDATE performance_schema.setup_consumers SET enabled = 'YES'; USE test;
      CREATE TABLE item (id INT PRIMARY KEY, n INT, note VARCHAR(9)); INSERT INTO item VALUES (1, 0, 'a'), (2, 0, 'b')`);
    const cwd = folder();
    const watch = live(server, cwd, '--minutes=0.05', '--writes');
    const session = await server.connect();
    const long = (comment) => `UPDATE item SET note = ?, n = 1 /* ${comment} */ ${' '.repeat(1100)} WHERE id = ?`;
    for (let round = 0; watch.code === undefined && round < 1000; round++) {
      for (const comment of ['', '🙂🙂🙂']) await session.execute(long(comment), ['x', 1]);
      await session.execute('SELECT n FROM item WHERE id = ?', [1]);
      await sleep(30);
    }
    await session.end();
    assert.deepEqual(
      watch.json.scripts.map(({ script }) => script),
      ['001-select-item.sql'],
    );
    assert.ok(watch.json.left_out.cut > 0);
  });

for (const Kind of [Server, MysqlServer])
  test(`no piece of a transaction is a script, and the pauses are kept, on ${Kind.kind}`, async (t) => {
    const server = await Kind.start(WATCHED_OPTIONS);
    t.after(() => server.kill());
    await watchesAShop(t, server);
  });
