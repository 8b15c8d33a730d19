import { badInput, oneLine } from '../base/problem.js';
import { formatClock } from '../base/units.js';
import type { Invocation } from '../config/settings.js';
import { describeDrift } from '../output/changes.js';
import type { CsvRow } from '../output/csv.js';
import { type Result, resultBlocks } from '../output/result.js';
import { findRuns } from '../results/catalogue.js';
import { drift } from '../results/compare.js';
import { type PastRun, readRun } from '../results/past-run.js';
import { judge, type Threshold } from '../results/thresholds.js';
import type { Command } from './inputs.js';
import { planOutput, present } from './present.js';
import { verdictCode } from './result.js';
import { readThresholds } from './thresholds.js';

const MAX_NOTES_SHOWN = 30;

/** Those on the command line, or else those that the run itself had. */
export function thresholdsFor({ settings, flagged }: Invocation, { header }: PastRun): Threshold[] {
  return readThresholds(
    flagged.has('thresholds') ? settings.thresholds : (header.settings.threshold as string[] | undefined),
  );
}

export function resultOf(past: PastRun, thresholds: Threshold[]): Result {
  return {
    ...past.summary,
    thresholds: judge(thresholds, past.total, past.lacking),
    lacking: past.lacking,
    record: past.path,
  };
}

function csvRows({ by_script, scripts, latency_seconds, errors }: Result): CsvRow[] {
  const { ok, error, timeout, dropped, cancelled } = scripts;
  const all = { script: '(all)', ok, error, timeout, dropped, cancelled, latency_seconds };
  return [all, ...by_script].map(({ latency_seconds: times, ...counts }) => ({
    ...counts,
    ...Object.fromEntries(Object.entries(times).map(([name, seconds]) => [`${name}_seconds`, seconds])),
    commonest_error: errors.find(({ script }) => script === counts.script)?.message ?? '',
  }));
}

export const report: Command = async (invocation, terminal) => {
  const { settings, operands } = invocation;
  if (operands.length > 1)
    throw badInput('connsim report takes one run', 'For several, there are connsim compare and connsim merge.');
  await planOutput(settings, terminal);
  const past = await readRun((await findRuns(operands[0] ?? 'latest')).at(-1) as string);
  const { header, notes, summary, series } = past;
  const result = resultOf(past, thresholdsFor(invocation, past));
  const drifted = drift(past.slices, settings.tolerance);
  const remarks = [
    ...notes.slice(-MAX_NOTES_SHOWN).map(({ atMs, text }) => `At ${formatClock(atMs / 1000)} ${oneLine(text)}`),
    ...(drifted.length > 0 ? [describeDrift(drifted)] : []),
    oneLine(
      `Started ${header.started_at} on ${header.machine.host} with seed ${header.seed}, against ${header.server.version}`,
    ),
  ];
  const answer = {
    title: `connsim run ${header.label ?? header.run_id}`,
    blocks: resultBlocks(result).toSpliced(-1, 0, remarks.join('\n')),
    course: { summary, series, notes },
    json: { ...result, label: header.label, drift: drifted },
    csv: csvRows(result),
  };
  await present(answer, settings, terminal);
  return verdictCode(result);
};
