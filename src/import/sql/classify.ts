import { maskQuotesAndComments } from '../../workload/split.js';
import type { SecretNames } from './secret-names.js';
import type { Statement } from './shape.js';

/** Why a statement is left out, in the words of the summary. */
export const REASONS = {
  write: 'writing or locking, which --writes keeps',
  account: 'about accounts, or perhaps holding a password',
  administrative: 'administrative, or changing the schema',
  session: 'setting up a session',
  empty: 'from transactions with nothing else to keep',
  dependent: 'writing what came from a statement that the log does not hold',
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
  /** A `SET` of user variables alone. */
  | 'variable'
  | 'session'
  | 'account'
  | 'administrative'
  | 'unreadable';

const BY_OPENING: [RegExp, Kind][] = [
  [/^(SELECT|WITH|VALUES|TABLE)\b/i, 'read'],
  [/^(INSERT|UPDATE|DELETE|REPLACE|CALL|DO|CREATE (OR REPLACE )?TEMPORARY TABLE)\b/i, 'write'],
  [/^(BEGIN( WORK)?\s*$|START\s+TRANSACTION\b)/i, 'begin'],
  [/^(SAVEPOINT|RELEASE SAVEPOINT|ROLLBACK( WORK)? TO)\b/i, 'savepoint'],
  [/^(COMMIT|ROLLBACK)\b/i, 'end'],
  [/^USE\b/i, 'use'],
  [/^(PREPARE|EXECUTE|(DEALLOCATE|DROP) PREPARE)\b/i, 'indirect'],
  [/^(GRANT|REVOKE|SET (PASSWORD|(DEFAULT )?ROLE)|(CREATE( OR REPLACE)?|ALTER|DROP|RENAME) (USER|ROLE))\b/i, 'account'],
  [/^SET ?@(?!@)(?![\s\S]*, (@@|(?!@)[\w. ]+=|NAMES\b|CHAR))/i, 'variable'],
  [/^SET\b(?! (GLOBAL|PERSIST|@@GLOBAL))/i, 'session'],
];
const CHANGES = /\b(UPDATE|DELETE|(LOCK IN|FOR) SHARE|NEXTVAL|SETVAL|NEXT VALUE FOR|GET_LOCK)\b/i;
const SERVER_FILES = /\b(INTO (OUT|DUMP)FILE|LOAD_FILE|LOAD (DATA|XML))\b/i;
const TAKES_KEY = /\b((AES|DES)_(EN|DE)CRYPT|ENCRYPT|(OLD_)?PASSWORD) ?\(/i;
const SYSTEM_TABLE = /\bmysql`? ?\./i;

/** Only what is known to be traffic is a read or a write, so that an unforeseen statement is left out. */
export function classify({ shape, readable }: Statement, secrets: SecretNames): Kind {
  const code = maskQuotesAndComments(shape).replace(/^(?:[\s(]|\/\*M?!\d*)+/, '');
  const kind = BY_OPENING.find(([opening]) => opening.test(code))?.[1] ?? 'administrative';
  if (!readable) return kind === 'account' ? kind : 'unreadable';
  if (kind !== 'read' && kind !== 'write' && kind !== 'variable') return kind;
  if (SYSTEM_TABLE.test(shape) || TAKES_KEY.test(code) || fixesSecret(shape, secrets)) return 'account';
  if (SERVER_FILES.test(code)) return 'administrative';
  return CHANGES.test(code) ? 'write' : kind;
}

/** A string that is part of the shape, such as N'…', cannot be replaced. */
function fixesSecret(shape: string, secrets: SecretNames): boolean {
  return (
    /(?<!\b(AS|ESCAPE|SEPARATOR) )(['"])[^'"]+\2/i.test(shape.replace(/->>? ?'[^']*'/g, '')) &&
    secrets.mentionedIn(shape)
  );
}
