import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { split } from '../../dist/sql/split.js';
import { ROOT } from '../../scripts/tools.js';

export const sampleFile = (name) => readFileSync(join(ROOT, 'test/cases/scripts', name));
export const statements = (text) => split(text, 'f.sql').map((piece) => piece.sql ?? `Init DB: ${piece.database}`);

/** What the server should hear of each sample. */
export const CASES = {
  'comments.sql': [
    "SELECT 1 /* inside; 'x */ , 2",
    'SELECT 5--1',
    'SELECT /*!50002 3 */',
    '/*!40101 SET @a=1 */',
    '/*M!100100 SET @b=2 */',
    'SELECT /*+ MAX_EXECUTION_TIME(900) */ 4',
  ],
  'terminators.sql': [
    "SELECT 'a;b', \"c;d\", 'it''s;', 'e\\';f' AS `g;h`",
    'SELECT 2',
    "SELECT '\\G'",
    'SELECT 3',
    'SELECT 4',
  ],
  'delimiter.sql': [
    'BEGIN NOT ATOMIC\n  SELECT 1; SELECT 2;\nEND',
    'SELECT 7; SELECT 8',
    'Init DB: information_schema',
    'SELECT 9',
    'Init DB: test',
  ],
  'notepad.SQL': ["SELECT 'x\ny'", 'SELECT 2'],
  'utf16.sql': ["SELECT HEX('café')"],
  'windows-1252.sql': ["SELECT HEX('café')"],
  'not-placeholders.sql': ["SELECT '?', ':id', @v := 1, '12:30'"],
};
