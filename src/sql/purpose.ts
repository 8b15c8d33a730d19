// What a logged statement is for, read from its shape.
import { opensTransaction, writesOrLocks } from './access.js';
import { assignmentsIn } from './assignments.js';
import { WITH_GAPS } from './places.js';
import { lex, nameAt, nameOf, Phrases, type Token, verbAt, wordSet } from './tokens.js';

const OPENINGS = new Phrases({
  read: 'SELECT|WITH|VALUES|TABLE',
  write: 'INSERT|UPDATE|DELETE|REPLACE|CALL|DO, CREATE OR+REPLACE? TEMPORARY TABLE',
  savepoint: 'SAVEPOINT, RELEASE SAVEPOINT, ROLLBACK WORK? TO SAVEPOINT?',
  end: 'COMMIT|ROLLBACK',
  use: 'USE',
  /** PREPARE and EXECUTE in SQL. The server logs the statement that they run as well. */
  indirect: 'PREPARE|EXECUTE, DEALLOCATE|DROP PREPARE',
  account: 'GRANT|REVOKE, SET PASSWORD|ROLE|DEFAULT+ROLE, CREATE+OR+REPLACE|CREATE|ALTER|DROP|RENAME USER|ROLE',
  session: 'SET',
});
const BEYOND_TRAFFIC = new Phrases({
  account: 'AES_ENCRYPT|AES_DECRYPT|DES_ENCRYPT|DES_DECRYPT|ENCRYPT|PASSWORD|OLD_PASSWORD (',
  administrative: 'INTO OUTFILE|DUMPFILE, LOAD_FILE, LOAD DATA|XML',
});
const LONGEST_COMMIT = 200;
const LONGEST_KILL = 300;
const KILL =
  /^\s*(?:\/\*.*?\*\/\s*)?(?:KILL\s+(?:(?:HARD|SOFT|CONNECTION)\s+)*|CALL\s+mysql\.rds_kill\s*\(\s*)'?(\d+)/is;
const COMMITS_FIRST = wordSet('CREATE ALTER DROP TRUNCATE RENAME GRANT REVOKE LOCK');
const BEFORE_PLAIN_STRING = wordSet('AS ESCAPE SEPARATOR -> ->>');

/** `variable` is a `SET` of user variables alone. */
export type Purpose = NonNullable<ReturnType<typeof OPENINGS.at>>['name'] | 'begin' | 'variable' | 'administrative';

const tokensOf = (shape: string): Token[] => lex(shape, WITH_GAPS);

/**
 * Only what is known to be traffic is a read or a write, so that an unforeseen statement is left out. `fixesString`
 * says that a string is part of the shape, as `N'…'` is, and so cannot be replaced.
 */
export function purposeOf(shape: string): { purpose: Purpose; fixesString: boolean } {
  const tokens = tokensOf(shape);
  const fixesString = tokens.some(
    ({ kind, text }, at) =>
      kind === 'string' && text.length > 2 && !BEFORE_PLAIN_STRING.has(tokens[at - 1]?.word ?? ''),
  );
  return { purpose: purposeIn(tokens), fixesString };
}

function purposeIn(tokens: Token[]): Purpose {
  if (opensTransaction(tokens)) return 'begin';
  let purpose: Purpose = OPENINGS.at(tokens, verbAt(tokens))?.name ?? 'administrative';
  if (purpose === 'session') {
    const scopes = assignmentsIn(tokens).map(({ scope }) => scope);
    if (scopes[0] === 'global') return 'administrative';
    if (scopes.length > 0 && scopes.every((scope) => scope === 'user')) purpose = 'variable';
  }
  if (purpose !== 'read' && purpose !== 'write' && purpose !== 'variable') return purpose;
  const beyond = BEYOND_TRAFFIC.namesIn(tokens);
  const namesMysql = tokens.some(
    (token, at) => tokens[at + 1]?.word === '.' && nameOf(token).toLowerCase() === 'mysql',
  );
  if (namesMysql || beyond.includes('account')) return 'account';
  return beyond[0] ?? (writesOrLocks(tokens) ? 'write' : purpose);
}

/** The first word, in capitals. */
export function verbOf(shape: string): string {
  const tokens = tokensOf(shape.slice(0, 200));
  return tokens[verbAt(tokens)]?.word ?? '';
}

/** Every word in a shape, inside its quotes too. */
export function wordsIn(shape: string): string[] {
  return shape.match(/[\w$\x80-\xff]+/g) ?? [];
}

/** The database that a `USE` names. */
export function databaseOf(shape: string): string {
  return nameAt(tokensOf(shape), 1)?.parts.join('.') ?? '';
}

/** Whether the end of a transaction begins the next. */
export function chains(sql: string): boolean {
  return /\bAND\s+CHAIN\b/i.test(sql);
}

/** Whether a statement is `COMMIT` or `ROLLBACK`, and whether it has `AND CHAIN`. */
export function endingOf(shape: string): { verb: string; chains: boolean } {
  const verb = tokensOf(shape).some(({ word }) => word === 'COMMIT') ? 'COMMIT' : 'ROLLBACK';
  return { verb, chains: chains(shape) };
}

/** A savepoint statement's keywords, in capitals, and the savepoint's name. */
export function savepointOf(shape: string): { verb: string; name: string } {
  const tokens = tokensOf(shape.slice(0, 100));
  const end = OPENINGS.at(tokens, 0)?.end ?? 0;
  const words = tokens.slice(0, end).map(({ word }) => word);
  return { verb: words.join(' '), name: nameAt(tokens, end)?.parts[0] ?? '' };
}

/** Whether the statement causes an implicit commit. */
export function commitsFirst(shape: string): boolean {
  const [verb, second] = tokensOf(shape.slice(0, 200));
  return COMMITS_FIRST.has(verb?.word ?? '') && second?.word !== 'TEMPORARY';
}

/** The value that a `SET` gives `autocommit`, or undefined if it does not set it. */
export function autocommitOf(shape: string, values: readonly unknown[]): boolean | undefined {
  const tokens = tokensOf(shape);
  const setting = assignmentsIn(tokens).findLast(({ scope, name }) => scope === 'session' && name === 'AUTOCOMMIT');
  const [value] = setting?.value ?? [];
  if (!value) return undefined;
  const given = value.kind === 'gap' ? values[tokens.filter(({ kind }) => kind === 'gap').indexOf(value)] : value.text;
  return !/^['"]?(0|OFF|FALSE)\b/i.test(String(given));
}

/** Whether all that a statement does is to make a transaction durable. */
export function isCommit(sql: string): boolean {
  const [verb, second] = sql.length > LONGEST_COMMIT ? [] : tokensOf(sql);
  return verb?.word === 'COMMIT' || (verb?.word === 'XA' && (second?.word === 'COMMIT' || second?.word === 'PREPARE'));
}

/** By its first word, since the text may be cut off or too long to lex. */
export function changesRows(sql: string): boolean {
  return /^\s*(\/\*.*?\*\/\s*)?(INSERT|REPLACE|UPDATE|DELETE|LOAD|CALL)\b/is.test(sql.slice(0, 2000));
}

/** The connection that a statement ends. */
export function killedBy(sql: string): number | undefined {
  const id = sql.length < LONGEST_KILL ? KILL.exec(sql)?.[1] : undefined;
  return id === undefined ? undefined : Number(id);
}
