import { maskQuotesAndComments, type Statement } from './split.js';

/** What a statement may leave in its session that the server's status flags do not show. */
export type Effect =
  | { kind: 'lock' | 'unlock' | 'use' }
  /** A temporary table. Its name is missing where it is made at run time. */
  | { kind: 'create' | 'drop'; table: string | undefined }
  /** It runs code that cannot be read here, or takes a lock that only a reset is sure to free. */
  | { kind: 'opaque' }
  /** It may change a character set, in a way that a server can report or in one that none does. */
  | { kind: 'charset'; reportable: boolean }
  | { kind: 'xa' }
  /** It leaves something that only a reset is sure to undo. */
  | { kind: 'lasting' }
  /** It may give a temporary table another name. */
  | { kind: 'rename' }
  /** It sets how the next transaction runs, which may be another script's. */
  | { kind: 'nextTransaction' }
  /** It names MariaDB's mode in which an empty string is NULL. */
  | { kind: 'emptyIsNull' };

export interface XaStep {
  verb: 'start' | 'prepare' | 'end';
  /** As it was written, with a character for each byte. */
  xid: string;
}

const WORD = /(?:`_*`|"_*"|[\w$:\u0080-\uffff]+)/.source;
/** A table's name in a statement's `code`. */
export const TABLE_NAME = String.raw`${WORD}(?:\s*\.\s*${WORD})?`;

const EFFECTS = new RegExp(
  [
    String.raw`(?<unlock>UNLOCK\s+TABLES?)`,
    String.raw`(?<lock>LOCK\s+TABLES?|WITH\s+READ\s+LOCK|FOR\s+EXPORT)`,
    String.raw`TEMPORARY\s+(?:TABLE|SEQUENCE)\s+(?:IF\s+NOT\s+EXISTS\s+)?(?<create>${TABLE_NAME})`,
    String.raw`DROP\s+(?:TEMPORARY\s+)?TABLE\s+(?:IF\s+EXISTS\s+)?(?<drop>${TABLE_NAME})`,
    String.raw`(?<use>USE\s+(?!INDEX\b|KEY\b))`,
    String.raw`(?<opaque>(?:CALL|EXECUTE|GET_LOCK)\b)`,
    String.raw`(?<lasting>LOCK\s+INSTANCE|BACKUP\s+(?:STAGE|LOCK)|HANDLER\s+${TABLE_NAME}\s+OPEN|SESSION\s+TRANSACTION[^;]*?READ\s+ONLY|(?:sql_mode|tx_read_only|transaction_read_only)\s*:?=)`,
    String.raw`(?<rename>RENAME\b)`,
    String.raw`(?<nextTransaction>SET\s+TRANSACTION\b)`,
    String.raw`(?<xa>XA\b)`,
  ]
    .map((pattern) => String.raw`\b${pattern}`)
    .join('|'),
  'dgi',
);

/** Inside a string, these are SQL that is about to be prepared. */
const IN_A_STRING = /\b(?:TEMPORARY|LOCK)\s+TABLE/gi;
const REPORTABLE_CHARSET =
  /\bSET\s+(?:NAMES|CHARSET|CHARACTER\s+SET)\b|,\s*NAMES\s+(?!FROM\b)\S|\bcharacter_set_\w+\s*:?=|\bEXECUTE\b/i;
const UNREPORTED_CHARSET = /\b(?:collation_connection|session_track_system_variables)\s*:?=/i;

export function effectsOf({ sql, code }: Pick<Statement, 'sql' | 'code'>): Effect[] {
  const effects: Effect[] = [];
  for (const match of code.matchAll(EFFECTS)) {
    const [kind, span] = Object.entries(match.indices?.groups ?? {}).find(([, found]) => found) as [
      Exclude<Effect['kind'], 'charset'>,
      [number, number],
    ];
    if (kind === 'create' || kind === 'drop') {
      effects.push({ kind, table: code.slice(...span).includes(':') ? undefined : sql.slice(...span) });
    } else effects.push({ kind });
  }
  if ([...sql.matchAll(IN_A_STRING)].some(({ index }) => code[index] === '_')) effects.push({ kind: 'lasting' });
  if (effects.length > 0 && /EMPTY_STRING_IS_NULL/i.test(sql)) effects.push({ kind: 'emptyIsNull' });
  if (UNREPORTED_CHARSET.test(code)) effects.push({ kind: 'charset', reportable: false });
  else if (REPORTABLE_CHARSET.test(code)) effects.push({ kind: 'charset', reportable: true });
  // Among several statements, or in a block, there is no telling whether the one that frees something ran.
  return code.includes(';') ? effects.filter(({ kind }) => kind !== 'unlock' && kind !== 'drop') : effects;
}

const XID_PART = String.raw`(?:[xb]?'_*'|"_*"|0[xb]\w+|\d+)+`;
const XA_STEP = new RegExp(
  String.raw`\bXA\s+(START|BEGIN|PREPARE|COMMIT|ROLLBACK)\s*(${XID_PART}(?:\s*,\s*${XID_PART})*)`,
  'gi',
);

/** The XA transactions that SQL starts, prepares or ends, read from it as it is sent. No server tells a session their names. */
export function xaStepsOf(sql: string, encoding: BufferEncoding, backslashEscapes: boolean): XaStep[] {
  // What defines a routine does not run it.
  const code = maskQuotesAndComments(sql, backslashEscapes);
  if (/^[^;]*\b(CREATE|ALTER)\b[^;]*\b(PROCEDURE|EVENT|PACKAGE)\b/i.test(code)) return [];
  return [...code.matchAll(XA_STEP)].map(({ 0: whole, 1: verb = '', 2: xid = '', index }) => ({
    verb: /^(START|BEGIN)$/i.test(verb) ? 'start' : /^PREPARE$/i.test(verb) ? 'prepare' : 'end',
    xid: Buffer.from(sql.slice(index + whole.length - xid.length, index + whole.length), encoding).toString('latin1'),
  }));
}
