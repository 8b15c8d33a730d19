import { badInput } from '../base/problem.js';
import { formatNumber } from '../base/units.js';
import { decoded } from '../sql/literals.js';
import type { OnProgress } from './logs/lines.js';
import { describeLogs, type LogFacts, readLogs } from './logs/log.js';
import { SecretNames } from './names/secret-names.js';
import { type DraftStep, draftOf } from './scripts/draft.js';
import { checkFolder, writeFolder } from './scripts/folder.js';
import { Keys } from './scripts/keys.js';
import { render, scriptName } from './scripts/render.js';
import { Secrets } from './scripts/secrets.js';
import { Catalogue, stepsOf, type Tally } from './traffic/catalogue.js';
import { REASONS, type Reason } from './traffic/classify.js';
import { Sessions } from './traffic/sessions.js';

/** Also what `--json` prints. */
export interface Imported {
  directory: string;
  format: LogFacts['format'];
  cut_off: boolean;
  statements: number;
  left_out: Partial<Record<Reason, number>>;
  split_transactions: number;
  unfinished_transactions: number;
  /** The server logged one query or session in so many. The rate makes up for that. */
  sampled: number;
  /** The columns that get fresh values, and those whose secrets were replaced. */
  fresh: string[];
  secrets: string[];
  databases: string[];
  rate: { seconds: number; qpm_low: number; qpm_high: number } | null;
  scripts: { script: string; weight: number; samples: number }[];
}

export interface ImportChoice {
  writes: boolean;
  freshKeys: boolean;
  secretColumns?: readonly string[];
}

export function describeLeftOut(leftOut: Imported['left_out']): string[] {
  return (Object.keys(REASONS) as Reason[]).flatMap((reason) =>
    leftOut[reason] ? [`${formatNumber(leftOut[reason])} ${REASONS[reason]}`] : [],
  );
}

/** Turns logs into a workload in a new directory. */
export async function importLog(
  logs: string[],
  directory: string,
  { writes, freshKeys, secretColumns = [] }: ImportChoice,
  onProgress: OnProgress,
): Promise<Imported> {
  checkFolder(directory);
  const catalogue = new Catalogue();
  const secretNames = new SecretNames(secretColumns);
  const sessions = new Sessions(catalogue, writes, secretNames);
  const { format, cutOff } = await readLogs(logs, sessions, onProgress);
  sessions.end();

  const tallies = catalogue.mostFrequentFirst();
  if (tallies.length === 0) {
    const leftOut = describeLeftOut(catalogue.leftOut).join('; ');
    const hint = leftOut ? `Left out: ${leftOut}.` : 'Record the log while the application is running.';
    throw badInput(`${describeLogs(logs)} holds no statement to keep`, hint);
  }
  const databases = new Set(tallies.flatMap((tally) => stepsOf(tally).flatMap(({ database }) => database || [])));
  const scripts = tallies.map((tally, at) => ({ tally, name: scriptName(tally, at + 1, tallies.length) }));
  // Only one script's values are unpacked at a time, so each pass over them does that anew.
  const secrets = new Secrets(secretNames);
  const keys = new Keys();
  for (const tally of tallies) secrets.replaceIn(draftOf(tally));
  const safeDraft = (tally: Tally): DraftStep[] => secrets.replaceIn(draftOf(tally));
  if (writes && freshKeys) for (const tally of tallies) keys.learn(safeDraft(tally));
  // With one database there is no USE, so that --database can point the workload at a copy.
  function* files(): Generator<[string, string]> {
    for (const { name, tally } of scripts)
      yield* render(name, tally.count, keys.renew(safeDraft(tally)), databases.size > 1);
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
    sampled: sessions.every,
    fresh: [...keys.renewed].sort(),
    secrets: [...secrets.foundIn].map(decoded).sort(),
    databases: [...databases].map(decoded),
    rate: range ? { seconds: range.seconds, qpm_low: range.qpmLow, qpm_high: range.qpmHigh } : null,
    scripts: scripts.map(({ name, tally }) => ({
      script: `${name}.sql`,
      weight: tally.count,
      samples: tally.samples.length,
    })),
  };
}
