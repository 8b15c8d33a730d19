// Everything that a threshold can measure, such as `p99` or `lost_writes`. To add one, add an entry to `MEASURES`.

import { brownoutMsOf, joinBrownouts, outageMsOf } from '../availability/join.js';
import type { ReplayFacts } from '../base/replay-facts.js';
import { sumOf } from '../base/sum.js';
import { plural } from '../base/units.js';
import type { Errors, ErrorTally } from '../stats/errors.js';
import type { Tally } from '../stats/figures.js';
import type { Histogram } from '../stats/histogram.js';
import { countsUpTo, quantileMs } from '../stats/histogram.js';
import type { Interval } from '../stats/interval.js';
import { overall, rateMsOf } from '../stats/interval.js';
import { achieved, perMinute } from '../stats/numbers.js';
import type { StatementTally } from '../stats/statements.js';
import { toSeconds } from './drill.js';

/** The time in which all shards of a merged record ran, and their counts in that time. Stored in the header. */
export interface Together {
  /** `elapsed_ms` includes the warm-ups, and `ms` does not. */
  elapsed_ms: number;
  ms: number;
  scheduled: number;
  /** By script. */
  achieved: Record<string, number>;
}

/** What a threshold needs to know about a run besides its counts. */
export interface ThresholdContext {
  /** The counts are those of the warm-up. */
  warmingUp?: boolean;
  /** Where the run began on its clock, warm-up included. */
  joinedMs?: number;
  together?: Together;
  replay?: ReplayFacts;
  /** The counts come from a record whose format predates brown-outs. */
  lacksBrownouts?: boolean;
  /** What is missing, if the counts do not cover a whole run. When this is set, no threshold passes. */
  lacking?: string;
}

/** Which scripts and errors a threshold is about. */
export interface Selection {
  /** A script, or one statement, such as `cart.sql:3`. */
  script: string | undefined;
  /** Only errors with these codes count, or if `negated`, only errors with other codes. */
  codes?: { list: string[]; negated: boolean };
}

export interface Bound {
  operator: string;
  limit: number;
  unit: 'seconds' | 'share' | 'count';
}

/** What a measure reads. `tally` is of the selected script or statement, or else of all scripts. */
export interface Counts extends Selection {
  total: Interval;
  tally: Tally;
  context: ThresholdContext;
}

/** A value, or a sentence that says why there is none. */
export type Measured = number | string;

export interface Measure {
  /** A limit on a count of `scripts` may also be given as a share of the scripts that ended. */
  unit: 'seconds' | 'count' | 'scripts';
  /** The narrowest subject that a threshold on this measure can have. */
  scope: 'run' | 'script' | 'statement';
  value(counts: Counts): Measured;
  /** What the run must do to measure this, besides sending scripts. */
  needs?: 'commit tracking' | 'replica beats';
  /** The histogram that a latency is read from. */
  histogram?(counts: Counts): Histogram;
  /** With fewer samples in that histogram, the measure is not meaningful. */
  leastSamples?: number;
  /** Why the true value may be higher. */
  whyMayBeHigher?(total: Interval): string | undefined;
  /** Whether executions that are counted under `other` could break this bound on a statement. */
  mayHideIn?(other: StatementTally, bound: Bound): boolean;
  /** The value never falls, so once it is above a limit it stays there. */
  onlyGrows?: boolean;
  /** For a measure that can fall: whether it stays above the limit even if all remaining scripts go well. */
  staysAbove?(limit: number, counts: Counts, mostToCome: number): boolean;
}

export function isSelected({ script, codes }: Selection, error: ErrorTally): boolean {
  return (
    (script === undefined || script === error.script) && (!codes || codes.list.includes(error.code) !== codes.negated)
  );
}

const countErrors = (errors: Errors, selection: Selection): number =>
  sumOf(errors.values(), (error) => (isSelected(selection, error) ? error.count : 0));

const noneOk = ({ script }: Selection): string =>
  `No ${script ? `run of ${script}` : 'script'} has succeeded. The errors say why.`;

function scripts(value: (counts: Counts) => number, mayHideIn?: Measure['mayHideIn']): Measure {
  return { unit: 'scripts', scope: mayHideIn ? 'statement' : 'script', value, mayHideIn, onlyGrows: true };
}

/** `part` is undefined for the whole latency. A `statistic` that is a number is a percentile. */
function latency(part: 'wait' | 'lag' | 'service' | undefined, statistic: number | 'max' | 'mean'): Measure {
  const histogram = ({ total, tally }: Counts): Histogram =>
    part === 'wait' || part === 'lag' ? total[part] : tally[part ?? 'latency'];
  const share = typeof statistic === 'number' ? statistic / 100 : 1;
  return {
    unit: 'seconds',
    scope: part ? 'run' : 'statement',
    histogram,
    value(counts) {
      const own = histogram(counts);
      if (own.count === 0) return noneOk(counts);
      return (statistic === 'mean' ? own.sumMs / own.count : (quantileMs(own, share) as number)) / 1000;
    },
    // One sample has to lie beyond a percentile. The last term keeps 100 / (100 - 99.9) from coming to 1,001.
    leastSamples: typeof statistic === 'number' ? Math.ceil(100 / (100 - statistic) - 1e-6) : undefined,
    mayHideIn: (other, { operator, limit }) => operator[0] === '>' || other.latency.maxMs >= limit * 1000,
    onlyGrows: statistic === 'max',
    staysAbove(limit, counts, mostToCome) {
      const own = histogram(counts);
      const mostInAll = own.count + mostToCome;
      if (statistic === 'mean') return own.sumMs / mostInAll > limit * 1000;
      return own.count - (countsUpTo(own, [limit * 1000])[0] as number) > (1 - share) * mostInAll;
    },
  };
}

/** The number of lost commits or of lost heartbeats, whichever is larger. Undefined if neither was tracked. */
export function lostWritesOf({ commits, beats }: Interval): number | undefined {
  return (commits || beats) && Math.max(commits?.lost ?? 0, beats?.lost ?? 0);
}

function lostWrites({ total }: Counts): Measured {
  const { commits, beats } = total;
  if (beats?.acknowledged || (commits && commits.acknowledged > (commits.noGtids ? commits.unchecked : 0)))
    return lostWritesOf(total) as number;
  if (commits?.noGtids) return `No commit could be checked: ${commits.noGtids}. Give the run --heartbeat.`;
  if (commits && !beats) return 'No commit was acknowledged. Give the run a script that writes, or --heartbeat.';
  return beats
    ? 'No beat was acknowledged.'
    : 'The run kept no receipts. Give the run itself this threshold, or --heartbeat.';
}

function replicaLag({ total: { hosts, beats } }: Counts): Measured {
  if (!beats?.acknowledged) return beats ? 'No beat was acknowledged.' : 'The run had no beats. Give it --heartbeat.';
  const lags = [...hosts.values()].flatMap(({ mostLagMs }) => mostLagMs ?? []);
  return lags.length > 0 ? toSeconds(Math.max(...lags)) : 'No replica was measured. Name one in --host or --read-host.';
}

function whyPerhapsMoreLost({ commits, beats }: Interval): string | undefined {
  if (commits?.unconfirmed) return commits.unconfirmed;
  if (beats?.acknowledged) return beats.unchecked;
  return commits?.noGtids && `${plural(commits.unchecked, 'commit')} could not be checked: ${commits.noGtids}`;
}

function rate({ script, tally, total, context: { together } }: Counts): Measured {
  if (!together) return perMinute(achieved(tally), rateMsOf(total));
  if (together.ms === 0) return 'The shards never ran together. Give them one --start-at.';
  const counts = script === undefined ? Object.values(together.achieved) : [together.achieved[script] ?? 0];
  return perMinute(sumOf(counts, Number), together.ms);
}

export const MEASURES = {
  p50: latency(undefined, 50),
  p95: latency(undefined, 95),
  p99: latency(undefined, 99),
  max: latency(undefined, 'max'),
  mean: latency(undefined, 'mean'),
  wait_p99: latency('wait', 99),
  lag_p99: latency('lag', 99),
  service_p99: latency('service', 99),
  qpm: { unit: 'count', scope: 'script', value: rate },
  diverged: {
    unit: 'scripts',
    scope: 'run',
    value: ({ total, context }) =>
      context.replay
        ? sumOf(total.diverged.values(), (count) => count)
        : 'Only connsim replay has a log to diverge from.',
    whyMayBeHigher(total) {
      const { cancelled } = overall(total);
      return cancelled > 0 ? `${plural(cancelled, 'statement')} got no answer before the end` : undefined;
    },
    onlyGrows: true,
  },
  // Not `onlyGrows`: a write that is missing now may still be applied later.
  lost_writes: {
    unit: 'count',
    scope: 'run',
    value: lostWrites,
    needs: 'commit tracking',
    whyMayBeHigher: whyPerhapsMoreLost,
  },
  outage: {
    unit: 'seconds',
    scope: 'run',
    // An outage interrupts successful work, so a run with no successful script cannot show that there was none.
    value: (counts) =>
      counts.tally.ok > 0 || counts.total.outages.size > 0 ? toSeconds(outageMsOf(counts.total)) : noneOk(counts),
    whyMayBeHigher: ({ outages }) =>
      [...outages.values()].some(({ ongoing }) => ongoing) ? 'an outage has not ended' : undefined,
    onlyGrows: true,
  },
  // Not `onlyGrows`: a brown-out may later be reclassified as an outage.
  brownout: {
    unit: 'seconds',
    scope: 'run',
    value(counts) {
      if (counts.context.lacksBrownouts) return 'The record is from before brown-outs were kept. Run it again.';
      return counts.tally.ok > 0 ? toSeconds(brownoutMsOf(counts.total)) : noneOk(counts);
    },
    whyMayBeHigher: (total) =>
      joinBrownouts(total).some(({ ongoing }) => ongoing) ? 'a brown-out has not ended' : undefined,
  },
  replica_lag: { unit: 'seconds', scope: 'run', value: replicaLag, needs: 'replica beats', onlyGrows: true },
  elapsed: {
    unit: 'seconds',
    scope: 'run',
    value: ({ total, context: { together, joinedMs = 0 } }) => (together?.elapsed_ms ?? total.endMs - joinedMs) / 1000,
  },
  errors: scripts(
    (counts) => (counts.codes ? countErrors(counts.total.errors, counts) : counts.tally.error + counts.tally.timeout),
    (other, { operator }) => operator[0] === '>' || other.errors > 0,
  ),
  caught: scripts((counts) => countErrors(counts.total.caught, counts)),
  timeouts: scripts(({ tally }) => tally.timeout),
  dropped: scripts(({ tally }) => tally.dropped),
  cancelled: scripts(({ tally }) => tally.cancelled),
  ok: scripts(
    ({ tally }) => tally.ok,
    (other, { operator, unit }) => operator[0] !== '>' || (unit === 'share' && other.errors > 0),
  ),
  retries: scripts(({ tally }) => tally.retries),
} satisfies Record<string, Measure>;

/** Also accepts latency measures that `MEASURES` does not list, such as `p99.9` and `wait_mean`. */
export function findMeasure(name: string): Measure | undefined {
  if (Object.hasOwn(MEASURES, name)) return MEASURES[name as keyof typeof MEASURES];
  const [found, part, percent, word] =
    /^(?:(wait|lag|service)[_.])?(?:p(\d{1,2}(?:\.\d+)?)|(max|mean))$/.exec(name) ?? [];
  return found
    ? latency(part as 'wait' | 'lag' | 'service' | undefined, (word as 'max' | 'mean') ?? Number(percent))
    : undefined;
}
