import { createRequire } from 'node:module';
import { badInput, didYouMean, EXIT, Failure, messageOf, type Problem } from '../../base/problem.js';
import { assumedEncoding, decodeText, readBytes, unixLines } from '../../base/text.js';
import { MEGABYTE } from '../../base/units.js';

const MAX_FILE_BYTES = 256 * MEGABYTE;
/** The header is looked for among this many first rows, since a title may stand above it. */
const HEADER_ROWS = 20;
const SEPARATORS = [',', ';', '\t', '|'];
/** Stands for the separator of a file with one column. */
const NO_SEPARATOR = '\0\0';

export interface Column {
  /** The same for all columns of one file, so that they can give the same row. */
  table: object;
  values: string[];
}

interface Row {
  line: number;
  cells: string[];
}

interface Table {
  header: string[];
  rows: Row[];
}

/** The CSV files and word lists of a workload, each read once. */
export class DataFiles {
  private readonly tables = new Map<string, Table>();
  private readonly wordLists = new Map<string, string[]>();

  constructor(private readonly warnings: Problem[]) {}

  column(path: string, name: string | undefined): Column {
    if (name === undefined) {
      const values = this.wordLists.get(path) ?? this.words(path);
      this.wordLists.set(path, values);
      return { table: values, values };
    }
    const table = this.tables.get(path) ?? this.table(path, name);
    this.tables.set(path, table);
    const index = table.header.indexOf(plain(name));
    if (index < 0) throw noSuchColumn(path, name, table.header);
    if (table.header.lastIndexOf(plain(name)) !== index) {
      throw badInput(`${path} has two columns named '${name}'`, 'Rename one of them.');
    }
    // Some programs leave out the separators of empty cells at the end of a row.
    return { table, values: table.rows.map(({ cells }) => cells[index] ?? '') };
  }

  private table(path: string, wanted: string): Table {
    const table = readTable(this.text(path), path, wanted);
    const { line, cells } = table.rows.at(-1) as Row;
    if (/^((grand |sub)?totals?|sum):?$/.test(plain(cells[0] ?? ''))) {
      const message = 'this last row looks like a total, and is picked like any other';
      this.warnings.push({ where: `${path}:${line}`, message, hint: 'Remove it if it is no data.' });
    }
    return table;
  }

  private words(path: string): string[] {
    if (/\.[ct]sv$/i.test(path)) {
      throw badInput(
        `which column of ${path}?`,
        "Name it, as in pick('cities.csv', 'name'). A word list ends in .txt.",
      );
    }
    const words = unixLines(this.text(path))
      .split('\n')
      .map((line) => line.trim())
      .filter(Boolean);
    if (words.length === 0) throw badInput(`${path} is empty`, 'Put one value on each line.');
    return words;
  }

  private text(path: string): string {
    const bytes = readBytes(path, MAX_FILE_BYTES);
    if (/^(504b0304|d0cf11e0)/.test(bytes.toString('hex', 0, 4))) {
      throw badInput(`${path} is a workbook, not text`, 'Save it as CSV.');
    }
    const { text, encoding } = decodeText(bytes);
    if (encoding === 'windows-1252') this.warnings.push(assumedEncoding(path));
    return text;
  }
}

function plain(name: string): string {
  return name.trim().normalize().toLowerCase();
}

function filled(cells: string[]): number {
  return cells.filter((cell) => cell.trim() !== '').length;
}

function noSuchColumn(path: string, name: string, header: string[]): Failure {
  const names = header.filter(Boolean);
  if (names.length === 0) return badInput(`${path} is empty`, 'It needs a header and at least one row.');
  return badInput(
    `${path} has no column '${name}'`,
    `${didYouMean(plain(name), names, (near) => `'${near}'`)}Its header has: ${names.slice(0, 30).join(', ')}.`,
  );
}

function parseRows(text: string, delimiter: string, options: { to?: number; ltrim?: boolean }): Row[] {
  // Loaded here, because most workloads have no CSV file and start sooner without it.
  const { parse } = createRequire(import.meta.url)('csv-parse/sync') as typeof import('csv-parse/sync');
  const rows: Row[] = [];
  parse(text, {
    ...options,
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
    skip_records_with_error: options.to !== undefined,
    on_record(cells, { lines }) {
      if (filled(cells) > 0) rows.push({ line: lines, cells });
      return options.to === undefined ? null : cells;
    },
  });
  return rows;
}

/** The wanted column tells the header from a title, and the true separator from the others. */
function readTable(text: string, path: string, wanted: string): Table {
  const tops = [...SEPARATORS, NO_SEPARATOR].flatMap((separator) =>
    parseRows(text, separator, { to: HEADER_ROWS }).map((row, index) => ({ ...row, separator, index })),
  );
  const candidates = tops.filter(({ cells }) => cells.map(plain).includes(plain(wanted)));
  const header =
    candidates.find(({ cells }) => filled(cells) > 1) ??
    candidates.find(({ cells }) => cells.length > 1) ??
    candidates.find(({ separator }) => separator === NO_SEPARATOR);
  if (!header) {
    const widest = tops.reduce((best, { cells }) => (filled(cells) > filled(best) ? cells : best), [] as string[]);
    throw noSuchColumn(path, wanted, widest.map(plain));
  }
  // `id, name` in the header says that a space after a separator is layout, not data.
  const ltrim = header.cells.length > 1 && header.cells.slice(1).every((cell) => cell.startsWith(' '));
  let rows: Row[];
  try {
    rows = parseRows(text, header.separator, { ltrim }).slice(header.index + 1);
  } catch (error) {
    throw badInput(`${path} is not valid CSV: ${messageOf(error)}`, 'Write a quote inside a quoted cell as "".');
  }
  // Exports that were joined, or printed in pages, say their header again.
  const names = header.cells.map(plain);
  if (filled(names) > 1) rows = rows.filter(({ cells }) => names.some((name, at) => name !== plain(cells[at] ?? '')));
  const long = rows.find(({ cells }) => filled(cells.slice(header.cells.length)) > 0);
  if (long) {
    const message = `this row has ${long.cells.length} cells, and the header has ${header.cells.length}`;
    const hint = `Put quotes around a value that holds '${header.separator}'.`;
    throw new Failure(EXIT.badInput, [{ where: `${path}:${long.line}`, message, hint }]);
  }
  if (rows.length === 0) throw badInput(`${path} has no rows below its header`, 'Add at least one.');
  return { header: names, rows };
}
