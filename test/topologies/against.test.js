import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { against, checksums, findsNothingInBundled, kindsIn } from '../support/against.js';
import { connsim } from '../support/connsim.js';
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
      assert.deepEqual([code, kindsIn(json), json.not_comparable.length, json.compared.scripts], [0, [], 8, 1]);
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
