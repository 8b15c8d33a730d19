/** Lines over the steps of a sweep, as the HTML report draws them. */
export interface Plot {
  title: string;
  xLabel: string;
  x: number[];
  unit: 'seconds' | 'count';
  lines: { label: string; values: (number | null)[] }[];
}
