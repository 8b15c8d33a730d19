/** Where a value stands in a statement. */
export interface Place {
  /** The column or user variable that it fills or is compared with, or `limit` or `offset`. */
  column: string | undefined;
  /** Those of the expressions around it too, as in `hash = IF(kind = 1, 'x', 'y')`. */
  columns: string[];
  use: 'inserted' | 'assigned' | 'compared' | undefined;
  /** It is all of what is inserted, assigned or compared, and no part of an expression. */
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
}

/** A bracket, a `CASE`, or the whole statement. */
interface Level {
  inside: string;
  /** What the expression that is being read belongs to. */
  target?: Pick<Place, 'column' | 'use' | 'position'>;
  /** The latest column before an operator, and how many there have been. */
  name?: string;
  names: number;
  assigns?: Place['use'];
  between?: boolean;
  /** The level is an inserted row, and this is the number of its present value. */
  position?: number;
}

const TOKEN =
  /'[^'\\]*(?:\\[\s\S][^'\\]*)*'|"[^"\\]*(?:\\[\s\S][^"\\]*)*"|`(?:[^`]|``)*`|\/\*(?!M?!)[\s\S]*?\*\/|(?:#|--\s).*|@*[\w$\x80-\uffff]+|->>?|[<>!:=]+|\S/g;
const words = (list: string): Set<string> => new Set(list.split(' '));
const OPERATORS = words('= := < > <= >= <> != <=> LIKE IN BETWEEN REGEXP RLIKE');
const SEPARATORS = words(', AND OR XOR WHEN THEN ELSE');
const CLAUSES = words('SELECT FROM JOIN ON WHERE HAVING GROUP ORDER UNION SET UPDATE RETURNING FOR ;');
const BEFORE_TABLE = words('INSERT REPLACE INTO UPDATE FROM JOIN');
const NO_NAMES = words('NOT BINARY LOW_PRIORITY HIGH_PRIORITY DELAYED IGNORE INTO NULL DISTINCT ROW');

/** A character from 1 to 4 stands for a value, and 5 and 6 are passed over. SQL has no use for them. */
const isValue = (token = ''): boolean => token >= '\x01' && token <= '\x04';
const isName = (token = ''): boolean => /^[`@a-z_$\x80-\uffff]/i.test(token);
const nameOf = (token: string): string => (token[0] === '`' ? token.slice(1, -1) : token);

/** Reads which column each value belongs to. It follows brackets and clauses, and knows no more of the grammar. */
export function layoutOf(sql: string): Layout {
  const tokens = (sql.match(TOKEN) ?? []).filter(
    (token) => token !== '\x05' && token !== '\x06' && !/^(\/\*|#|--)/.test(token),
  );
  const layout: Layout = { tables: [], inserted: [], places: [] };
  const levels: Level[] = [{ inside: '', names: 0 }];
  /** How far an insert has been read. */
  let phase: 'columns' | 'rows' | undefined = /^(INSERT|REPLACE)$/i.test(tokens[0] ?? '') ? 'columns' : undefined;
  let wantsTable = false;
  const startValue = (level: Level, position: number): void => {
    level.position = position;
    level.target = { column: layout.inserted[position], use: 'inserted', position };
  };
  for (const [at, token] of tokens.entries()) {
    const level = levels.at(-1) as Level;
    const word = token.toUpperCase();
    const [before = '', after = ''] = [tokens[at - 1]?.toUpperCase(), tokens[at + 1]];
    if (isValue(token)) {
      const place = placeIn(levels, before, after.toUpperCase());
      // As in 'x' = name.
      const other = after === '=' ? tokens[tokens[at + 3] === '.' ? at + 4 : at + 2] : undefined;
      if (other && isName(other) && !level.target) {
        place.column = nameOf(other);
        place.columns.push(place.column);
      }
      layout.places.push(place);
    } else if (token === '(' || word === 'CASE') {
      levels.push({ inside: token === '(' ? before : word, names: 0 });
      if (phase === 'rows' && levels.length === 2 && level.position === undefined) startValue(levels[1] as Level, 0);
      wantsTable = false;
    } else if ((token === ')' || (word === 'END' && level.inside === 'CASE')) && levels.length > 1) {
      levels.pop();
      // As in LOWER(email) = 'x'.
      (levels.at(-1) as Level).name = level.names === 1 ? level.name : undefined;
    } else if (OPERATORS.has(word)) {
      const assigns = word === ':=' ? 'assigned' : level.assigns;
      if (!level.target) level.target = { column: level.name, use: assigns ?? 'compared', position: undefined };
      level.between = word === 'BETWEEN';
    } else if (word === 'AND' && level.between) level.between = false;
    else if (SEPARATORS.has(word)) {
      if (level.position !== undefined) startValue(level, level.position + Number(token === ','));
      else if (level.target?.column !== 'limit') level.target = undefined;
    } else if (word === 'LIMIT' || word === 'OFFSET')
      level.target = { column: word.toLowerCase(), use: undefined, position: undefined };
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
    } else if (before.startsWith('->')) level.name = /(\w+)\W*$/.exec(token)?.[1] ?? level.name;
    else if (isName(token) && !NO_NAMES.has(word) && after !== '.') {
      const name = nameOf(token);
      if (wantsTable && token[0] !== '@') layout.tables.push(name.toLowerCase());
      else if (phase === 'columns' && levels.length === 2) layout.inserted.push(name);
      else if (after !== '(') Object.assign(level, { name, names: level.names + 1 });
      wantsTable = false;
    }
  }
  return layout;
}

function placeIn(levels: Level[], before: string, after: string): Place {
  const level = levels.at(-1) as Level;
  const targets = levels.flatMap(({ target }) => target ?? []);
  const { column, use, position } = targets.at(-1) ?? {};
  const begins = OPERATORS.has(before) || before === ',' || before === '(' || before === 'SELECT';
  const ends = after === '' || after === ')' || after === 'LIMIT' || SEPARATORS.has(after) || CLAUSES.has(after);
  const whole = begins && ends && (level.target !== undefined || level.inside === 'IN');
  return {
    column,
    columns: targets.flatMap((target) => target.column ?? []),
    use,
    whole,
    position,
    inside: level.inside,
  };
}
