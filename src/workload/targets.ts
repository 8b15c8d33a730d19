import { TABLE_NAME } from './effects.js';
import { maskQuotesAndComments } from './split.js';

/** What a statement creates, empties or drops. */
export interface Target {
  /** Absent for the session's database. */
  database: string | undefined;
  /** Absent for every table of the database. */
  table: string | undefined;
  creates: boolean;
  /** The statement is a bare CREATE TABLE, which fails if the table exists. */
  needsRoom: boolean;
}

const AIMED = new RegExp(
  [
    String.raw`(?<!\bSHOW\s+)CREATE\s+(?:OR\s+REPLACE\s+)?TABLE\b\s*(?:IF\s+NOT\s+EXISTS\b\s*)?(?<create>${TABLE_NAME})`,
    String.raw`DROP\s+TABLES?\b\s*(?:IF\s+EXISTS\b\s*)?(?<drop>${TABLE_NAME}(?:\s*,\s*${TABLE_NAME})*)`,
    String.raw`TRUNCATE\b\s*(?:TABLE\b\s*)?(?<truncate>${TABLE_NAME})`,
    String.raw`(?:DROP|CREATE\s+OR\s+REPLACE)\s+(?:DATABASE|SCHEMA)\b\s*(?:IF\s+EXISTS\b\s*)?(?<database>${TABLE_NAME})`,
  ]
    .map((pattern) => String.raw`\b${pattern}`)
    .join('|'),
  'dgi',
);
const NAME_PART = /`((?:[^`]|``)*)`|"((?:[^"]|"")*)"|[^\s.`"]+/g;

/** A quick test that spares the masking of long INSERTs. */
export function mayHaveTargets(sql: string): boolean {
  return /(CREATE|DROP|TRUNCATE)\b/i.test(sql);
}

/** Reads SQL as it will be sent. Temporary tables are no targets, since nobody else's data can be in one. */
export function targetsOf(sql: string, backslashEscapes = true): Target[] {
  if (!mayHaveTargets(sql)) return [];
  const code = maskQuotesAndComments(sql, backslashEscapes)
    // What a versioned comment holds is code, and a doubled quote does not end a name.
    .replace(/\/\*M?!\d*|\*\//g, (marker) => ' '.repeat(marker.length))
    .replace(/``|""/g, '__');
  return [...code.matchAll(AIMED)].flatMap((match) => {
    const [kind, [start, end]] = Object.entries(match.indices?.groups ?? {}).find(([, span]) => span) as [
      string,
      [number, number],
    ];
    const needsRoom = /^\s*CREATE\s+TABLE\s*$/i.test(code.slice(0, start));
    return [...code.slice(start, end).matchAll(new RegExp(TABLE_NAME, 'g'))].map(({ 0: name, index }) => {
      const parts = [...sql.slice(start + index, start + index + name.length).matchAll(NAME_PART)].map(
        ([plain, ticked, quoted]) => ticked?.replaceAll('``', '`') ?? quoted?.replaceAll('""', '"') ?? plain,
      );
      const table = kind === 'database' ? undefined : parts.pop();
      return { database: parts[0], table, creates: kind === 'create', needsRoom };
    });
  });
}
