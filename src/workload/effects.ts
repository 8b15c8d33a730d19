import type { Statement } from './split.js';

/** What a statement may leave in its session that the server's status flags do not show. */
export type Effect =
  | { kind: 'lock' | 'unlock' | 'use' }
  /** A temporary table. Its name is missing where it is made at run time. */
  | { kind: 'create' | 'drop'; table: string | undefined }
  /** It runs code that cannot be read here, or takes a lock that only a reset is sure to free. */
  | { kind: 'opaque' };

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
    String.raw`(?<opaque>(?:CALL|EXECUTE|GET_LOCK|HANDLER|BACKUP|XA)\b)`,
  ]
    .map((pattern) => String.raw`\b${pattern}`)
    .join('|'),
  'dgi',
);

export function effectsOf({ sql, code }: Pick<Statement, 'sql' | 'code'>): Effect[] {
  const effects: Effect[] = [];
  for (const match of code.matchAll(EFFECTS)) {
    const [kind, span] = Object.entries(match.indices?.groups ?? {}).find(([, found]) => found) as [
      Effect['kind'],
      [number, number],
    ];
    if (kind === 'create' || kind === 'drop') {
      effects.push({ kind, table: code.slice(...span).includes(':') ? undefined : sql.slice(...span) });
    } else effects.push({ kind });
  }
  // Among several statements, or in a block, there is no telling whether the one that frees something ran.
  return code.includes(';') ? effects.filter(({ kind }) => kind !== 'unlock' && kind !== 'drop') : effects;
}
