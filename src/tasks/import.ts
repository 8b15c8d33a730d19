import { oneLine } from '../base/problem.js';
import { formatClock, formatNumber, formatPercent, MEGABYTE, plural } from '../base/units.js';
import { describeLeftOut, type Imported, importLog } from '../import/import.js';
import type { OnProgress } from '../import/lines.js';
import { progressBar } from '../output/progress.js';
import { renderTable } from '../output/table.js';
import type { Terminal } from '../output/terminal.js';

const SHOWN_SCRIPTS = 10;

/** Turns a log into a workload, and says what became of it. */
export async function importWorkload(
  log: string,
  to: string,
  writes: boolean,
  terminal: Terminal,
): Promise<{ imported: Imported; text: string }> {
  const imported = await importLog(log, to, writes, progressOn(terminal));
  return { imported, text: describe(imported, writes) };
}

function progressOn(terminal: Terminal): OnProgress {
  const everyMs = terminal.interactive ? 200 : 10_000;
  let shownMs = performance.now();
  return (bytesRead, size) => {
    if (performance.now() - shownMs < everyMs) return;
    shownMs = performance.now();
    const read = `read ${formatNumber(bytesRead / MEGABYTE)} MB`;
    if (terminal.interactive) terminal.live([size > 0 ? `${progressBar(bytesRead / size, 30)}  ${read}` : read]);
    else terminal.say(size > 0 ? `${read} of ${formatNumber(size / MEGABYTE)} MB` : read);
  };
}

function shellWord(text: string): string {
  return /^[\w./-]+$/.test(text) ? text : `'${oneLine(text).replaceAll("'", "'\\''")}'`;
}

function describe(imported: Imported, writes: boolean): string {
  const { directory, format, statements, scripts, databases, rate } = imported;
  const total = scripts.reduce((sum, { weight }) => sum + weight, 0);
  const rows = scripts
    .slice(0, SHOWN_SCRIPTS)
    .map(({ script, weight }) => [script, formatNumber(weight), formatPercent(weight / total)]);
  const more = scripts.length > rows.length ? `\nand ${formatNumber(scripts.length - rows.length)} more` : '';
  const leftOut = describeLeftOut(imported.left_out);
  const flags = [
    `--sql-dir=${shellWord(directory)}`,
    ...(databases.length === 1 ? [`--database=${shellWord(databases[0] as string)}`] : []),
    ...(rate ? [`--qpm_low=${rate.qpm_low}`, `--qpm_high=${rate.qpm_high}`] : []),
  ];
  return [
    `Wrote ${plural(scripts.length, 'script')} to ${directory}, from ${plural(statements, 'statement')} of a ${format} log.`,
    renderTable({ header: ['script', 'seen', 'share'], rows }) + more,
    ...(leftOut.length > 0 ? [['Left out:', ...leftOut].join('\n  ')] : []),
    notes(imported, writes).join('\n'),
    `Next: connsim ${flags.join(' ')}`,
  ].join('\n\n');
}

function notes(imported: Imported, writes: boolean): string[] {
  const { cut_off, split_transactions: split, unfinished_transactions: unfinished, format, rate } = imported;
  return [
    cut_off && 'The log is cut off, so its last entry is left out.',
    split > 0 && `Transactions too large to hold were split, in ${plural(split, 'place')}.`,
    unfinished > 0 && `${plural(unfinished, 'transaction')} with no end in the log will be rolled back.`,
    rate ? `The rates below come from ${formatClock(rate.seconds)} of log.` : 'The log is too short to suggest a rate.',
    format === 'slow' && 'A slow log shows the true mix and rate only if long_query_time was 0.',
    writes && 'These scripts may change data: run them on a copy.',
    'The values are real data from the log. Only you can read the files; look through them before you share them.',
  ].filter((note) => note !== false);
}
