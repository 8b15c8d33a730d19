import { USUAL } from './lex.js';
import { folded, lex, nameOf, type Token, wordSet as words } from './tokens.js';

/** Where a value stands in a statement. */
export interface Place {
  /** The column or user variable that it fills or is compared with, or `limit` or `offset`. */
  column: string | undefined;
  /** The table that is named before that column, itself or by an alias. */
  table?: string;
  /** The columns of the enclosing expressions too, as in `hash = IF(kind = 1, 'x', 'y')`. */
  columns: string[];
  use: 'inserted' | 'assigned' | 'compared' | undefined;
  /** The value is all that is inserted, assigned or compared, and not part of an expression. */
  whole: boolean;
  /** Its number in an inserted row, from 0. */
  position: number | undefined;
  /** The word before the bracket that it stands in, in capitals. */
  inside: string;
}

export interface Layout {
  /** In small letters and without their database; the one that is written to comes first. */
  tables: string[];
  /** The columns that an insert names. */
  inserted: string[];
  places: Place[];
  /** The values that are not gaps: user variables, `NULL`, and function names. All are in capitals. */
  computed: { word: string; place: Place }[];
}

/** A bracket, a `CASE`, or the whole statement. */
interface Level {
  inside: string;
  /** What the expression that is being read belongs to. */
  target?: Pick<Place, 'column' | 'table' | 'use' | 'position'>;
  /** The latest column before an operator, and how many there have been. */
  name?: string;
  table?: string;
  names: number;
  assigns?: Place['use'];
  between?: boolean;
  /** The level is an inserted row, and this is the number of its present value. */
  position?: number;
}

const OPERATORS = words('= := < > <= >= <> != <=> LIKE IN BETWEEN REGEXP RLIKE');
const SEPARATORS = words(', AND OR XOR WHEN THEN ELSE');
const CLAUSES = words('SELECT FROM JOIN ON WHERE HAVING GROUP ORDER UNION SET UPDATE RETURNING FOR ;');
const BEFORE_TABLE = words('INSERT REPLACE INTO UPDATE FROM JOIN');
const NO_NAMES = words('NOT BINARY LOW_PRIORITY HIGH_PRIORITY DELAYED IGNORE INTO NULL DISTINCT ROW');

const isName = (token: Token | undefined): token is Token =>
  token?.kind === 'word' || token?.kind === 'name' || token?.kind === 'variable';

/** The dialect for SQL in which the characters from 1 to 4 stand for values, and appear nowhere else. */
export const WITH_GAPS = { ...USUAL, gaps: true };

/** Reads which column each gap belongs to. It follows brackets and clauses, and knows no more of the grammar. */
export function layoutOf(sql: string, tokens = lex(sql, WITH_GAPS)): Layout {
  const layout: Layout = { tables: [], inserted: [], places: [], computed: [] };
  const aliases = new Map<string, string>();
  const levels: Level[] = [{ inside: '', names: 0 }];
  /** How far an insert has been read. */
  let phase: 'columns' | 'rows' | undefined = /^(INSERT|REPLACE)$/.test(tokens[0]?.word ?? '') ? 'columns' : undefined;
  let wantsTable = false;
  const startValue = (level: Level, position: number): void => {
    level.position = position;
    level.target = { column: layout.inserted[position], use: 'inserted', position };
  };
  for (const [at, token] of tokens.entries()) {
    const level = levels.at(-1) as Level;
    const { word } = token;
    const [before = '', after = ';'] = [tokens[at - 1]?.word, tokens[at + 1]?.word];
    const isComputed = token.kind === 'variable' || word === 'NULL' || (token.kind === 'word' && after === '(');
    if (isComputed && levels.some(({ target }) => target))
      layout.computed.push({ word, place: placeIn(levels, before, after) });
    if (token.kind === 'gap') {
      const place = placeIn(levels, before, after);
      // As in 'x' = name.
      const other = after === '=' ? tokens[tokens[at + 3]?.word === '.' ? at + 4 : at + 2] : undefined;
      if (isName(other) && !level.target) {
        place.column = nameOf(other);
        place.columns.push(place.column);
      }
      layout.places.push(place);
    } else if (word === '(' || word === 'CASE') {
      levels.push({ inside: word === '(' ? before : word, names: 0 });
      if (phase === 'rows' && levels.length === 2 && level.position === undefined) startValue(levels[1] as Level, 0);
      wantsTable = false;
    } else if ((word === ')' || (word === 'END' && level.inside === 'CASE')) && levels.length > 1) {
      levels.pop();
      // As in LOWER(email) = 'x'.
      (levels.at(-1) as Level).name = level.names === 1 ? level.name : undefined;
    } else if (OPERATORS.has(word)) {
      const assigns = word === ':=' ? 'assigned' : level.assigns;
      if (!level.target)
        level.target = { column: level.name, table: level.table, use: assigns ?? 'compared', position: undefined };
      level.between = word === 'BETWEEN';
    } else if (word === 'AND' && level.between) level.between = false;
    else if (SEPARATORS.has(word)) {
      if (level.position !== undefined) startValue(level, level.position + Number(word === ','));
      else if (level.target?.column !== 'limit') level.target = undefined;
    } else if (word === 'LIMIT' || word === 'OFFSET')
      level.target = { column: folded(word), use: undefined, position: undefined };
    else if (phase === 'columns' && levels.length === 1 && /^VALUES?$/.test(word)) phase = 'rows';
    else if (CLAUSES.has(word) || (BEFORE_TABLE.has(word) && after !== '(')) {
      const top = levels.length === 1;
      const inserts = top && phase === 'columns';
      const updates = word === 'UPDATE' && (before === 'KEY' || before === 'FOR');
      Object.assign(level, { target: undefined, position: undefined, name: undefined });
      level.assigns = word === 'SET' || updates ? (inserts ? 'inserted' : 'assigned') : undefined;
      if (inserts && word === 'SELECT') startValue(level, 0);
      if (top && CLAUSES.has(word)) phase = undefined;
      wantsTable = BEFORE_TABLE.has(word) && !updates;
    } else if (before.startsWith('->')) level.name = /(\w+)\W*$/.exec(token.text)?.[1] ?? level.name;
    else if (
      isName(token) &&
      !NO_NAMES.has(word) &&
      after !== '.' &&
      before !== 'COLLATE' &&
      word !== 'COLLATE' &&
      !(level.inside === 'CONVERT' && (word === 'USING' || before === 'USING'))
    ) {
      const name = nameOf(token);
      const owner = before === '.' ? folded(nameOf(tokens[at - 2] ?? token)) : undefined;
      if (wantsTable && token.kind !== 'variable') {
        layout.tables.push(folded(name));
        const alias = tokens[at + (after === 'AS' ? 2 : 1)];
        if (isName(alias)) aliases.set(folded(nameOf(alias)), folded(name));
      } else if (phase === 'columns' && levels.length === 2) layout.inserted.push(name);
      else if (after !== '(')
        Object.assign(level, { name, table: aliases.get(owner ?? '') ?? owner, names: level.names + 1 });
      wantsTable = false;
    }
  }
  return layout;
}

const BEFORE_TYPED = words('N B X DATE TIME TIMESTAMP');

/** The places of the values that a shape keeps in its text, as in `DATE '2024-01-31'` and `N'Ann'`. */
export function placesOfTypedValues(shape: string): Place[] {
  const all = lex(shape, WITH_GAPS);
  const isTyped = (at: number): boolean => all[at]?.kind === 'string' && BEFORE_TYPED.has(all[at - 1]?.word ?? '');
  const tokens = all.flatMap((token, at): Token | [] =>
    isTyped(at + 1) ? [] : isTyped(at) ? { ...token, kind: 'gap', text: '' } : token,
  );
  if (tokens.length === all.length) return [];
  const gaps = tokens.filter(({ kind }) => kind === 'gap');
  return layoutOf(shape, tokens).places.filter((_, at) => gaps[at]?.text === '');
}

function placeIn(levels: Level[], before: string, after: string): Place {
  const level = levels.at(-1) as Level;
  const targets = levels.flatMap(({ target }) => target ?? []);
  const { column, table, use, position } = targets.at(-1) ?? {};
  const begins = OPERATORS.has(before) || before === ',' || before === '(' || before === 'SELECT';
  const ends = after === ')' || after === 'LIMIT' || SEPARATORS.has(after) || CLAUSES.has(after);
  const whole = begins && ends && (level.target !== undefined || level.inside === 'IN');
  return {
    column,
    table,
    columns: targets.flatMap((target) => target.column ?? []),
    use,
    whole,
    position,
    inside: level.inside,
  };
}
