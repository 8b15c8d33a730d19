// A command's output as one tree, which the terminal, Markdown and HTML renderers share.
import type { Check } from '../base/check.js';
import type { ChartData } from '../results/chart-data.js';
import type { CsvRow } from './csv.js';
import type { Table } from './table.js';

/** A line chart over the steps of a sweep. */
export interface Plot {
  title: string;
  xLabel: string;
  yLabel: string;
  x: number[];
  unit: 'seconds' | 'count';
  /** Places on the x axis, each with its label. */
  marks: [number, string][];
  lines: { label: string; bound?: true; limit?: true; values: (number | null)[] }[];
}

export interface TablePart {
  kind: 'table';
  table: Table;
  /**
   * Where a page puts the table. `findings` go right under the verdict, and `evidence` under the text that follows.
   * Other tables become sections, starting with `main`, which is the only section that Markdown shows, and ending
   * with `last`, which a zoom leaves as it is.
   */
  place?: 'findings' | 'evidence' | 'main' | 'last';
  /** The title of the table's section. */
  title?: string;
  /** The terminal shows at most this many rows, and leaves the table out when it has none. */
  mostRows?: number;
}

/** The terminal shows the parts in their order. A page, or Markdown, opens with the verdict and all of the text. */
export type Part = { only?: 'terminal' | 'page' } & (
  | { kind: 'verdict' }
  | { kind: 'text'; lines: string[] }
  | TablePart
  /** The terminal puts no empty line between these. */
  | { kind: 'paragraph'; parts: Part[] }
  /** These two are drawn in HTML only. */
  | { kind: 'charts'; data: ChartData }
  | { kind: 'plots'; plots: Plot[] }
);

export interface Document {
  title: string;
  /** Its reason is the verdict. */
  check: Check;
  parts: Part[];
  json: unknown;
  csv: CsvRow[];
  /** Set if this one shows the user's data. It is for Markdown and HTML, which people pass on. */
  masked?: () => Document;
}

export const VERDICT: Part = { kind: 'verdict' };
export const textPart = (...lines: string[]): Part => ({ kind: 'text', lines });
export const paragraph = (...parts: Part[]): Part => ({ kind: 'paragraph', parts });
export const onTerminal = (part: Part): Part => ({ ...part, only: 'terminal' });
export const onPage = (part: Part): Part => ({ ...part, only: 'page' });

export function tablePart(table: Table, how: Omit<TablePart, 'kind' | 'table'> = {}): Part {
  return { kind: 'table', table, ...how };
}

/** The parts of the given kind that a page shows. */
export function pageParts<Kind extends Part['kind']>(parts: Part[], kind: Kind): Extract<Part, { kind: Kind }>[] {
  return parts.flatMap((part) => {
    if (part.only === 'terminal') return [];
    if (part.kind === 'paragraph') return pageParts(part.parts, kind);
    return part.kind === kind ? [part as Extract<Part, { kind: Kind }>] : [];
  });
}

/** The non-empty tables that a page shows in this place. With no place, the sections after the main one. */
export function pageTables(parts: Part[], place?: TablePart['place']): TablePart[] {
  return pageParts(parts, 'table').filter((part) => part.place === place && part.table.rows.length > 0);
}

export function pageText(parts: Part[]): string[] {
  return pageParts(parts, 'text').flatMap(({ lines }) => lines);
}
