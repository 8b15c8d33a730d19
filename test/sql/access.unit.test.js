import assert from 'node:assert/strict';
import { test } from 'node:test';
import { locksRows } from '../../dist/sql/access.js';
import { USUAL } from '../../dist/sql/lex.js';
import { readStatement } from '../../dist/sql/statement.js';

const judged = (sql) => readStatement(sql, 1, USUAL).onlyReads;

test('a statement only reads if it is sure to write and lock nothing', () => {
  for (const sql of [
    "/* update */ SELECT 'DELETE', `insert`, REPLACE(a, 'x', 'y'), last_update, @update FROM t",
    '(SELECT 1) UNION (SELECT 2)',
    'WITH c AS (SELECT 1) SELECT * FROM c',
    'START TRANSACTION READ ONLY; SET @a = 1; SHOW CREATE TABLE t; DO SLEEP(1); COMMIT',
    'BEGIN',
    '/*!40101 SET NAMES utf8 */',
  ])
    assert.equal(judged(sql), true, sql);
  for (const sql of [
    'insert t values (1)',
    'WITH c AS (SELECT 1) DELETE FROM t',
    'SELECT 1; TRUNCATE t',
    'SELECT * FROM t FOR UPDATE',
    'SELECT * FROM t FOR SHARE',
    'SELECT * FROM t LOCK IN SHARE MODE',
    "DO GET_LOCK('a', 1)",
    'SELECT NEXTVAL(s)',
    'SELECT NEXT VALUE FOR s',
    "SELECT 1 INTO OUTFILE 'f'",
    'CALL p()',
    'EXECUTE s',
    'SET @@global.x = 1',
    'BEGIN NOT ATOMIC SELECT 1; END',
    'EXPLAIN ANALYZE UPDATE t SET a = 1',
    '/*!50000 DELETE FROM t */',
    '/*!99999 SELECT 1 */ TRUNCATE t',
    '/* why */\n--\nTRUNCATE t',
    'SET a = 1, GLOBAL b = 2',
    'LOCK TABLES t READ',
    'START TRANSACTION READ WRITE',
  ])
    assert.equal(judged(sql), false, sql);
});

test('a read locks rows by its clauses, and not by its strings or comments', () => {
  const reads = [
    'SELECT 1 for update',
    'SELECT 1 FOR SHARE',
    'SELECT 1 LOCK IN SHARE MODE',
    "SELECT 'for update' /* FOR SHARE */",
  ];
  assert.deepEqual(reads.map(locksRows), [true, true, true, false]);
});
