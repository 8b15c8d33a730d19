import { badInput } from '../base/problem.js';
import { formatNumber } from '../base/units.js';
import { Catalogue, stepsOf } from './catalogue.js';
import { REASONS, type Reason } from './classify.js';
import { checkFolder, writeFolder } from './folder.js';
import type { OnProgress } from './lines.js';
import { decoded } from './literals.js';
import { type LogFacts, readLog } from './log.js';
import { render, scriptName } from './render.js';
import { Sessions } from './sessions.js';

/** Also what `--json` prints. */
export interface Imported {
  directory: string;
  format: LogFacts['format'];
  cut_off: boolean;
  statements: number;
  left_out: Partial<Record<Reason, number>>;
  split_transactions: number;
  unfinished_transactions: number;
  databases: string[];
  rate: { seconds: number; qpm_low: number; qpm_high: number } | null;
  scripts: { script: string; weight: number; samples: number }[];
}

export function describeLeftOut(leftOut: Imported['left_out']): string[] {
  return (Object.keys(REASONS) as Reason[]).flatMap((reason) =>
    leftOut[reason] ? [`${formatNumber(leftOut[reason])} ${REASONS[reason]}`] : [],
  );
}

/** Turns a log into a workload in a new directory. */
export async function importLog(
  log: string,
  directory: string,
  writes: boolean,
  onProgress: OnProgress,
): Promise<Imported> {
  checkFolder(directory);
  const catalogue = new Catalogue();
  const sessions = new Sessions(catalogue, writes);
  const { format, cutOff } = await readLog(log, sessions, onProgress);
  sessions.end();

  const tallies = catalogue.mostFrequentFirst();
  if (tallies.length === 0) {
    const leftOut = describeLeftOut(catalogue.leftOut).join('; ');
    const hint = leftOut ? `Left out: ${leftOut}.` : 'Record the log while the application is running.';
    throw badInput(`${log} holds no statement to keep`, hint);
  }
  const databases = new Set(tallies.flatMap((tally) => stepsOf(tally).flatMap(({ database }) => database || [])));
  const scripts = tallies.map((tally, at) => ({ tally, name: scriptName(tally, at + 1, tallies.length) }));
  // With one database there is no USE, so that --database can point the workload at a copy.
  function* files(): Generator<[string, string]> {
    for (const { name, tally } of scripts) yield* render(name, tally, databases.size > 1);
  }
  writeFolder(directory, files());

  const range = catalogue.rates.range();
  return {
    directory,
    format,
    cut_off: cutOff,
    statements: tallies.reduce((sum, { logged }) => sum + logged, 0),
    left_out: catalogue.leftOut,
    split_transactions: sessions.split,
    unfinished_transactions: sessions.unfinished,
    databases: [...databases].map(decoded),
    rate: range ? { seconds: range.seconds, qpm_low: range.qpmLow, qpm_high: range.qpmHigh } : null,
    scripts: scripts.map(({ name, tally }) => ({
      script: `${name}.sql`,
      weight: tally.count,
      samples: tally.samples.length,
    })),
  };
}
