import { fitsScript, isText } from './literals.js';
import { type Token, Tokens } from './tokens.js';

/** What stands for a value in a shape's text. SQL that holds one of these characters itself is not imported. */
export const GAP = { string: '\x01', number: '\x02', hex: '\x03', digits: '\x04' } as const;
/** These enclose one item of a list, whatever the list's length. */
export const LIST = { open: '\x05', close: '\x06' } as const;
export const ANY_GAP = new RegExp(`([${Object.values(GAP).join('')}])`);

export const LIST_OR_GAP = new RegExp(`${LIST.open}[^${LIST.close}]*${LIST.close}|${ANY_GAP.source}`, 'g');

/** A literal as it was written, or all the literals of a list. */
export type Observed = string | string[];

export interface Statement {
  shape: string;
  values: Observed[];
  readable: boolean;
}

const words = (list: string): Set<string> => new Set(list.split(' '));
const BEFORE_TABLE = words('FROM JOIN INTO UPDATE');
/** The grammar wants the literal itself after these, and refuses a parameter. */
const BEFORE_FIXED = words('AS DATE TIME TIMESTAMP ESCAPE SEPARATOR COLLATE CHARSET PATH WAIT USING -> ->> @ .');
const WITH_LENGTH = words(
  'CHAR NCHAR VARCHAR BINARY VARBINARY DECIMAL DEC NUMERIC FLOAT DOUBLE INT DATETIME TIME TIMESTAMP NOW SYSDATE ' +
    'CURTIME CURRENT_TIME CURRENT_TIMESTAMP LOCALTIME LOCALTIMESTAMP UTC_TIME UTC_TIMESTAMP',
);
const AFTER_ORDERING = words('LIMIT HAVING UNION EXCEPT INTERSECT SELECT WINDOW INTO FOR');
const BEFORE_SIGN = words('( , = < > BETWEEN AND SELECT THEN ELSE');

/** One level of parentheses. */
interface Level {
  outside: string;
  firstValue: number;
  /** The token before the `(`. */
  after: string;
  ordering: boolean;
  /** The list of rows that the level's text ends in so far. */
  rows?: { item: string; values: string[]; textLength: number };
}

/** The statements of one log entry, each as a shape and the values in its gaps. */
export function* statementsOf(sql: string): Generator<Statement> {
  const tokens = new Tokens(sql);
  for (let token = tokens.next(); token; token = tokens.next()) {
    const builder = new ShapeBuilder();
    for (; token && token.text !== ';'; token = tokens.next()) builder.add(token);
    const statement = builder.finish();
    if (statement.shape !== '' || !statement.readable) yield statement;
  }
}

class ShapeBuilder {
  /** The text of the innermost level. */
  private text = '';
  private readonly values: Observed[] = [];
  private readonly outer: Level[] = [];
  private level: Level = { outside: '', firstValue: 0, after: '', ordering: false };
  private previous = '';
  private beforePrevious = '';
  private atTable = false;
  private readable = true;

  add(token: Token): void {
    const { kind, text } = token;
    const { previous } = this;
    const word = kind === 'word' ? text.toUpperCase() : text;
    const tight = text === ',' || text === ')' || previous === '(' || previous === '';
    if (!tight && (token.spaced || previous === ',')) this.text += ' ';
    if (kind === 'broken') this.readable = false;
    else if (text === '(') this.open();
    else if (text === ')') this.close();
    else if (kind === 'number') this.number(token);
    else if (kind === 'string') this.string(token);
    else if (kind === 'hex') this.gap(GAP.hex, text);
    else if (kind === 'word') this.word(text, word);
    else this.fixed(text.startsWith('/*+') ? text.replace(/[\r\n]+/g, ' ') : text);
    this.atTable = BEFORE_TABLE.has(word) || (text === '.' && BEFORE_TABLE.has(this.beforePrevious));
    this.beforePrevious = previous;
    this.previous = word;
  }

  finish(): Statement {
    const shape = this.outer.length === 0 ? this.text : (this.outer[1] ?? this.level).outside;
    return { shape, values: this.values, readable: this.readable && this.outer.length === 0 };
  }

  private fixed(text: string): void {
    this.readable &&= fitsScript(text);
    this.text += text;
  }

  private gap(gap: string, literal: string): void {
    this.text += gap;
    this.values.push(literal);
  }

  private word(text: string, upper: string): void {
    if (upper === 'BY') this.level.ordering = true;
    else if (AFTER_ORDERING.has(upper)) this.level.ordering = false;
    // Numbered tables, such as sbtest1 to sbtest8, are one shape.
    const digits = this.atTable ? /(?<=[a-z_])\d+$/i.exec(text) : null;
    this.fixed(digits ? text.slice(0, digits.index) : text);
    if (digits) this.gap(GAP.digits, digits[0]);
  }

  private number({ text, spaced }: Token): void {
    const { level, previous } = this;
    const isPosition = level.ordering && (previous === 'BY' || previous === ',');
    if (isPosition || WITH_LENGTH.has(level.after) || BEFORE_FIXED.has(previous)) this.text += text;
    else if (previous === '-' && !spaced && BEFORE_SIGN.has(this.beforePrevious) && this.text.length < 4096) {
      // The length is bounded because the cut copies the text.
      this.text = this.text.slice(0, -1);
      this.gap(GAP.number, `-${text}`);
    } else this.gap(GAP.number, text);
  }

  private string({ text, spaced }: Token): void {
    const { previous } = this;
    const prefixed = !spaced && (previous === 'N' || previous === 'B' || previous === 'X');
    const introduced = previous[0] === '_';
    const continues = previous[0] === "'" || previous[0] === '"';
    if (prefixed || continues || this.atTable || BEFORE_FIXED.has(previous) || (introduced && text.length === 2)) {
      this.fixed(text);
    } else this.gap(introduced || !isText(text) ? GAP.hex : GAP.string, text);
  }

  private open(): void {
    this.outer.push(this.level);
    this.level = { outside: this.text, firstValue: this.values.length, after: this.previous, ordering: false };
    this.text = '';
  }

  private close(): void {
    const { text, level: inner, values } = this;
    const level = this.outer.pop();
    if (!level) {
      this.readable = false;
      return;
    }
    this.level = level;
    const item = `(${text})`;
    const { outside, after, firstValue } = inner;
    const take = (): string[] => values.splice(firstValue) as string[];
    const { rows } = level;
    const startsRows = after === 'VALUES' || after === 'VALUE' || (after === '(' && level.after === 'IN');
    if (after === 'IN' && isPlainList(text)) {
      values.push(take());
      this.text = `${outside}(${LIST.open}${text[0]}${LIST.close})`;
    } else if (rows && after === ',' && rows.item === item && outside.length === rows.textLength + 2) {
      for (const value of take()) rows.values.push(value);
      this.text = outside.slice(0, -2);
    } else if (startsRows && values.length > firstValue && canRepeat(item)) {
      this.text = outside + LIST.open + item + LIST.close;
      level.rows = { item, values: take(), textLength: this.text.length };
      values.push(level.rows.values);
    } else this.text = outside + item;
  }
}

function isPlainList(text: string): boolean {
  const gap = text.charAt(0);
  return ANY_GAP.test(gap) && text === gap + `, ${gap}`.repeat(Math.floor(text.length / 3));
}

/** A `series` template is one line, and takes every `?` for a gap. */
function canRepeat(item: string): boolean {
  return !/[?\n]/.test(item) && !item.includes(LIST.open);
}
