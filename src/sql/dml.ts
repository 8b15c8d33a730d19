// The statements that change rows, also inside blocks, triggers and routines.
import { nameAt, nameOf, partsOf, type Token, verbAt, wordSet } from './tokens.js';

/** The parts of a name such as `db.table`. Empty where it is made at run time. */
export type TableName = string[];

export interface Dml {
  /** The triggers that it can fire. */
  events: ('INSERT' | 'UPDATE' | 'DELETE')[];
  /** All the statement's tables, including those that a multi-table statement only reads. */
  tables: TableName[];
  /** The tables that the statement explicitly changes, by their names or aliases. */
  targets?: string[];
  /** Set for an insert. With no `rows`, the rows come from a select. With no `columns`, it fills all columns. */
  insert?: { columns?: string[]; rows?: Token[][][] };
  /** What an `UPDATE` or `ON DUPLICATE KEY UPDATE` sets. Columns are in small letters. */
  setters: { column: string; value: Token[] }[];
}

const VERBS = wordSet('INSERT REPLACE UPDATE DELETE');
/** After these words, one of `VERBS` is part of a clause or a name, and begins no statement. */
const BEFORE_CLAUSE = wordSet('FOR KEY ON OR BEFORE AFTER .');
const MODIFIERS = wordSet('LOW_PRIORITY HIGH_PRIORITY DELAYED IGNORE INTO');
const BEFORE_TABLE = wordSet(', FROM JOIN STRAIGHT_JOIN');
const AFTER_TABLES = wordSet('SET WHERE GROUP HAVING ORDER LIMIT RETURNING UNION WINDOW');
const AFTER_SETTERS = wordSet('WHERE ORDER LIMIT RETURNING ON');

/** The index of the bracket that closes the one at `open`. */
export function closing(tokens: Token[], open: number): number {
  for (let at = open, depth = 0; at < tokens.length; at++) {
    depth += tokens[at]?.word === '(' ? 1 : tokens[at]?.word === ')' ? -1 : 0;
    if (depth === 0) return at;
  }
  return tokens.length;
}

/** The first of these words outside brackets, or else the end. */
function find(tokens: Token[], from: number, words: { has(word: string): boolean }): number {
  for (let at = from; at < tokens.length; at++) {
    const { word } = tokens[at] as Token;
    if (words.has(word)) return at;
    if (word === '(') at = closing(tokens, at);
  }
  return tokens.length;
}

const COMMA = wordSet(',');

function itemsOf(tokens: Token[]): Token[][] {
  const items: Token[][] = [];
  for (let from = 0; from < tokens.length; from += (items.at(-1) as Token[]).length + 1)
    items.push(tokens.slice(from, find(tokens, from, COMMA)));
  return items;
}

/** The list of tables that begins at this index, with its joins. Subqueries are passed over. */
export function tablesAt(tokens: Token[], from: number): TableName[] {
  const tables: TableName[] = [];
  for (let at = from, wanted = true; at < tokens.length; at++) {
    const { word } = tokens[at] as Token;
    // Where a table is expected, a word of `AFTER_TABLES` may be the table's name.
    if (!wanted && AFTER_TABLES.has(word)) break;
    if (word === '(' && (!wanted || /^(SELECT|WITH)$/.test(tokens[at + 1]?.word ?? ''))) {
      at = closing(tokens, at);
      wanted = false;
    } else if (BEFORE_TABLE.has(word)) wanted = true;
    else if (wanted && word !== '(' && !MODIFIERS.has(word)) {
      const name = nameAt(tokens, at);
      tables.push(name?.isFixed ? name.parts : []);
      at = Math.max(at, (name?.end ?? 0) - 1);
      wanted = false;
    }
  }
  return tables;
}

function settersAt(tokens: Token[], from: number): Dml['setters'] {
  return itemsOf(tokens.slice(from, find(tokens, from, AFTER_SETTERS))).flatMap((item) => {
    const equals = item.findIndex(({ word }) => word === '=' || word === ':=');
    return equals > 0 ? { column: nameOf(item[equals - 1] as Token).toLowerCase(), value: item.slice(equals + 1) } : [];
  });
}

function insertOf(tokens: Token[]): Dml {
  let at = tokens.findIndex(({ word }, index) => index > 0 && !MODIFIERS.has(word));
  const name = nameAt(tokens, at);
  at = name?.end ?? tokens.length;
  if (tokens[at]?.word === 'PARTITION') at = closing(tokens, at + 1) + 1;
  const insert: Dml['insert'] = {};
  if (tokens[at]?.word === '(' && !/^(SELECT|WITH)$/.test(tokens[at + 1]?.word ?? '')) {
    const items = itemsOf(tokens.slice(at + 1, closing(tokens, at)));
    insert.columns = items.map((item) => (item.length > 0 ? nameOf(item.at(-1) as Token).toLowerCase() : ''));
    at = closing(tokens, at) + 1;
  }
  if (tokens[at]?.word === 'SET') {
    const setters = settersAt(tokens, at + 1);
    Object.assign(insert, { columns: setters.map(({ column }) => column), rows: [setters.map(({ value }) => value)] });
  } else if (/^VALUES?$/.test(tokens[at]?.word ?? '')) {
    insert.rows = itemsOf(tokens.slice(at + 1, find(tokens, at, AFTER_SETTERS))).map((row) => {
      const open = Number(row[0]?.word === 'ROW');
      return itemsOf(row.slice(open + 1, closing(row, open)));
    });
  }
  const update = tokens.findIndex(({ word }, index) => word === 'UPDATE' && tokens[index - 1]?.word === 'KEY');
  return {
    events: tokens[0]?.word === 'REPLACE' ? ['INSERT', 'DELETE'] : update > 0 ? ['INSERT', 'UPDATE'] : ['INSERT'],
    tables: [name?.isFixed ? name.parts : []],
    insert,
    setters: update > 0 ? settersAt(tokens, update + 1) : [],
  };
}

function dmlOf(tokens: Token[]): Dml {
  const verb = tokens[0]?.word;
  const lastOf = (names: TableName[]): string[] => names.flatMap((name) => name.at(-1) ?? []);
  if (verb === 'UPDATE') {
    const from = find(tokens, 0, wordSet('SET')) + 1;
    const columns = itemsOf(tokens.slice(from, find(tokens, from, AFTER_SETTERS))).map((item) => nameAt(item, 0));
    const targets = lastOf(columns.map((column) => column?.parts.slice(0, -1) ?? []));
    return { events: [verb], tables: tablesAt(tokens, 1), targets, setters: settersAt(tokens, from) };
  }
  if (verb !== 'DELETE') return insertOf(tokens);
  // Before its list of tables, a delete from several may name them by their aliases.
  const using = find(tokens, 0, wordSet('USING JOIN WHERE'));
  const from = tokens[using]?.word === 'USING' ? using : find(tokens, 0, wordSet('FROM'));
  const named = tokens.slice(1, from).filter(({ word }, at) => at > 0 || word !== 'QUICK');
  return { events: [verb], tables: tablesAt(tokens, from + 1), targets: lastOf(tablesAt(named, 0)), setters: [] };
}

/** Whether the statement only describes the SQL after it, as EXPLAIN does, without running it. */
function onlyDescribes(part: Token[]): boolean {
  const at = verbAt(part);
  return /^(SHOW|HELP|EXPLAIN|DESC|DESCRIBE)$/.test(part[at]?.word ?? '') && part[at + 1]?.word !== 'ANALYZE';
}

export function dmlIn(tokens: Token[]): Dml[] {
  return partsOf(tokens).flatMap((part) => {
    const start = part.findIndex(
      ({ word }, at) =>
        VERBS.has(word) &&
        !(
          BEFORE_CLAUSE.has(part[at - 1]?.word ?? '') &&
          !(part[1]?.word === 'STATEMENT' && part[at - 1]?.word === 'FOR')
        ) &&
        // INSERT( and REPLACE( are string functions.
        (word === 'UPDATE' || part[at + 1]?.word !== '('),
    );
    return start < 0 || onlyDescribes(part) ? [] : dmlOf(part.slice(start));
  });
}
