import { EXIT } from '../base/problem.js';
import { formatNumber, plural } from '../base/units.js';
import { renderText } from '../output/document.js';
import { summaryBlocks } from '../output/summary.js';
import type { Terminal } from '../output/terminal.js';
import type { Summary } from '../stats/summary.js';

/** A finished run's summary, with what it left on disk. */
export interface Result extends Summary {
  error_log?: { path: string; errors: number; rotated: boolean; lines_lost: number };
}

function describeErrorLog({ path, errors, rotated, lines_lost }: NonNullable<Result['error_log']>): string {
  if (errors === 0) return 'No SQL errors.';
  const lost = lines_lost > 0 ? `, which lacks ${formatNumber(lines_lost)} of them` : '';
  return `${plural(errors, 'error')}: see ${path}${rotated ? '*' : ''}${lost}`;
}

export function printResult(result: Result, json: boolean, terminal: Terminal): void {
  const notes = result.error_log ? [describeErrorLog(result.error_log)] : [];
  if (json) {
    if (result.error_log?.errors) terminal.say(notes.join('\n'));
    terminal.json(result);
  } else terminal.result(renderText([...summaryBlocks(result), notes.join('\n')].filter(Boolean)));
}

export function exitCodeOf({ scripts }: Result, terminal: Terminal): number {
  if (scripts.ok > 0 || scripts.error + scripts.timeout + scripts.dropped === 0) return EXIT.ok;
  terminal.fail({ message: 'no script succeeded', hint: 'The summary has the causes.' });
  return EXIT.failed;
}
