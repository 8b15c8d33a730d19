import { maskQuotesAndComments } from '../workload/split.js';
import { GAP, type Statement } from './shape.js';

/** Why a statement is left out, in the words of the summary. */
export const REASONS = {
  write: 'writing or locking, which --writes keeps',
  account: 'about accounts, or perhaps holding a password',
  administrative: 'administrative, or changing the schema',
  session: 'setting up a session',
  empty: 'from transactions with nothing else to keep',
  unreadable: 'incomplete, or not SQL that a script can hold',
  long: 'longer than 1 MB',
  rare: 'of the rarest shapes, to stay within the limits',
} as const;

export type Reason = keyof typeof REASONS;

export type Kind =
  | 'read'
  | 'write'
  | 'begin'
  | 'end'
  | 'savepoint'
  | 'use'
  /** PREPARE and EXECUTE in SQL. The server logs the statement that they run as well. */
  | 'indirect'
  | 'session'
  | 'account'
  | 'administrative'
  | 'unreadable';

const BY_OPENING: [RegExp, Kind][] = [
  [/^(SELECT|WITH|VALUES|TABLE)\b/i, 'read'],
  [/^(INSERT|UPDATE|DELETE|REPLACE|CALL|DO)\b/i, 'write'],
  [/^(BEGIN( WORK)?\s*$|START\s+TRANSACTION\b)/i, 'begin'],
  [/^(SAVEPOINT|RELEASE SAVEPOINT|ROLLBACK( WORK)? TO)\b/i, 'savepoint'],
  [/^(COMMIT|ROLLBACK)\b/i, 'end'],
  [/^USE\b/i, 'use'],
  [/^(PREPARE|EXECUTE|(DEALLOCATE|DROP) PREPARE)\b/i, 'indirect'],
  [/^(GRANT|REVOKE|SET (PASSWORD|(DEFAULT )?ROLE)|(CREATE( OR REPLACE)?|ALTER|DROP|RENAME) (USER|ROLE))\b/i, 'account'],
  [/^SET\b(?! (GLOBAL|PERSIST|@@GLOBAL))/i, 'session'],
];
const CHANGES = /\b(UPDATE|DELETE|(LOCK IN|FOR) SHARE|NEXTVAL|SETVAL|NEXT VALUE FOR|GET_LOCK)\b/i;
const SERVER_FILES = /\b(INTO (OUT|DUMP)FILE|LOAD_FILE|LOAD (DATA|XML))\b/i;
const SECRET_NAME = /pass(w(or)?d|phrase)|pwd|authentication_string/i;
const SECRET_USE = new RegExp(
  String.raw`(${SECRET_NAME.source})\w*[\x60")]? ?([=<!(]|LIKE\b|IN\b)|= ?[\w.\x60]*(${SECRET_NAME.source})`,
  'i',
);
const TAKES_KEY = /\b((AES|DES)_(EN|DE)CRYPT|ENCRYPT|(OLD_)?PASSWORD) ?\(/i;
const SYSTEM_TABLE = /\bmysql`? ?\./i;

/** Only what is known to be traffic is a read or a write, so that an unforeseen statement is left out. */
export function classify({ shape, readable }: Statement): Kind {
  const code = maskQuotesAndComments(shape).replace(/^(?:[\s(]|\/\*M?!\d*)+/, '');
  const kind = BY_OPENING.find(([opening]) => opening.test(code))?.[1] ?? 'administrative';
  if (!readable) return kind === 'account' ? kind : 'unreadable';
  if (kind !== 'read' && kind !== 'write') return kind;
  if (SYSTEM_TABLE.test(shape) || TAKES_KEY.test(code) || mayHoldPassword(shape, code)) return 'account';
  if (SERVER_FILES.test(code)) return 'administrative';
  return CHANGES.test(code) ? 'write' : kind;
}

/** Reading a password column is harmless. Comparing it or filling it puts a password among the values. */
function mayHoldPassword(shape: string, code: string): boolean {
  if (!SECRET_NAME.test(shape)) return false;
  const hasValue = /['"]/.test(shape) || [GAP.string, GAP.hex, GAP.number].some((gap) => shape.includes(gap));
  return hasValue && (/^(INSERT|REPLACE|CALL)\b/i.test(code) || SECRET_USE.test(shape));
}
