import { stringify } from 'csv-stringify/sync';
import { printable } from '../base/problem.js';

export type CsvRow = Record<string, string | number | boolean | null>;

export function renderCsv(rows: CsvRow[]): string {
  // A spreadsheet would run text that begins like a formula. A negative number is no text, and stays as it is.
  const string = (text: string): string => printable(/^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(text) ? `'${text}` : text);
  return stringify(rows, { header: true, cast: { string, boolean: String } }).trimEnd();
}
