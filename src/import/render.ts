import { stringify } from 'csv-stringify/sync';
import { quoteName } from '../base/literal.js';
import { stepsOf, type Tally } from './catalogue.js';
import { fitsScript, hexDigits, unescaped } from './literals.js';
import { ANY_GAP, GAP, LIST, type Observed } from './shape.js';

/** A list that always has one length is written out up to this many values, which keeps them in their row. */
const MAX_SPELLED_OUT = 100;
const LIST_OR_GAP = new RegExp(`${LIST.open}[^${LIST.close}]*${LIST.close}|${ANY_GAP.source}`, 'g');
const GAPS = new RegExp(ANY_GAP, 'g');
const NAME_CHARACTER = /[\w$\x80-\xff]/;

interface Column {
  name: string;
  cells: string[];
}

/** A script and its CSV files, by file name. Like the log, they have one character for each byte. */
export function render(name: string, tally: Tally, withUse: boolean): Map<string, string> {
  return new ScriptWriter(name).write(tally, withUse);
}

/** Such as `001-select-orders`. */
export function scriptName(tally: Tally, rank: number, scripts: number): string {
  const shapes = stepsOf(tally).map(({ shape }) => shape);
  const verb = shapes.length > 1 ? 'transaction' : (/[a-z]{2,7}/i.exec(shapes[0] ?? '')?.[0] ?? 'statement');
  const table = /\b(?:FROM|INTO|UPDATE) (?:\S{1,70}\.)?`?(\w{1,40})/i.exec(shapes.join(' '))?.[1];
  const number = String(rank).padStart(Math.max(3, String(scripts).length), '0');
  return [number, verb, ...(table ? [table] : [])].join('-').toLowerCase();
}

class ScriptWriter {
  private readonly files = new Map<string, string>();
  private readonly lets: string[] = [];
  private readonly columns: Column[] = [];

  constructor(private readonly name: string) {}

  write(tally: Tally, withUse: boolean): Map<string, string> {
    const samples = tally.samples.map((sample) => JSON.parse(sample) as Observed[][]);
    const steps = stepsOf(tally);
    const lines: string[] = [];
    let inForce = withUse ? steps.find(({ database }) => database)?.database : undefined;
    if (inForce) lines.push(`USE ${quoteName(inForce)};`);
    for (const [step, { database, shape }] of steps.entries()) {
      if (withUse && database && database !== inForce) lines.push(`USE ${quoteName(database)};`);
      inForce = database || inForce;
      const sql = fill(shape, LIST_OR_GAP, (gap, at) => {
        const observed = samples.map((sample) => sample[step]?.[at]);
        return gap.length > 1
          ? this.list(gap.slice(1, -1), observed as string[][])
          : this.value(gap, observed as string[]);
      });
      lines.push(`${sql};`);
    }
    if (this.columns.length > 0) this.files.set(`${this.name}.csv`, csv(this.columns));
    const directives = [`weight ${tally.count}`, ...this.lets].map((text) => `-- connsim: ${text}`);
    return this.files.set(`${this.name}.sql`, `${[...directives, ...lines].join('\n')}\n`);
  }

  private value(gap: string, literals: string[]): string {
    const first = literals[0] as string;
    if (literals.every((literal) => literal === first) && fitsScript(first)) return first;
    const name = `v${this.lets.length + 1}`;
    this.columns.push({ name, cells: literals.map((literal) => cell(gap, literal)) });
    this.lets.push(`let ${name} = ${pick(gap, `${this.name}.csv`, name)}`);
    return `${gap === GAP.hex ? '0x' : ''}:${name}`;
  }

  private list(item: string, lists: string[][]): string {
    const gaps = item.match(GAPS) as string[];
    const size = lists[0]?.length as number;
    if (size <= Math.max(MAX_SPELLED_OUT, gaps.length) && lists.every(({ length }) => length === size)) {
      const spelled = new Array(size / gaps.length).fill(item).join(', ');
      return fill(spelled, GAPS, (gap, at) =>
        this.value(
          gap,
          lists.map((list) => list[at] as string),
        ),
      );
    }
    const name = `v${this.lets.length + 1}`;
    const file = `${this.name}-${name}.csv`;
    const literals = lists.flat();
    const columns = gaps.map((_, at): Column => ({ name: `c${at + 1}`, cells: [] }));
    for (const [at, literal] of literals.entries()) {
      columns[at % gaps.length]?.cells.push(cell(gaps[at % gaps.length] as string, literal));
    }
    this.files.set(file, csv(columns));
    this.columns.push({ name: `${name}_length`, cells: lists.map(({ length }) => String(length / gaps.length)) });
    const length = pick(GAP.number, `${this.name}.csv`, `${name}_length`);
    const picks = gaps.map((gap, at) => pick(gap, file, `c${at + 1}`)).join(', ');
    const template = fill(item, GAPS, (gap) => (gap === GAP.hex ? '0x?' : '?')).replaceAll("'", "''");
    const generator =
      template === '?' ? `list(${length}, ${picks})` : `series(${length}, ', ', '${template}', ${picks})`;
    this.lets.push(`let ${name} = ${generator}`);
    return `:${name}`;
  }
}

/** Fills each gap. Only a table's digits may touch a word, since a value that does becomes part of it. */
function fill(shape: string, gaps: RegExp, filling: (gap: string, index: number) => string): string {
  let index = 0;
  return shape.replace(gaps, (gap: string, _group: unknown, at: number) => {
    const text = filling(gap, index++);
    if (gap === GAP.digits) return text;
    const space = (neighbour: string): string => (NAME_CHARACTER.test(neighbour) ? ' ' : '');
    const next = shape.charAt(at + gap.length);
    return space(shape.charAt(at - 1)) + text + (ANY_GAP.test(next) ? ' ' : space(next));
  });
}

function cell(gap: string, literal: string): string {
  return gap === GAP.string ? unescaped(literal) : gap === GAP.hex ? hexDigits(literal) : literal;
}

function pick(gap: string, file: string, column: string): string {
  const text = `pick('${file}', '${column}')`;
  return gap === GAP.number ? `number(${text})` : text;
}

/** The first column numbers the rows, since a row of empty cells would be skipped. */
function csv(columns: Column[]): string {
  const rows = columns[0]?.cells.map((_, row) => [row + 1, ...columns.map(({ cells }) => cells[row])]) ?? [];
  return stringify([['row', ...columns.map(({ name }) => name)], ...rows], { quoted_match: /[\r\n]/ });
}
