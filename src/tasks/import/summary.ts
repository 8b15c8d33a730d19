import { oneLine } from '../../base/problem.js';
import { shellWord } from '../../base/text.js';
import { formatClock, formatNumber, formatPercent, plural } from '../../base/units.js';
import type { Settings } from '../../config/settings.js';
import { describeLeftOut, describeSeen, type Imported } from '../../import/importer.js';
import { type LiveImport, SEE_MORE } from '../../import/live/live.js';
import { kindOf } from '../../import/logs/log.js';
import { REASONS, type Reason } from '../../import/traffic/classify.js';
import { renderTable } from '../../output/table.js';
import { describeTime, loanChoices } from './describe-time.js';

const SHOWN_SCRIPTS = 10;
const SHOWN_NAMES = 20;

/** Summarises an import. `server` holds the connection flags for the copy of the database, if there is one. */
export function describeImport(imported: Imported | LiveImport, settings: Settings, server: string[]): string {
  const { readSchema, database } = settings;
  const live = 'live' in imported ? imported.live : undefined;
  const { directory, format, statements, scripts } = imported;
  const total = scripts.reduce((sum, { weight }) => sum + weight, 0);
  const rows = scripts
    .slice(0, SHOWN_SCRIPTS)
    .map((one) => [
      one.script,
      formatNumber(one.weight),
      formatPercent(one.weight / total),
      ...('values' in one ? [String(one.values)] : []),
    ]);
  const more = scripts.length > rows.length ? `\nand ${formatNumber(scripts.length - rows.length)} more` : '';
  const leftOut = live ? [] : describeLeftOut(imported.left_out);
  const copy = readSchema && !live ? database : undefined;
  const flags = [
    `--sql-dir=${shellWord(directory)}`,
    ...targetFlags(imported, settings, server),
    ...loadOf(imported).map(([name, value]) => `--${name}=${value}`),
  ];
  return [
    `Wrote ${plural(scripts.length, 'script')} to ${directory}, from ${plural(statements, 'statement')} of ${format === 'live' ? 'a live server' : kindOf(format)}.`,
    renderTable({ header: ['script', 'seen', 'share', ...(live ? ['values'] : [])], rows }) + more,
    ...(leftOut.length > 0 ? [['Left out:', ...leftOut].join('\n  ')] : []),
    `Accounts: ${listed(describeSeen(imported.seen.accounts))}\nDatabases: ${listed(describeSeen(imported.seen.databases))}`,
    ...choiceLists(imported),
    describeTime(imported).join('\n'),
    notes(imported, copy).join('\n'),
    ...(live ? [coverageOf(live)] : []),
    describeRealValues(imported),
    `Next: connsim ${flags.join(' ')}`,
  ].join('\n\n');
}

/** The flags that say where the workload runs. */
export function targetFlags(
  { databases, format, writes }: Imported,
  { readSchema, database }: Settings,
  server: string[],
): string[] {
  const copy = readSchema && format !== 'live' ? database : undefined;
  const where = copy ? server : writes && databases.length > 1 ? ['--host=COPY'] : [];
  if (databases.length > 1 || (copy && server.some((flag) => flag.startsWith('--database=')))) return where;
  const names = copy ? [copy] : writes ? ['COPY'] : databases;
  return [...where, ...names.map((name) => `--database=${shellWord(name)}`)];
}

/** The suggested rate and pool, by the options' names. */
export function loadOf({ rate, pool }: Imported): [string, string | number][] {
  const options = {
    qpm_low: rate?.qpm_low,
    qpm_high: rate?.qpm_high,
    pools: pool && pool.pools > 1 ? pool.pools : undefined,
    connections: pool?.connections,
    validate: pool?.validate,
  };
  return Object.entries(options).flatMap(([name, value]) => (value ? [[name, value]] : []));
}

function describeRealValues({ real_values: columns, format }: Imported): string {
  const source = format === 'live' ? 'server' : 'log';
  if (columns.length === 0) return `No value from the ${source} is in the files. Only you can read them.`;
  const lines = oneLine(columns.join(', ')).replace(/(?=.{101})(.{1,100},) /g, '$1\n  ');
  return `These columns still have real data from the ${source} in the files, which only you can read. Look through them before you share them, or name more in --secret-columns:\n  ${lines}`;
}

function coverageOf({ statements, covered, missing, transactions }: LiveImport['live']): string {
  const { counted, whole } = transactions;
  const rows = Object.entries(missing)
    .sort(([, a], [, b]) => b.statements - a.statements)
    .map(
      ([reason, share]) =>
        `  ${formatPercent(share.statements)} of the statements, ${formatPercent(share.time)} of the time: ${REASONS[reason as Reason]}`,
    );
  return [
    ...(counted > 0 && whole < 0.99 * counted
      ? [
          `The scripts have ${formatPercent(whole / counted)} of the transactions. The rest were never seen whole, and are left out.`,
          SEE_MORE,
        ]
      : []),
    `The workload covers ${formatPercent(covered.statements)} of the server's ${plural(statements, 'statement')}, and ${formatPercent(covered.time)} of their time.${rows.length > 0 ? ' Missing:' : ''}`,
    ...rows,
  ].join('\n');
}

function listed(names: string[]): string {
  const more = names.length - SHOWN_NAMES;
  return (
    oneLine(names.slice(0, SHOWN_NAMES).join(', ')) +
    (more > 0 ? ` and ${formatNumber(more)} more, which --json lists` : '')
  );
}

/** The facts, and the guesses. */
export function choiceLists(imported: Imported, kinds = [true, false]): string[] {
  const { choices } = imported;
  const meanings = {
    fresh: 'fresh values',
    followed: 'new keys followed',
    skip: 'inserts that skip a row which is there',
  };
  return kinds.flatMap((fact) => {
    const lines = Object.entries(meanings).flatMap(([kind, meaning]) => {
      const own = choices.filter((choice) => choice.fact === fact && choice.kind === kind);
      return own.length > 0
        ? `${meaning}: ${listed(own.map(({ name, from }) => (from ? `${name} (from ${from})` : name)))}`
        : [];
    });
    lines.push(...loanChoices(imported, fact));
    const heading = fact ? 'Facts, from the schema, the rows or the log:' : 'Guesses, from names, values and times:';
    return lines.length > 0 ? [[heading, ...lines].join('\n  ')] : [];
  });
}

function notes(imported: Imported, copy: string | undefined): string[] {
  const {
    writes,
    cut_off,
    split_transactions: split,
    unfinished_transactions: unfinished,
    format,
    rate,
    sampled,
    scripts,
    secrets,
    databases,
    seen,
    session,
    schema,
    choices,
    left_out: leftOut,
  } = imported;
  const source = format === 'live' ? 'watch' : 'log';
  const several = [seen.accounts, seen.databases].some((all) => all.filter(({ name }) => name).length > 1);
  return [
    cut_off && 'The log may be cut off, so its last entry is left out.',
    split > 0 && `Transactions too large to hold were split, in ${plural(split, 'place')}.`,
    unfinished > 0 && `${plural(unfinished, 'transaction')} with no end in the log will be rolled back.`,
    rate
      ? `The rates below come from ${formatClock(rate.seconds)} of ${source}.`
      : `The ${source} is too short to suggest a rate.`,
    imported.curve !== null && `To follow its ups and downs, give --curve=${shellWord(imported.curve)} in their place.`,
    format === 'slow' && 'A slow log shows the true mix and rate only if long_query_time was 0.',
    sampled > 1 &&
      `The server logged one in ${formatNumber(sampled)}, so the rates are ${formatNumber(sampled)} times those of the log.`,
    several && !leftOut.filtered && "If not all of that is the application's, use --only-user or --only-database.",
    session.statements.length > 0 && "The application's session settings are in 000-session.sql.",
    session.others > 0 &&
      `${plural(session.others, 'statement')} ran under other session settings than the replay will.`,
    !schema &&
      (choices.some(({ fact }) => !fact) || scripts.some(({ script }) => /-(insert|replace)/.test(script))) &&
      'Import had to guess the keys. --read-schema takes them from a copy of the database.',
    schema !== null &&
      schema.missing.length > 0 &&
      `The copy lacks these tables, so their keys are guesses: ${listed(schema.missing)}.`,
    schema !== null &&
      schema.behind.length > 0 &&
      `The copy is older than the log, and lacks rows of ${listed(schema.behind)}. Scripts that use such a row will not find it.`,
    secrets.length > 0 &&
      `Secrets were replaced in: ${listed(secrets)}. --secret-columns names more, and --plain-columns fewer.`,
    writes &&
      databases.length <= 1 &&
      `These scripts change data. ${copy ? 'Run them only on a copy.' : 'Make a copy of the database, and name it in place of COPY.'}`,
    writes &&
      databases.length > 1 &&
      'These scripts change data, and name their databases: run them on a copy of the server.',
  ].filter((note) => note !== false);
}
