export type Rows = readonly (readonly (string | null)[])[];

export interface Returned {
  script: string;
  rows: Rows;
}

export function showRow(row: Rows[number] | undefined): string {
  return row
    ? `(${row.map((cell) => (cell === null ? 'NULL' : JSON.stringify(cell.slice(0, 80)))).join(', ')})`
    : 'no row';
}

/** The first row that one side has more often than the other, or that the named side has. A row that comes twice counts twice. */
export function surplusRow(a: Rows, b: Rows, of?: 'a' | 'b'): { side: 'a' | 'b'; row: Rows[number] } | undefined {
  const surplus = new Map<string, number>();
  for (const [rows, step] of [
    [a, 1],
    [b, -1],
  ] as const)
    for (const key of rows.map((row) => JSON.stringify(row))) surplus.set(key, (surplus.get(key) ?? 0) + step);
  for (const [key, count] of surplus) {
    const side = count > 0 ? 'a' : 'b';
    if (count !== 0 && (of ?? side) === side) return { side, row: JSON.parse(key) };
  }
  return undefined;
}

export function firstOutOfOrder(a: Rows, b: Rows): number {
  return a.findIndex((row, at) => JSON.stringify(row) !== JSON.stringify(b[at]));
}

/** The first way in which two scripts' rows differ, or undefined. */
export function firstDifference(a: Returned, b: Returned, ordered: boolean): string | undefined {
  const sizes = `${a.script} returns ${a.rows.length} rows and ${b.script} ${b.rows.length}`;
  const surplus = surplusRow(a.rows, b.rows);
  if (surplus) return `${sizes}: ${(surplus.side === 'a' ? b : a).script} lacks ${showRow(surplus.row)}`;
  const at = ordered ? firstOutOfOrder(a.rows, b.rows) : -1;
  if (at < 0) return undefined;
  return `the rows are the same, but their order is not: row ${at + 1} is ${showRow(a.rows[at])} in ${a.script} and ${showRow(b.rows[at])} in ${b.script}`;
}
