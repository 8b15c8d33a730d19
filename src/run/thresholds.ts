import { lengthMs } from '../engine/schedule.js';
import { isLost, type Threshold } from '../results/thresholds.js';
import { Labels } from '../stats/labels.js';
import { nameOf } from '../stats/statements.js';
import { toBeCounted, type Workload } from '../workload/workload.js';
import type { Run } from './run.js';

/** What a threshold can name: the scripts that have counts of their own, and the statements. */
export function scriptLabels(workload: Workload): string[] {
  const scripts = toBeCounted(workload);
  const statements = scripts.flatMap(({ name, steps }) =>
    steps.flatMap((step) =>
      step.kind === 'query'
        ? [nameOf({ script: step.sourced?.file ?? name, line: step.sourced?.line ?? step.line })]
        : [],
    ),
  );
  return [...new Labels().add(scripts).all(), ...statements];
}

/** No more scripts than this can still end in the run, as it is now set. */
function mostToCome({ settings, workload, totals: { lifetime } }: Run): number {
  const qpm = workload.scripts.reduce(
    (sum, script) => sum + (script.qpm ?? 0),
    settings.unpaced ? Number.POSITIVE_INFINITY : settings.qpmHigh,
  );
  const expected = (qpm * Math.max(1, lengthMs(settings) - lifetime.endMs)) / 60_000 / settings.shard.count;
  const byTime = expected + 6 * Math.sqrt(expected) + 1;
  return (
    lifetime.running +
    lifetime.waiting +
    Math.min(byTime, (settings.count ?? Number.POSITIVE_INFINITY) - lifetime.scheduled)
  );
}

/** The first threshold that the run can no longer pass. */
export function lostThreshold(run: Run, thresholds: Threshold[]): Threshold | undefined {
  return thresholds.find((threshold) => isLost(threshold, run.totals.measured, mostToCome(run)));
}
