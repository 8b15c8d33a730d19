import { closing } from './dml.js';
import { nameAt, type Token, wordSet } from './tokens.js';

/** Keywords that a bracket may follow, and the built-in functions usual in triggers. Servers offer no complete list. */
const BUILT_IN =
  wordSet(`AND OR NOT IN IF ELSEIF THEN ELSE WHEN CASE WHILE UNTIL RETURN EXISTS SELECT FROM JOIN ON USING
  WHERE VALUES VALUE ROW AS BY OVER ANY ALL BETWEEN LIKE INTERVAL CHAR VARCHAR DECIMAL INT BIGINT TINYINT BINARY DATETIME
  CAST CONVERT COALESCE IFNULL NULLIF GREATEST LEAST COUNT SUM MIN MAX AVG ROUND ABS FLOOR CEIL CONCAT CONCAT_WS LEFT RIGHT
  LOWER UPPER TRIM LENGTH CHAR_LENGTH SUBSTRING REPLACE HEX UNHEX MD5 SHA1 SHA2 UUID NOW CURDATE CURRENT_TIMESTAMP
  UNIX_TIMESTAMP UTC_TIMESTAMP DATE YEAR MONTH DATE_ADD DATE_SUB DATE_FORMAT USER CURRENT_USER LAST_INSERT_ID JSON_OBJECT
  JSON_ARRAY JSON_EXTRACT`);

const BEFORE_STATEMENT = wordSet('; BEGIN THEN ELSE LOOP');
const OWN_STATEMENTS = wordSet('END NULL COMMIT ROLLBACK RETURN EXIT CONTINUE RAISE RESIGNAL BEGIN SELECT DO');

export interface Mention {
  /** The parts of the name. */
  name: string[];
  /** `procedure` follows `CALL`, or is a whole statement, as in MariaDB's Oracle mode. A `function` has a bracket after it, and may be built in. */
  as: 'procedure' | 'function' | 'name';
  /** The tokens between a procedure's brackets. */
  given?: Token[];
}

/** Every name that may be a table, a view or a routine. */
export function mentionsIn(tokens: Token[]): Mention[] {
  const mentions: Mention[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const name = nameAt(tokens, at);
    if (!name) continue;
    const before = tokens[at - 1]?.word ?? '';
    const isBuiltIn = name.parts.length === 1 && BUILT_IN.has(tokens[at]?.word ?? '');
    const isCalled = tokens[name.end]?.word === '(' && !isBuiltIn && !/^(INTO|INSERT|REPLACE|IGNORE)$/.test(before);
    const beginsStatement =
      (at === 0 || BEFORE_STATEMENT.has(before)) &&
      !(before === 'LOOP' && tokens[at - 2]?.word === 'END') &&
      !isBuiltIn &&
      !OWN_STATEMENTS.has(tokens[at]?.word ?? '');
    const end = isCalled && (beginsStatement || before === 'CALL') ? closing(tokens, name.end) + 1 : name.end;
    if (before === 'CALL' || (beginsStatement && (tokens[end]?.word ?? ';') === ';'))
      mentions.push({ name: name.parts, as: 'procedure', given: tokens.slice(name.end + 1, end - 1) });
    else mentions.push({ name: name.parts, as: isCalled ? 'function' : 'name' });
    at = name.end - 1;
  }
  return mentions;
}
