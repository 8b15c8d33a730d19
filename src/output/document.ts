import type { CsvRow } from './csv.js';
import { renderTable, type Table } from './table.js';

/** A result as a list of paragraphs and tables, so that one description serves the terminal and the HTML report. */
export type Block = string | Table;

export function renderText(blocks: Block[]): string {
  return blocks.map((block) => (typeof block === 'string' ? block : renderTable(block))).join('\n\n');
}

/** What a command has found, in all of its forms. */
export interface Answer {
  title: string;
  blocks: Block[];
  json: unknown;
  csv: CsvRow[];
  /** Stands for the charts on a terminal. */
  sketch?: string;
}
