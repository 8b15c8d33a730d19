import { formatNumber, plural } from '../base/units.js';
import type { Verdict } from '../results/thresholds.js';
import type { Summary } from '../stats/summary.js';
import type { Block } from './document.js';
import { summaryBlocks } from './summary.js';

/** A finished run's summary, with its verdicts and what it left on disk. */
export interface Result extends Summary {
  thresholds: Verdict[];
  record?: string;
  error_log?: { path: string; errors: number; rotated: boolean; lines_lost: number };
  /** What the figures lack, where they are not of a whole run. */
  lacking?: string;
}

function describeErrorLog({ path, errors, rotated, lines_lost }: NonNullable<Result['error_log']>): string {
  if (errors === 0) return 'No SQL errors.';
  const lost = lines_lost > 0 ? `, which lacks ${formatNumber(lines_lost)} of them` : '';
  return `${plural(errors, 'error')}: see ${path}${rotated ? '*' : ''}${lost}`;
}

export function closingLines({ error_log, record, thresholds, lacking }: Result): string[] {
  return [
    ...(lacking ? [`These figures are incomplete: ${lacking}.`] : []),
    ...thresholds.map(
      ({ threshold, passed, detail }) => `Threshold ${threshold} ${passed ? 'passed' : 'MISSED'}: ${detail}`,
    ),
    ...(error_log ? [describeErrorLog(error_log)] : []),
    ...(record ? [`Record: ${record}`] : []),
  ];
}

export function resultBlocks(result: Result): Block[] {
  return [...summaryBlocks(result), closingLines(result).join('\n')].filter(Boolean);
}
