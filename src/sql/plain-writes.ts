import { assignmentsIn } from './assignments.js';
import { type Dml, dmlIn, tablesAt } from './dml.js';
import { plainText } from './literals.js';
import { lex, nameAt, nameOf, Phrases, partsOf, type Token, verbAt } from './tokens.js';

const ON_ONE_TABLE = new Phrases({
  temporary: 'CREATE OR+REPLACE? TEMPORARY TABLE IF+NOT+EXISTS?',
  harmless: 'DROP TEMPORARY TABLE|TABLES? IF+EXISTS?',
  table: 'ALTER|DROP TABLE IF+EXISTS?, TRUNCATE TABLE?',
  index: 'CREATE|DROP UNIQUE? INDEX',
  server: 'CREATE|ALTER|DROP|RENAME|GRANT|REVOKE|LOAD|OPTIMIZE|REPAIR, ANALYZE TABLE, SET PASSWORD',
});
const SEQUENCE = new Phrases({ next: 'NEXTVAL|SETVAL (, NEXT VALUE FOR' });

/**
 * Whether the SQL text alone shows a write. Writes inside routines cannot be seen. `temporary` holds the session's
 * temporary tables, in lower case, and is updated with those that this SQL creates or drops. It also holds the user
 * variables whose text is a write, with their `@`, since `PREPARE` may take one.
 */
export function plainlyWrites(tokens: Token[], temporary: Set<string>): boolean {
  const isTemporary = (name: string[] | undefined): boolean => temporary.has(name?.at(-1)?.toLowerCase() ?? '');
  /** Whether it changes a permanent table. A multi-table statement may change temporary ones and only read the rest. */
  const changesLasting = (part: Token[], { tables, targets = [] }: Dml): boolean => {
    const words = part.filter(({ word }) => word !== 'AS').map(nameOf);
    const isAlias = (name: string): boolean => words.some((word, at) => isTemporary([word]) && words[at + 1] === name);
    return !tables.some(isTemporary) || targets.some((name) => !isTemporary([name]) && !isAlias(name));
  };
  return partsOf(tokens).some((whole) => {
    const part =
      whole[1]?.word === 'STATEMENT' ? whole.slice(whole.findIndex(({ word }) => word === 'FOR') + 1) : whole;
    const phrase = ON_ONE_TABLE.at(part, verbAt(part));
    if (phrase) {
      const at = phrase.name === 'index' ? part.findIndex(({ word }) => word === 'ON') + 1 : phrase.end;
      const name = nameAt(part, at)?.parts;
      if (phrase.name === 'temporary') temporary.add(name?.at(-1)?.toLowerCase() ?? '');
      const drops = part[0]?.word === 'DROP' && (phrase.name === 'table' || phrase.name === 'harmless');
      const names = drops ? tablesAt(part, at) : [name];
      const lasts = phrase.name === 'server' || (phrase.name !== 'harmless' && !names.every(isTemporary));
      // Dropping a temporary table may uncover a permanent table of the same name.
      for (const dropped of drops ? names : []) temporary.delete(dropped?.at(-1)?.toLowerCase() ?? '');
      return lasts;
    }
    const spellsWrite = (some: Token[], tables: Set<string>): boolean => {
      const source = some.find(({ kind }) => kind === 'string' || kind === 'variable');
      if (source?.kind === 'variable') return temporary.has(source.text.toLowerCase());
      return source !== undefined && plainlyWrites(lex(plainText(source.text)), tables);
    };
    if (part[0]?.word === 'PREPARE' || part[1]?.word === 'IMMEDIATE') return spellsWrite(part, temporary);
    for (const { scope, name, value } of assignmentsIn(part))
      if (scope === 'user') temporary[spellsWrite(value, new Set(temporary)) ? 'add' : 'delete'](name.toLowerCase());
    return (
      dmlIn(part).some((dml) => changesLasting(part, dml)) ||
      SEQUENCE.in(part).length > 0 ||
      assignmentsIn(part).some(({ scope }) => scope === 'global')
    );
  });
}
