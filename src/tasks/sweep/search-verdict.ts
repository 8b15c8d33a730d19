// Judges the steps of a search, and draws its conclusion.
import { plural } from '../../base/units.js';
import { failedShareOf, MAX_FAILED_SHARE, ranLate } from '../../results/limit.js';
import type { Threshold } from '../../results/threshold-syntax.js';
import { cannotPass } from '../../results/thresholds.js';
import { type Interval, overall } from '../../stats/interval.js';
import { causeOfMiss, type GaveWay, whatGaveWay } from './gave-way.js';
import { type Axis, bracketOf, passMargin, type Tried } from './next-step.js';
import { faultOf, type StepResult, type Sweep, stepResult } from './step-result.js';
import { type Step, SWEPT } from './swept.js';

/** A queue that stays above this share of the scheduled scripts counts as growing. */
const BACKLOG = 0.015;
/** A step is ended early once this share of all its planned scripts is waiting. */
const GIVE_UP_BACKLOG = 0.15;

/** The counts at the end of one second of a step. */
export interface SecondEnd {
  scheduled: number;
  waiting: number;
}

export interface Probe extends Tried {
  step: Step;
  measured: Interval;
  /** Why the step failed, if the reason is not a missed threshold. */
  fault: string | undefined;
  /** The step had too few scripts to judge. It counts as passed, but cannot be the search's answer. */
  unsure: boolean;
}

export function isBacklogTooLarge({ waiting }: SecondEnd, planned: number, connections: number): boolean {
  return waiting > GIVE_UP_BACKLOG * planned + connections;
}

/** A queue caused by a slow script or a pause drains again. A queue caused by too high a rate does not. */
export function fellBehind(secondEnds: SecondEnd[]): boolean {
  const lastThird = secondEnds.slice(Math.floor((secondEnds.length * 2) / 3));
  return lastThird.length > 0 && lastThird.every(({ scheduled, waiting }) => waiting > 1 + BACKLOG * scheduled);
}

export function judgeProbe(
  value: number,
  step: Step,
  measured: Interval,
  thresholds: Threshold[],
  knownFault: string | undefined,
): Probe {
  const late = ranLate(measured) ? 'it did not keep up' : undefined;
  const fault = knownFault ?? late ?? (measured.scheduled > 0 ? faultOf(measured, thresholds) : undefined);
  const verdicts = stepResult(step, [measured], thresholds).thresholds;
  const missed = verdicts.some(({ passed, missing }, at) => {
    const threshold = thresholds[at] as Threshold;
    return missing ? cannotPass(threshold, measured, threshold.measure.leastSamples ?? 1) : !passed;
  });
  const passed = !fault && !missed;
  const unsure = passed && (measured.scheduled === 0 || verdicts.some(({ missing }) => missing));
  return { value, step, measured, fault, passed, unsure };
}

const failedShare = ({ measured }: Probe): number => failedShareOf(overall(measured));

const gaveWayIn = (probe: Probe, all: Probe[], unpaced: boolean): GaveWay =>
  whatGaveWay(
    probe.measured,
    all.map(({ measured }) => measured),
    unpaced,
  );

/** Whether no step has passed, and the last two steps show that an easier one would not pass either. */
export function isDeadEnd(probes: Probe[], { swept }: Axis, unpaced: boolean): boolean {
  const last = probes.at(-1) as Probe;
  const before = probes.findLast(({ value }) => (SWEPT[swept].isLoad ? value > last.value : value < last.value));
  if (!before || probes.some(({ passed }) => passed)) return false;
  if (SWEPT[swept].isLoad) return failedShare(last) > Math.max(MAX_FAILED_SHARE, 0.8 * failedShare(before));
  const workOf = ({ measured }: Probe): number => measured.statements / (measured.endMs - measured.startMs);
  const causes = [before, last].map((probe) => gaveWayIn(probe, probes, unpaced).what);
  return !causes.includes('pool') && (causes[1] === 'script' || workOf(last) <= 1.1 * workOf(before));
}

/** A step's figures come only from the tries that agree with its verdict. */
function resultOf(probes: Probe[], value: number, thresholds: Threshold[]): StepResult {
  const own = probes.filter((probe) => probe.value === value);
  const passes = passMargin(probes, value) > 0;
  const agreeing = own.filter(({ passed }) => passed === passes);
  const [{ step, fault }] = agreeing as [Probe];
  const totals = agreeing.map(({ measured }) => measured);
  const result = stepResult(step, totals, thresholds);
  const unsure = passes && (result.thresholds.some(({ missing }) => missing) || result.latency_seconds.p50 === null);
  return {
    ...result,
    trials: own.length,
    trials_passed: own.filter(({ passed }) => passed).length,
    meets: unsure ? null : passes,
    fault,
  };
}

export function searchVerdict(
  probes: Probe[],
  { swept }: Axis,
  thresholds: Threshold[],
  { unpaced, cutShort }: { unpaced: boolean; cutShort: string | undefined },
): Sweep {
  const values = [...new Set(probes.map(({ value }) => value))].sort((a, b) => a - b);
  const steps = values.map((value) => resultOf(probes, value, thresholds));
  const bracket = bracketOf(probes, swept);
  const passing = steps.find((step) => step[swept] === bracket.passes);
  const missed = probes.filter(({ value, passed }) => value === bracket.fails && !passed);
  const runsOf = (some: Probe[]): Interval[] => some.map(({ measured }) => measured);
  const cause = causeOfMiss(runsOf(missed), runsOf(probes), {
    swept,
    unpaced,
    hasAnswer: passing !== undefined,
    thresholds,
  });
  const held = passing?.meets
    ? `, and the server holds at least ${swept === 'users' ? plural(passing.users ?? 0, 'user') : SWEPT.qpm.describe(passing.qpm ?? passing.achieved_qpm)}`
    : '';
  const missing =
    cutShort ??
    (cause?.what === 'connsim'
      ? `connsim itself gave way at ${swept}=${bracket.fails}${held}. Give it --workers, or a machine of its own.`
      : passing?.meets === null
        ? `The step ${swept}=${bracket.passes} has too few scripts to judge. Give the steps more --minutes.`
        : undefined);
  return {
    swept,
    steps,
    best: missing ? undefined : passing,
    missing,
    runs: { done: probes.length, planned: probes.length },
    bracket,
    isSearch: true,
    gaveWay: cause,
  };
}
