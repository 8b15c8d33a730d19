import { badInput } from '../base/problem.js';
import { newRunId } from '../base/run-id.js';
import { findRuns } from '../results/catalogue.js';
import { surveyShards, writeMerged } from '../results/merge.js';
import { type PastRun, readRun } from '../results/past-run.js';
import { RecordWriter } from '../results/writer.js';
import type { Command } from './inputs.js';
import { resultOf, thresholdsFor } from './report.js';
import { printResult, verdictCode } from './result.js';

export const merge: Command = async (invocation, terminal) => {
  const { settings, operands, flagged } = invocation;
  const out = flagged.has('out') ? settings.out : undefined;
  const runs: PastRun[] = [];
  for (const operand of operands) for (const path of await findRuns(operand)) runs.push(await readRun(path));
  const [first, ...others] = runs;
  if (!first || !out)
    throw badInput('connsim merge needs records and --out', 'Write: connsim merge shard-*.jsonl --out=whole.jsonl');
  const thresholds = thresholdsFor(invocation, first);
  const { lacking, remarks } = surveyShards([first, ...others]);
  for (const message of [...lacking, ...remarks]) terminal.warn({ message });

  const shard = { index: 0, count: 1 };
  const writer = new RecordWriter(out, (problem) => terminal.warn(problem));
  writer.header({
    ...first.header,
    run_id: newRunId(),
    label: flagged.has('label') ? (settings.label as string) : first.header.label,
    started_at: runs.map(({ header }) => header.started_at).sort()[0] as string,
    shard,
    settings: { ...first.header.settings, shard, threshold: thresholds.map(({ text }) => text) },
    merged: { runs: runs.map(({ header }) => header.run_id), lacking },
  });
  await writeMerged(runs, writer);
  // The summary is made as that of any record is, by reading it.
  writer.flush();
  const result = resultOf({ ...(await readRun(out)), lacking: lacking.join(', and ') || undefined }, thresholds);
  writer.close({ ...result, record: undefined });
  printResult(result, settings.json, terminal);
  return verdictCode(result);
};
