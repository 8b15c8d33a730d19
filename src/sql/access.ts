import { assignmentsIn } from './assignments.js';
import { dmlIn } from './dml.js';
import { lex, Phrases, partsOf, type Token, verbAt, wordSet } from './tokens.js';

const READING =
  wordSet(`SELECT WITH TABLE VALUES EXPLAIN DESC DESCRIBE HELP DO SET USE COMMIT ROLLBACK SAVEPOINT RELEASE
  CHECKSUM`);
const OPENS_TRANSACTION = new Phrases({ begin: 'BEGIN WORK?', start: 'START TRANSACTION' });
/**
 * Phrases that make a `READING` statement write, lock or change the server. INSERT( and REPLACE( are string functions.
 */
const MORE_THAN_READING = new Phrases({
  function: 'INSERT|REPLACE (',
  more: `INSERT|REPLACE|UPDATE|DELETE|CREATE|ALTER|DROP|CALL, FOR SHARE, LOCK IN SHARE, GET_LOCK, READ WRITE,
    NEXTVAL|SETVAL, NEXT VALUE FOR, INTO OUTFILE|DUMPFILE`,
});
const WORK = new Phrases({
  changes: 'INSERT|REPLACE|UPDATE|DELETE',
  undoes: 'ROLLBACK, XA ROLLBACK|PREPARE',
  reads: 'SELECT, XA START|BEGIN|END',
});
const LOCKING_READ = new Phrases({ locks: 'FOR UPDATE|SHARE, LOCK IN SHARE' });
const ABOUT_ACCOUNTS = wordSet('PASSWORD DEFAULT');
const READ_ONLY = new Phrases({ transaction: 'READ ONLY' });
const PREPARABLE = wordSet('SELECT INSERT UPDATE DELETE REPLACE WITH CALL DO');

/** Whether SQL only reads and takes no locks. False if in doubt. What a stored function does cannot be seen. */
export function onlyReads(tokens: Token[]): boolean {
  return partsOf(tokens).every((part) => {
    const verb = part[verbAt(part)]?.word;
    if (verb === undefined || verb === 'SHOW') return true;
    if (!(READING.has(verb) || opensTransaction(part)) || writesOrLocks(part)) return false;
    return assignmentsIn(part).every(
      ({ scope, name }) => scope === 'user' || (scope === 'session' && !ABOUT_ACCOUNTS.has(name)),
    );
  });
}

/**
 * What SQL does to its transaction. Only `changes` is sure to report its affected rows. XA PREPARE counts as `undoes`,
 * since it commits nothing either.
 */
export type Work = 'reads' | 'changes' | 'undoes' | 'other';

export function workOf(tokens: Token[], reads = onlyReads(tokens)): Work {
  const alone = !tokens.slice(0, -1).some(({ word }) => word === ';');
  const verb = alone ? WORK.at(tokens, verbAt(tokens))?.name : undefined;
  return verb ?? (reads ? 'reads' : 'other');
}

/** What it is for, if it is a statement whose count of affected rows shows whether it did any work. */
export function affectingOf(tokens: Token[]): 'write' | 'select into' | undefined {
  const verb = tokens[verbAt(tokens)]?.word;
  if (verb === 'SELECT') return tokens.some(({ word }) => word === 'INTO') ? 'select into' : undefined;
  const isWrite = verb === 'WITH' ? dmlIn(tokens).length > 0 : workOf(tokens) === 'changes';
  return isWrite ? 'write' : undefined;
}

export function writesOrLocks(tokens: Token[]): boolean {
  return MORE_THAN_READING.namesIn(tokens).includes('more');
}

/** Whether a read takes row locks. Most text is passed over without lexing. */
export function locksRows(sql: string): boolean {
  return /\b(UPDATE|SHARE)\b/i.test(sql) && LOCKING_READ.namesIn(lex(sql)).length > 0;
}

/** With more after it, `BEGIN` opens a block. */
export function opensTransaction(tokens: Token[]): boolean {
  const opening = OPENS_TRANSACTION.at(tokens, 0);
  return opening?.name === 'start' || opening?.end === tokens.length;
}

export function setsReadOnly(name: string): boolean {
  return name === 'TX_READ_ONLY' || name === 'TRANSACTION_READ_ONLY';
}

/** Whether SQL asks for read-only transactions itself. */
export function asksReadOnly(tokens: Token[]): boolean {
  return READ_ONLY.in(tokens).length > 0 || assignmentsIn(tokens).some(({ name }) => setsReadOnly(name));
}

export function isPreparable(tokens: Token[]): boolean {
  return PREPARABLE.has(tokens[verbAt(tokens)]?.word ?? '') && !tokens.some(({ word }) => word === ';' || word === '?');
}
