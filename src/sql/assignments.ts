import { lex, nameOf, partsOf, type Token, wordSet } from './tokens.js';

/** One item of a `SET` statement. */
export interface Assignment {
  scope: 'session' | 'global' | 'statement' | 'user';
  /** In capitals: a variable, or the word that stands for one, as `NAMES` and `TRANSACTION` do. */
  name: string;
  value: Token[];
}

const SCOPES: Record<string, Assignment['scope']> = {
  SESSION: 'session',
  LOCAL: 'session',
  GLOBAL: 'global',
  PERSIST: 'global',
  PERSIST_ONLY: 'global',
  STATEMENT: 'statement',
};
/** After these words, `SET` is a clause and not a statement. */
const SETS_COLUMNS = wordSet('UPDATE INSERT REPLACE LOAD CHARACTER CHAR');

/** What the `SET` statements among these tokens set, inside blocks too. */
export function assignmentsIn(tokens: Token[]): Assignment[] {
  if (!tokens.some(({ word }) => word === 'SET')) return [];
  return partsOf(tokens).flatMap((part) => {
    const set = part.findIndex(
      ({ word }, at) => word === 'SET' || (SETS_COLUMNS.has(word) && part[at + 1]?.word !== '('),
    );
    return part[set]?.word === 'SET' ? itemsOf(part.slice(set + 1)) : [];
  });
}

function itemsOf(tokens: Token[]): Assignment[] {
  const items: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    depth += token.word === '(' ? 1 : token.word === ')' ? -1 : 0;
    token.word === ',' && depth === 0 ? items.push([]) : items.at(-1)?.push(token);
  }
  // A word such as GLOBAL holds for the items after it too.
  let scope: Assignment['scope'] = 'session';
  return items.flatMap((all): Assignment[] => {
    const named = SCOPES[all[0]?.word ?? ''];
    scope = named ?? scope;
    const item = named ? all.slice(1) : all;
    const [first] = item;
    if (!first) return [];
    const equals = item.findIndex(({ word }) => word === '=' || word === ':=');
    const value = item.slice(Math.max(0, equals) + 1);
    if (first.kind !== 'variable') return [{ scope, name: nameOf(first).toUpperCase(), value }];
    const name = item.slice(0, Math.max(1, equals)).map(nameOf).join('').toUpperCase();
    if (!name.startsWith('@@')) return [{ scope: 'user', name, value }];
    const path = name.slice(2).split('.');
    return [{ scope: SCOPES[path[0] ?? ''] ?? 'session', name: path.at(-1) ?? '', value }];
  });
}

/** In lower case, with their `@`. */
export function userVariablesIn(sql: string): string[] {
  const tokens = sql.includes('@') ? lex(sql) : [];
  return tokens.flatMap(({ kind, text }) => (kind === 'variable' && !text.startsWith('@@') ? text.toLowerCase() : []));
}

/** Whether a query gives a user variable a value, by `INTO` or by `:=`. */
export function selectsIntoVariable(sql: string): boolean {
  const tokens = sql.includes('@') ? lex(sql) : [];
  const isAssigned = ({ kind }: Token, at: number): boolean =>
    kind === 'variable' && (tokens[at - 1]?.word === 'INTO' || tokens[at + 1]?.word === ':=');
  return tokens[0]?.word !== 'SET' && tokens.some(isAssigned);
}
