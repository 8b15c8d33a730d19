import { formatNumber, plural } from '../base/units.js';
import type { Result } from '../results/result.js';
import { type Block, renderText } from './document.js';
import { summaryBlocks } from './summary.js';
import type { Terminal } from './terminal.js';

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

export function printResult(result: Result, json: boolean, terminal: Terminal): void {
  if (json) {
    terminal.say(closingLines(result).join('\n'));
    terminal.json(result);
  } else terminal.result(renderText(resultBlocks(result)));
}
