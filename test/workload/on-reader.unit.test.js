import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadWorkload } from '../../dist/workload/workload.js';
import { ROOT } from '../../scripts/tools.js';
import { connsim } from '../support/connsim.js';
import { folder } from '../support/scratch.js';

test('a script that writes and says on reader is refused, by check too', async () => {
  const files = { 'sql/a.sql': readFileSync(join(ROOT, 'test/cases/harm/write-on-reader.sql')) };
  for (const command of ['check', 'run']) {
    const { code, stderr } = await connsim([command], { files });
    assert.match(stderr, /a.sql:2: this statement writes, and its script says on reader.*\n.*Remove it/);
    assert.equal(code, 2);
  }
});

test('on reader still takes what may only read, and temporary tables', async () => {
  const loads = (sql) => {
    const session = '-- connsim: stage session\nCREATE TEMPORARY TABLE own (n INT)';
    return loadWorkload({ sqlDir: folder({ 'a.sql': `-- connsim: on reader\n${sql}`, 's.sql': session }) }).then(
      () => true,
      (error) => (/says on reader/.test(error.message) ? false : Promise.reject(error)),
    );
  };
  const temporary = 'CREATE TEMPORARY TABLE t (n INT); INSERT INTO t VALUES (1); TRUNCATE t; DROP TABLE t';
  for (const sql of [
    'CALL report()',
    "SET @q = 'SELECT 1', @note = 'update me'; PREPARE s FROM @q; EXECUTE s USING @note",
    'SELECT 1 FROM a FOR UPDATE',
    'SHOW CREATE TABLE a',
    'DELETE FROM own',
    'UPDATE own AS o JOIN a USING (id) SET o.n = a.n',
    'DELETE QUICK own.* FROM own JOIN a USING (id)',
    temporary,
  ])
    assert.ok(await loads(sql), sql);
  const writes = [
    'UPDATE a SET n = 1',
    'TRUNCATE a',
    "SET @q = CONCAT('UPDATE ', @t, ' SET n = 1'); PREPARE s FROM @q; EXECUTE s",
    "EXECUTE IMMEDIATE 'DELETE FROM a'",
    'UPDATE a x JOIN own USING (id) SET own.n = 1, x.n = 1',
    'DELETE a FROM a JOIN own USING (id)',
    'DELETE FROM own, a USING a JOIN own USING (id)',
    'DROP TABLE own, a',
    'DROP TEMPORARY TABLE IF EXISTS own; DELETE FROM own',
    'SET STATEMENT max_statement_time = 1 FOR TRUNCATE a',
    'CREATE TABLE a (n INT)',
    'SET GLOBAL read_only = 0',
    'SELECT NEXTVAL(s)',
  ];
  for (const sql of [
    ...writes,
    "PREPARE p FROM 'DELETE FROM a'",
    '/*!50000 DELETE FROM a */',
    `${temporary}; DELETE FROM a`,
  ])
    assert.ok(!(await loads(sql)), sql);
});

test('with replicas, a stage session that writes is refused', async () => {
  const files = { 'sql/a.sql': 'SELECT 1', 'sql/s.sql': '-- connsim: stage session\nINSERT INTO logins VALUES (1)' };
  const { code, stderr } = await connsim(['check', '--read-host=127.0.0.1:1'], { files });
  assert.match(stderr, /s.sql:2: this writes at each login, and so it would write to the replicas too/);
  assert.deepEqual([code, (await connsim(['check'], { files })).code], [2, 0]);
});
