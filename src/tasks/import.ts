import { oneLine } from '../base/problem.js';
import { formatClock, formatNumber, formatPercent, MEGABYTE, plural } from '../base/units.js';
import { describeLeftOut, type ImportChoice, type Imported, importLog } from '../import/import.js';
import type { OnProgress } from '../import/logs/lines.js';
import { progressBar } from '../output/progress.js';
import { renderTable } from '../output/table.js';
import type { Terminal } from '../output/terminal.js';

const SHOWN_SCRIPTS = 10;
const SHOWN_NAMES = 20;

/** Turns a log into a workload, and says what became of it. */
export async function importWorkload(
  logs: string[],
  to: string,
  choice: ImportChoice,
  terminal: Terminal,
): Promise<{ imported: Imported; text: string }> {
  const imported = await importLog(logs, to, choice, progressOn(terminal));
  return { imported, text: describe(imported, choice.writes) };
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
    ...(databases.length > 1
      ? []
      : writes
        ? ['--database=COPY']
        : databases.map((name) => `--database=${shellWord(name)}`)),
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

function listed(names: string[]): string {
  const more = names.length - SHOWN_NAMES;
  return (
    oneLine(names.slice(0, SHOWN_NAMES).join(', ')) +
    (more > 0 ? ` and ${formatNumber(more)} more, which --json lists` : '')
  );
}

function notes(imported: Imported, writes: boolean): string[] {
  const {
    cut_off,
    split_transactions: split,
    unfinished_transactions: unfinished,
    format,
    rate,
    sampled,
    fresh,
    secrets,
    databases,
  } = imported;
  return [
    cut_off && 'The log is cut off, so its last entry is left out.',
    split > 0 && `Transactions too large to hold were split, in ${plural(split, 'place')}.`,
    unfinished > 0 && `${plural(unfinished, 'transaction')} with no end in the log will be rolled back.`,
    rate ? `The rates below come from ${formatClock(rate.seconds)} of log.` : 'The log is too short to suggest a rate.',
    format === 'slow' && 'A slow log shows the true mix and rate only if long_query_time was 0.',
    sampled > 1 &&
      `The server logged one in ${formatNumber(sampled)}, so the rates are ${formatNumber(sampled)} times those of the log.`,
    fresh.length > 0 &&
      `These never repeat in the logged inserts, and get fresh values: ${listed(fresh)}. --skip-fresh-keys keeps the logged ones.`,
    secrets.length > 0 && `Secrets were replaced in: ${listed(secrets)}. --secret-columns names more.`,
    writes &&
      databases.length <= 1 &&
      'These scripts change data. Make a copy of the database, and name it in place of COPY.',
    writes &&
      databases.length > 1 &&
      'These scripts change data, and name their databases: run them on a copy of the server.',
    'The values are real data from the log. Only you can read the files; look through them before you share them.',
  ].filter((note) => note !== false);
}
