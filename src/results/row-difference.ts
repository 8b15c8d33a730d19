type Rows = readonly (readonly (string | null)[])[];

export interface Returned {
  script: string;
  rows: Rows;
}

function show(row: Rows[number] | undefined): string {
  return row
    ? `(${row.map((cell) => (cell === null ? 'NULL' : JSON.stringify(cell.slice(0, 80)))).join(', ')})`
    : 'no row';
}

/** The first way in which two scripts' rows differ, or undefined. A row that comes twice counts twice. */
export function firstDifference(a: Returned, b: Returned, ordered: boolean): string | undefined {
  const sizes = `${a.script} returns ${a.rows.length} rows and ${b.script} ${b.rows.length}`;
  const [keysA, keysB] = [a, b].map(({ rows }) => rows.map((row) => JSON.stringify(row))) as [string[], string[]];
  const surplus = new Map<string, number>();
  for (const key of keysA) surplus.set(key, (surplus.get(key) ?? 0) + 1);
  for (const key of keysB) surplus.set(key, (surplus.get(key) ?? 0) - 1);
  for (const [key, count] of surplus) {
    if (count !== 0) return `${sizes}: ${(count > 0 ? b : a).script} lacks ${show(JSON.parse(key))}`;
  }
  const at = ordered ? keysA.findIndex((key, index) => key !== keysB[index]) : -1;
  if (at < 0) return undefined;
  return `the rows are the same, but their order is not: row ${at + 1} is ${show(a.rows[at])} in ${a.script} and ${show(b.rows[at])} in ${b.script}`;
}
