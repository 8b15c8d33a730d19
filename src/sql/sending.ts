// Whether a logged statement may be sent again as it is.
import { onlyReads, opensTransaction, setsReadOnly } from './access.js';
import { assignmentsIn } from './assignments.js';
import { mentionsIn } from './calls.js';
import { dmlIn } from './dml.js';
import { WITH_GAPS } from './places.js';
import { GAP } from './shape.js';
import { folded, lex, nameOf, Phrases, type Token, verbAt, wordSet } from './tokens.js';

/**
 * A `setting` changes only its session. `indirect` is PREPARE and EXECUTE
 * in SQL, whose statement the server logs as well. `xa` is a step of an XA transaction that has no plain equivalent.
 */
export type Sending =
  ('read' | 'write' | 'begin' | 'commit' | 'rollback' | 'setting' | 'use') | ('indirect' | 'xa' | 'administrative');

/** Only what is listed here is ever sent. */
const OPENINGS = new Phrases({
  read: `SELECT|WITH|VALUES|TABLE|SHOW|EXPLAIN|DESC|DESCRIBE|DO|SAVEPOINT|CHECKSUM, RELEASE SAVEPOINT, ROLLBACK WORK? TO,
    UNLOCK TABLE|TABLES`,
  write: `INSERT|REPLACE|UPDATE|DELETE|CALL|TRUNCATE, LOCK|ANALYZE|OPTIMIZE|RENAME TABLE|TABLES,
    CREATE|ALTER|DROP OR+REPLACE? ONLINE? IGNORE? TEMPORARY? UNIQUE|FULLTEXT|SPATIAL? TABLE|TABLES|INDEX|VIEW`,
  begin: 'XA START|BEGIN',
  commit: 'COMMIT, XA COMMIT',
  rollback: 'ROLLBACK, XA ROLLBACK',
  xa: 'XA',
  use: 'USE',
  indirect: 'PREPARE|EXECUTE, DEALLOCATE|DROP PREPARE',
  setting: 'SET',
});
const FILES = new Phrases({
  files: 'INTO OUTFILE|DUMPFILE, LOAD_FILE, DATA|INDEX DIRECTORY, DISCARD|IMPORT TABLESPACE|PARTITION, FILE_NAME =',
});
const READ_WRITE = new Phrases({ mode: 'READ WRITE' });
const ADMINISTERING_FUNCTION =
  /^(GROUP_REPLICATION|ASYNCHRONOUS_CONNECTION|AUDIT_LOG|KEYRING|VERSION_TOKENS|MYSQL_FIREWALL|SET_FIREWALL|SPIDER|SYS_E|WSREP|INNODB_REDO_LOG|MASTER_\w*WAIT|SOURCE_POS_WAIT|WAIT_FOR_EXECUTED)/;
/** Settings of accounts and of replication, and words after `SET` that begin other statements. */
const ADMINISTERING_SETTING =
  /^(PASSWORD|ROLE|DEFAULT|RESOURCE|SESSION|AUTHORIZATION|SQL_LOG_(BIN|OFF)|SKIP_REPLICATION|SERVER_ID|DEBUG(_SYNC)?)$|^(GTID_|PSEUDO_|WSREP_(?!SYNC_WAIT)|BINLOG_)/;
const OWN_SCHEMAS = wordSet('mysql performance_schema sys information_schema');
const BEFORE_TABLE =
  wordSet(`JOIN STRAIGHT_JOIN INTO UPDATE TABLE TABLES TRUNCATE CALL IGNORE INSERT REPLACE EXISTS VIEW TO
  LOW_PRIORITY HIGH_PRIORITY DELAYED`);

export interface Sendable {
  sending: Sending;
  /** It would allow writes in a read-only session. */
  unlocks: boolean;
  /** What is sent in its place. An XA transaction becomes a plain one, since a prepared one would outlive the run. */
  instead?: string;
  /** False if no statement of this shape names a database. */
  mayNameDatabase: boolean;
  /** It calls a function by its database. */
  callsQualified: boolean;
}

export function isServersOwn(database: string): boolean {
  return OWN_SCHEMAS.has(folded(database));
}

/** In lower case. A name before a dot is a database, unless it may be one of the statement's tables or aliases. */
export function databasesIn(tokens: Token[]): string[] {
  const wordAt = (at: number): string => tokens[at]?.word ?? '';
  const names = tokens.map((token) => folded(nameOf(token)));
  const tables = dmlIn(tokens).flatMap((dml) => dml.tables);
  const others = new Set(names.filter((_, at) => wordAt(at + 1) !== '.'));
  const tablesEnd = wordAt(0) === 'UPDATE' ? tokens.findIndex(({ word }) => word === 'SET' || word === 'ON') : 0;
  const isTable = (at: number): boolean =>
    at < tablesEnd ||
    (BEFORE_TABLE.has(wordAt(at - 1)) && wordAt(at - 2) !== 'KEY') ||
    /^(DROP|RENAME|LOCK|OPTIMIZE|ANALYZE)$/.test(wordAt(0)) ||
    (wordAt(at - 1) === 'FROM' &&
      /^(DELETE|QUICK|IGNORE|LOW_PRIORITY)$/.test(wordAt(at - 2)) &&
      wordAt(at + 2) !== '*') ||
    /^[(.]$/.test(wordAt(at + 3));
  const named = names.filter(
    (name, at) => wordAt(at + 1) === '.' && wordAt(at - 1) !== '.' && (isTable(at) || !others.has(name)),
  );
  return [...named, ...tables.flatMap((parts) => (parts.length > 1 ? folded(parts[0] as string) : []))];
}

/** In lower case, less the server's own. */
export function databasesOfFunctions(tokens: Token[]): string[] {
  return mentionsIn(tokens)
    .flatMap(({ name, as }) => (as === 'function' && name.length > 1 ? folded(name[0] as string) : []))
    .filter((name) => !isServersOwn(name));
}

export function sendableOf(shape: string): Sendable {
  const whole = lex(shape, WITH_GAPS);
  // MariaDB's SET STATEMENT … FOR counts as the statement that it wraps.
  const from =
    whole[0]?.word === 'SET' && whole[1]?.word === 'STATEMENT' ? whole.findIndex(({ word }) => word === 'FOR') + 1 : 0;
  const tokens = whole.slice(from);
  // A shape lacks the digits of its names, which may be all that tells two of them apart.
  const mayNameDatabase = databasesIn(tokens).length > 0 || (shape.includes(GAP.digits) && shape.includes('.'));
  let sending = sendingIn(tokens);
  const isRisky = (name: string, at: number): boolean =>
    whole[at + 1]?.word === '=' && (ADMINISTERING_SETTING.test(name) || setsReadOnly(name));
  const wrapsMore =
    from > 0 &&
    (!/^(read|write)$/.test(sending) ||
      whole.slice(0, from).some((token, at) => isRisky(nameOf(token).toUpperCase(), at)));
  const namesOwn = tokens.some((token, at) => tokens[at + 1]?.word === '.' && isServersOwn(nameOf(token)));
  if (wrapsMore || (sending === 'write' && namesOwn)) sending = 'administrative';
  const plain = { begin: 'START TRANSACTION', commit: 'COMMIT', rollback: 'ROLLBACK' } as Partial<
    Record<Sending, string>
  >;
  const setsMode = sending === 'setting' && assignmentsIn(tokens).some(({ name }) => setsReadOnly(name));
  const unlocks = setsMode || ((sending === 'setting' || sending === 'begin') && READ_WRITE.in(tokens).length > 0);
  return {
    sending,
    unlocks,
    instead: tokens[0]?.word === 'XA' ? plain[sending] : undefined,
    mayNameDatabase,
    callsQualified: databasesOfFunctions(tokens).length > 0,
  };
}

function sendingIn(tokens: Token[]): Sending {
  const administers = tokens.some(({ word }, at) => tokens[at + 1]?.word === '(' && ADMINISTERING_FUNCTION.test(word));
  if (administers || FILES.in(tokens).length > 0) return 'administrative';
  if (opensTransaction(tokens)) return 'begin';
  const verb = tokens[verbAt(tokens)]?.word;
  const opening = OPENINGS.at(tokens, verbAt(tokens))?.name ?? 'administrative';
  if (opening === 'read') return verb === 'UNLOCK' || onlyReads(tokens) ? opening : 'write';
  if (opening !== 'setting') return opening;
  const assignments = assignmentsIn(tokens).filter(({ scope }) => scope !== 'user');
  if (assignments.some(({ scope, name }) => scope !== 'session' || ADMINISTERING_SETTING.test(name)))
    return 'administrative';
  // A value may come from a select that locks.
  return onlyReads(tokens) || READ_WRITE.in(tokens).length > 0 ? 'setting' : 'write';
}
