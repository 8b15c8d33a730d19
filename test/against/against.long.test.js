import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { against, checksums, findsNothingInBundled, kindsIn } from '../support/against.js';
import { connsim } from '../support/connsim.js';
import { Relay } from '../support/relay.js';
import { MysqlServer, numbersUpTo, PASSWORD, Server } from '../support/server.js';

const ITEMS = `CREATE TABLE test.item (id INT AUTO_INCREMENT PRIMARY KEY, tag INT, name VARCHAR(20) COLLATE utf8mb4_general_ci, KEY tag (tag));
  INSERT INTO test.item SELECT seq, seq, CONCAT('Name', seq % 4) FROM ${numbersUpTo(960)} s; ANALYZE TABLE test.item`;

for (const Kind of [Server, MysqlServer]) {
  describe(`on two of ${Kind.kind}`, () => {
    const both = [new Kind(), new Kind()];
    const [a, b] = both;
    const onBoth = (sql) => Promise.all(both.map((server) => server.query(sql)));
    before(() => Promise.all(both.map((server) => server.start())));
    after(() => Promise.all(both.map((server) => server.kill())));

    test('no bundled workload differs, or is changed', () => findsNothingInBundled(a, b));

    test('what may differ between like servers is not comparable, and no difference', async () => {
      await onBoth(ITEMS);
      await b.query('ALTER TABLE test.item AUTO_INCREMENT = 5000');
      const { code, json } = await against(
        a,
        b,
        {
          'chance.sql': 'SELECT RAND();\nSELECT UUID();\nSELECT NOW(6);\nSELECT @@port;\nSELECT id FROM item LIMIT 3',
          'insert.sql':
            "INSERT INTO item (tag, name) VALUES (-1, 'x');\nSELECT id FROM item WHERE tag = -1;\nSELECT LAST_INSERT_ID()",
          'broken.sql': 'SELECT nothing FROM item',
        },
        ['--json', '--writes'],
      );
      assert.deepEqual([code, kindsIn(json), json.not_comparable.length, json.compared.scripts], [0, [], 7, 2]);
      const nothing = await against(a, b, { 'a.sql': 'SELECT RAND()', 'b.sql': 'DELETE FROM item' }, []);
      assert.equal(nothing.code, 4);
      assert.match(
        nothing.stdout,
        /\n\nNothing could be compared.[\s\S]*b.sql .*--writes[\s\S]*0 of 2 scripts compared, with 0% of the workload's weight. 1 was left out/,
      );
    });

    test('--writes changes nothing, and leaves out what a rollback cannot undo', async () => {
      await onBoth(`CREATE TABLE test.plain (n INT) ENGINE = MyISAM; CREATE TABLE test.watched (n INT);
        CREATE TRIGGER test.copy AFTER INSERT ON test.watched FOR EACH ROW INSERT INTO plain VALUES (NEW.n);
        CREATE VIEW test.front AS SELECT n FROM test.plain; CREATE PROCEDURE test.save() COMMIT;
        SET GLOBAL log_bin_trust_function_creators = 1;
        CREATE FUNCTION test.sneak() RETURNS INT BEGIN INSERT INTO plain VALUES (1); RETURN 1; END`);
      const WIPE = 'DELETE FROM item WHERE id < 10';
      const kept = {
        'commit.sql': `BEGIN; ${WIPE}; COMMIT; START TRANSACTION; UPDATE item SET tag = 0; ROLLBACK; ${WIPE}; COMMIT AND CHAIN`,
        'autocommit.sql': `SET autocommit = 0; ${WIPE}; SET @@session.autocommit = 1; ${WIPE}`,
        'versioned.sql': `${WIPE}; /*!50000 COMMIT */; SELECT 1`,
        'read.sql': 'SELECT n FROM plain',
        'sneak.sql': 'COMMIT; SET SESSION TRANSACTION READ ONLY; SELECT sneak()',
      };
      const lasting = {
        'call.sql': `${WIPE}; CALL save()`,
        'ddl.sql': `${WIPE}; CREATE TABLE more (n INT)`,
        'lock.sql': `${WIPE}; LOCK TABLES item WRITE`,
        'myisam.sql': 'INSERT INTO plain VALUES (1)',
        'several.sql': `DELIMITER //\n${WIPE}; COMMIT//`,
        'trigger.sql': 'INSERT INTO watched VALUES (1)',
        'function.sql': 'UPDATE item SET tag = sneak() WHERE id = 1',
        'view.sql': 'INSERT INTO front VALUES (1)',
        'wrapped.sql': `${WIPE}; SET STATEMENT max_statement_time = 1 FOR COMMIT`,
        'z.connsim.mjs': `export default ({ query }) => query('${WIPE}')`,
      };
      const sums = await Promise.all(both.map(checksums));
      for (const flags of [[], ['--writes']]) {
        const { code, json } = await against(a, b, { ...kept, ...lasting }, ['--json', ...flags]);
        assert.deepEqual([code, await Promise.all(both.map(checksums))], [0, sums]);
        if (flags.length > 0)
          assert.deepEqual(
            json.left_out.map(({ script }) => script),
            Object.keys(lasting).sort(),
          );
      }
    });

    test('--writes leaves out what moves a counter far, and what the account cannot see to its end', async () => {
      await onBoth(`CREATE DATABASE hidden; CREATE TABLE hidden.log (n INT) ENGINE = MyISAM; CREATE TABLE test.logged (n INT);
        CREATE TRIGGER test.to_log AFTER INSERT ON test.logged FOR EACH ROW INSERT INTO hidden.log VALUES (1);
        CREATE PROCEDURE hidden.note() INSERT INTO hidden.log VALUES (2); CREATE TABLE test.noted (n INT);
        CREATE TRIGGER test.to_note AFTER INSERT ON test.noted FOR EACH ROW CALL hidden.note();
        CREATE TABLE test.counted (id INT AUTO_INCREMENT PRIMARY KEY, n INT) AUTO_INCREMENT = 101; INSERT INTO test.counted VALUES (7, 0);
        CREATE TABLE test.tiny (id TINYINT AUTO_INCREMENT PRIMARY KEY); CREATE TABLE test.copied (n INT); CREATE TABLE test.safe (n INT);
        CREATE TRIGGER test.to_counted AFTER INSERT ON test.copied FOR EACH ROW INSERT INTO counted VALUES (NEW.n, 0);
        CREATE TRIGGER test.to_tag AFTER INSERT ON test.safe FOR EACH ROW
          BEGIN again: LOOP UPDATE counted SET n = GREATEST(n, NEW.n); LEAVE again; END LOOP again; END;
        CREATE VIEW test.swapped AS SELECT id AS n FROM test.counted; CREATE VIEW test.plainly AS SELECT * FROM test.counted;
        CREATE TABLE test.history (id INT AUTO_INCREMENT PRIMARY KEY); CREATE TABLE test.quoted (n INT);
        CREATE TRIGGER test.after_quote AFTER INSERT ON test.quoted FOR EACH ROW
          BEGIN SET @a = 'can''t'; INSERT INTO hidden.log VALUES (3); END;
        SET GLOBAL log_bin_trust_function_creators = 1;
        CREATE TABLE test.handed (id INT AUTO_INCREMENT PRIMARY KEY); CREATE PROCEDURE test.draw(OUT x INT) SET x = 5000;
        CREATE TRIGGER test.hands BEFORE INSERT ON test.handed FOR EACH ROW CALL draw(NEW.id);
        CREATE FUNCTION test.tune() RETURNS SMALLINT(6) BEGIN SET @a = 'can''t'; SET GLOBAL max_connect_errors = 4321; RETURN 1; END;
        GRANT ALL ON mysql.* TO app; GRANT SELECT, UPDATE ON performance_schema.* TO app;
        CREATE USER definer IDENTIFIED BY '${PASSWORD}'; GRANT ALL ON *.* TO definer;
        CREATE USER plain IDENTIFIED BY '${PASSWORD}'; GRANT SELECT, INSERT ON test.* TO plain`);
      if (!a.isMysql)
        await onBoth(
          'CREATE SEQUENCE test.next NOCACHE; CREATE TABLE test.numbered (id INT DEFAULT NEXTVAL(test.next), n INT)',
        );
      const inOracleMode = {
        oracle_next: ['BEFORE', ':NEW.n := next.nextval;', /sequence, through the trigger/],
        oracle_call: ['AFTER', 'hidden.note;', /hidden.(note|log)/],
        oracle_out: ['BEFORE', 'draw(:NEW.id);', /far ahead/],
        oracle_key: ['BEFORE', ':NEW.id := 5000;', /far ahead/],
      };
      const oracle = Object.entries(a.isMysql ? {} : inOracleMode);
      for (const [name, [when, body]] of oracle) {
        await onBoth(
          `USE test; CREATE TABLE ${name} (id INT AUTO_INCREMENT PRIMARY KEY, n INT); SET @mode = @@sql_mode, sql_mode = ORACLE`,
        );
        await onBoth(`CREATE TRIGGER ${name} ${when} INSERT ON ${name} FOR EACH ROW BEGIN ${body} END`);
        await onBoth('SET sql_mode = @mode');
      }
      const far = /move the AUTO_INCREMENT of counted far/;
      const lasting = {
        'far.sql': [
          '-- connsim: let id = fresh(1000000000, 2000000000)\nINSERT INTO counted (n, id) VALUES (0, :id)',
          far,
        ],
        'far-row.sql': ['INSERT INTO counted VALUES (8, 0), (5000, 0)', far],
        'far-update.sql': ['UPDATE counted SET id = id + 5000', far],
        'far-select.sql': ['INSERT INTO counted (n) SELECT tag FROM item', far],
        'far-trigger.sql': ['INSERT INTO copied VALUES (5000)', /far ahead, through the trigger to_counted/],
        'far-set.sql': ['SET insert_id = 5000; INSERT INTO counted (n) VALUES (0)', /far ahead/],
        'far-history.sql': ['INSERT INTO history VALUES (5000)', /AUTO_INCREMENT of history far/],
        'quoted.sql': ['INSERT INTO quoted VALUES (1)', /hidden.log, through the trigger after_quote/],
        'far-out.sql': ['INSERT INTO handed VALUES ()', /AUTO_INCREMENT of handed far/],
        'far-last.sql': ['UPDATE counted SET id = LAST_INSERT_ID()', far],
        'far-hint.sql': [
          'INSERT /*+ SET_VAR(auto_increment_increment = 60000) */ INTO counted (n) VALUES (0)',
          /far ahead/,
        ],
        ...Object.fromEntries(
          oracle.map(([name, [, , why]]) => [`${name}.sql`, [`INSERT INTO ${name} VALUES ()`, why]]),
        ),
        'far-rowid.sql': ['UPDATE counted SET _rowid = 5000', far],
        'far-view.sql': ['UPDATE swapped SET n = 5000', far],
        'tiny.sql': ['INSERT INTO tiny VALUES ()', /use up the AUTO_INCREMENT of tiny/],
        'hidden.sql': [
          'INSERT INTO logged VALUES (1)',
          /the table hidden.log, through the trigger to_log, which the account cannot see/,
        ],
        'routine.sql': ['INSERT INTO noted VALUES (1)', /hidden.(note|log), through the trigger to_note/],
        'mysql.sql': ["INSERT INTO mysql.time_zone_name VALUES ('Nowhere', 1)", /own table mysql.time_zone_name/],
        'setup.sql': [
          "USE performance_schema;\nUPDATE setup_consumers SET enabled = 'NO'",
          /own table performance_schema/,
        ],
        ...(a.isMysql
          ? {}
          : { 'default.sql': ['INSERT INTO numbered (n) VALUES (1)', /sequence, for a default of numbered/] }),
      };
      const kept = {
        'again.sql':
          'DELETE FROM counted WHERE id = 7; INSERT INTO counted VALUES (7, 1) ON DUPLICATE KEY UPDATE id = id',
        'view.sql': 'UPDATE plainly SET n = 5000',
        'safe.sql': 'INSERT INTO safe VALUES (1)',
        'item.sql': "INSERT INTO item VALUES (NULL, 0, 'x')",
      };
      const stateOf = (server) =>
        server.query(`SHOW CREATE TABLE test.counted; SHOW CREATE TABLE test.tiny; SELECT * FROM hidden.log; SELECT * FROM mysql.time_zone_name;
          SELECT * FROM performance_schema.setup_consumers; ${a.isMysql ? 'DO 0' : 'SELECT * FROM test.next'}`);
      const before = await Promise.all(both.map(stateOf));
      const scripts = { ...kept, ...Object.fromEntries(Object.entries(lasting).map(([name, [sql]]) => [name, sql])) };
      const { code, json, stderr } = await against(a, b, scripts, ['--json', '--writes']);
      assert.deepEqual(await Promise.all(both.map(stateOf)), before);
      assert.deepEqual([code, json.left_out.map(({ script }) => script)], [0, Object.keys(lasting).sort()]);
      for (const { script, why } of json.left_out) assert.match(why, lasting[script][1]);
      assert.deepEqual([json.auto_increment_moved, /AUTO_INCREMENT of item moves on/.test(stderr)], [['item'], true]);

      const asBoss = async (scripts, ...flags) =>
        (await against(a, b, scripts, ['--json', '--writes', '--user=definer', ...flags])).json.left_out[0]?.why;
      assert.match(await asBoss({ 'a.sql': 'SELECT tune()' }), /sets a global variable, through the function tune/);
      const elsewhere = ['--database=hidden', '--init-command=USE test'];
      assert.match(await asBoss({ 'a.sql': lasting['far-row.sql'][0] }, ...elsewhere), far);
      const spaced = '-- connsim: stage session\nSET auto_increment_increment = 60000';
      assert.match(await asBoss({ 'a.sql': 'INSERT INTO counted (n) VALUES (0)', 's.sql': spaced }), far);

      const login = { 'a.sql': 'DO 1', 's.sql': '-- connsim: stage session\nINSERT INTO hidden.log VALUES (4)' };
      const refused = await against(a, b, login, ['--user=definer']);
      assert.deepEqual([refused.code, /s.sql:2: this writes at each login/.test(refused.stderr)], [2, true]);

      const blind = await against(a, b, { 'a.sql': lasting['hidden.sql'][0] }, ['--json', '--writes', '--user=plain']);
      assert.deepEqual([blind.code, await Promise.all(both.map(stateOf))], [4, before]);
      assert.match(blind.json.left_out[0].why, /the triggers of logged, which the account cannot see without TRIGGER/);
    });

    test('USE and SET are not counted as compared, nor is what both refuse, and what follows an error is', async () => {
      await a.query('CREATE TABLE test.half (n INT)');
      const setUp = 'USE test;\nSET @a = 1;\nBEGIN;\n';
      const unknown = { 'a.sql': `${setUp}SELECT n FROM gone`, 'b.sql': 'SELECT nothing FROM half', 'c.sql': setUp };
      const nothing = await against(a, b, unknown);
      assert.deepEqual(
        [nothing.code, nothing.json.verdict, nothing.json.compared.share_of_weight],
        [4, 'nothing compared', 0],
      );
      const { json } = await against(a, b, {
        'a.sql': `${setUp}SELECT 1;\nSELECT n FROM gone;\nSELECT MIN(id) FROM item;\nSELECT 4`,
      });
      assert.deepEqual(json.compared, { scripts: 1, of: 1, share_of_weight: 0.75 });
      const filler = await against(a, b, { 'a.sql': 'DO 1;\nSELECT n FROM gone;\nSHOW WARNINGS' });
      assert.equal(filler.code, 4);
      await a.query('DROP TABLE test.half');
    });

    test('a server that refuses READ ONLY, as TiDB does, is compared all the same', async (t) => {
      const relay = await Relay.start(b);
      t.after(() => relay.close());
      const refusal = "SIGNAL SQLSTATE '42000' SET MYSQL_ERRNO = 1235";
      relay.rewriteRequest = (chunk) =>
        chunk.includes('START TRANSACTION READ ONLY')
          ? Buffer.from([refusal.length + 1, 0, 0, 0, 3, ...Buffer.from(refusal)])
          : chunk;
      const { code, json } = await against(a, relay, { 'a.sql': 'SELECT 1' }, [
        '--json',
        '--skip-ssl',
        '--get-server-public-key',
      ]);
      assert.deepEqual([code, json.verdict], [0, 'no worse']);
    });

    test('it finds a collation, an sql_mode, a missing index and a new warning, each once and with its values', async () => {
      await a.query("SET GLOBAL sql_mode = ''");
      await b.query(`SET GLOBAL sql_mode = 'ONLY_FULL_GROUP_BY,ERROR_FOR_DIVISION_BY_ZERO';
        ALTER TABLE test.item MODIFY name VARCHAR(20) COLLATE utf8mb4_bin, DROP KEY tag`);
      const scripts = {
        'group.sql': 'SELECT name, tag FROM item GROUP BY name',
        'name.sql': "SELECT 1;\nSELECT id FROM item WHERE name = 'name1'",
        'tag.sql': '-- connsim: let n = uniform(1, 900)\nSELECT name FROM item WHERE tag = :n',
        'zero.sql': 'SELECT 1 / 0',
      };
      const { code, json, cwd } = await against(a, b, scripts, [
        '--json',
        '--csv=d.csv',
        '--html=d.html',
        '--markdown=d.md',
      ]);
      assert.deepEqual(
        [code, kindsIn(json, 'plan', 'warnings')],
        [3, ['group.sql:1 error', 'name.sql:2 rows', 'tag.sql:2 work', 'tag.sql:2 plan', 'zero.sql:1 warnings']],
      );
      const [error, rows, work, plan, warning] = json.differences;
      assert.match(`${error.a}|${error.b}|${warning.b}`, /^no error\|error 1055.*\|1365: Division by 0/);
      assert.deepEqual(
        [rows.a, rows.b, plan.a, plan.b, Object.keys(work.values)],
        ['240 rows, with ("1")', '0 rows', 'item by tag', 'item by no index', ['n']],
      );
      assert.deepEqual(
        json.settings.map(({ name }) => name),
        ['sql_mode'],
      );
      for (const file of ['d.csv', 'd.html', 'd.md'])
        assert.match(readFileSync(join(cwd, file), 'utf8'), /for the worse in 3 statements[\s\S]*group.sql/);
      // The other way round, only the rows count against B.
      const back = await against(b, a, scripts);
      assert.deepEqual(
        back.json.differences.filter(({ worse }) => worse).map(({ kind }) => kind),
        ['rows'],
      );
    });

    test('different data is told first, and a URL names the account without showing its password', async () => {
      await b.query('DELETE FROM test.item WHERE id > 900');
      const url = `--against=mysql://app:${encodeURIComponent(PASSWORD)}@${b.address}/test`;
      const { stdout, output } = await connsim(['versus', ...a.flags, url], {
        files: { 'sql/a.sql': 'SELECT COUNT(*) FROM item' },
      });
      assert.match(
        stdout,
        /\n\nA and B hold different data\. .*not to blame[\s\S]*item +960 rows, id from 1 to 960 +900 rows/,
      );
      assert.ok(!output.includes('pa55'));
    });

    test('a script that hangs on one side is cut off, and the check goes on', async () => {
      const scripts = { 'a.sql': 'SELECT n FROM slow', 'b.sql': 'SELECT 1' };
      await b.query('CREATE VIEW test.slow AS SELECT SLEEP(30) AS n');
      await a.query('CREATE VIEW test.slow AS SELECT 0 AS n');
      const { json } = await against(a, b, scripts, ['--json', '--script-timeout=500ms']);
      assert.deepEqual([kindsIn(json), json.compared.scripts], [['a.sql:1 error'], 2]);
    });
  });
}

test('it finds a word that only one of MariaDB and MySQL reserves', async (t) => {
  const both = await Promise.all([Server.start(), MysqlServer.start()]);
  t.after(() => Promise.all(both.map((server) => server.kill())));
  const { code, json } = await against(...both, { 'rank.sql': 'SELECT 1 AS rank' });
  assert.deepEqual([code, kindsIn(json)], [3, ['rank.sql:1 error']]);
});
