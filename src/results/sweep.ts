import { achieved, type Percentiles, percentiles, perMinute } from '../stats/figures.js';
import { quantileMs } from '../stats/histogram.js';
import { append, emptyInterval, ended, type Interval, overall } from '../stats/interval.js';
import { mapRange, ofIndependent, type Range, rangeOf } from './statistics.js';
import { judge, type Threshold, type Verdict } from './thresholds.js';

/** Percentiles are of the scripts that ran. A step that leaves more than this share unsent meets nothing. */
const MOST_UNSENT = 0.01;

export interface Step {
  connections: number;
  /** Null where the sweep leaves the rate as it is set. */
  qpm: number | null;
}

export interface StepResult extends Step {
  trials: number;
  achieved_qpm: number;
  failed: number;
  unsent: number;
  latency_seconds: Percentiles;
  wait_seconds: Percentiles;
  /** How far the trials' own p99 leave their mean in doubt. */
  p99_range_seconds: Range | null;
  thresholds: Verdict[];
  /** Null with no threshold. */
  meets: boolean | null;
}

export type Swept = 'connections' | 'qpm';

export interface Sweep {
  swept: Swept;
  steps: StepResult[];
  /** The smallest pool, or the highest rate, that meets the thresholds. */
  best: StepResult | undefined;
}

/** A step's trials, pooled as if they were one run. */
export function stepResult(step: Step, trials: Interval[], thresholds: Threshold[]): StepResult {
  const total = trials.reduce((sum, trial) => append(sum, trial), emptyInterval(0));
  total.endMs = trials.reduce((sum, { startMs, endMs }) => sum + endMs - startMs, 0);
  const all = overall(total);
  const unsent = all.dropped + all.cancelled;
  const verdicts = judge(thresholds, total, unsent > MOST_UNSENT * ended(all) ? 'it did not keep up' : undefined);
  const p99s = trials.map((trial) => quantileMs(overall(trial).latency, 0.99)).filter((ms) => ms !== null);
  return {
    ...step,
    trials: trials.length,
    achieved_qpm: perMinute(achieved(all), total.endMs),
    failed: all.error + all.timeout,
    unsent,
    latency_seconds: percentiles(all.latency),
    wait_seconds: percentiles(total.wait),
    p99_range_seconds:
      p99s.length > 1 ? mapRange(rangeOf(ofIndependent(p99s.map((ms) => Math.log(ms / 1000)))), Math.exp) : null,
    thresholds: verdicts,
    meets: thresholds.length > 0 ? verdicts.every(({ passed }) => passed) : null,
  };
}
