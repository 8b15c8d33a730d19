// Finds the bottleneck of a load: first how it falls short, and then why. Runs, phases and the steps of a sweep are
// judged by the same rules.

import type { Tally } from '../stats/figures.js';
import { type Histogram, quantileMs } from '../stats/histogram.js';
import { type Interval, overall } from '../stats/interval.js';
import { ended } from '../stats/outcomes.js';
import { isLock, msOf, type Wait, type Waits } from '../stats/waits.js';
import {
  commitFinding,
  explainsTrouble,
  type Finding,
  type JudgedPool,
  keepsBeingRefused,
  lockFinding,
  loginFinding,
  pauseFinding,
  replayFinding,
  runningFinding,
  type TroubledTime,
} from './causes.js';
import { withHolders } from './waits.js';

/** A step of a sweep fails once more than this share of its scripts is unsent, or fails. */
export const MAX_FAILED_SHARE = 0.01;
/** A thread or a pool is saturated when it is busy for this share of the time. */
const FULL = 0.9;
/** A load is behind when most scripts start this late, or wait this long. */
const BEHIND_MS = 100;
/** Over a shorter time than this, a thread's busy share is not meaningful. */
const SHORTEST_MS = 500;
/** For this long after an outage, a queue is blamed on the outage and not on the pool's size. */
const AFTER_OUTAGE_MS = 10_000;
/** A load that keeps up is limited by a lock only if it has waited for locks this long, and this share of its length. */
const LEAST_LOCKED = { ms: 1000, share: 0.1 };

export interface LimitContext {
  unpaced: boolean;
  /** The latest outage or brown-out, with the waits of its own seconds if those were kept. */
  lastOutage?: TroubledTime & { ongoing: boolean; waits?: Waits };
  /**
   * Set for a sweep step that missed its goal, and so has a bottleneck even if it kept up. `serverIsSlower` says that
   * its scripts took much longer than in another step.
   */
  missedGoal?: { serverIsSlower: boolean };
  /** The whole run, if the interval is a part of it. Only that has the figures by statement. */
  whole?: Interval;
}

/**
 * How a load falls short. `queue` is for a connection, and `own queue` for a script's own limit of connections. `slow`
 * is a missed goal with no queue.
 */
type Symptom = 'connsim' | 'outage' | 'errors' | 'queue' | 'own queue' | 'slow' | undefined;

const medianMs = (histogram: Histogram): number => quantileMs(histogram, 0.5) ?? 0;
const p99Ms = (histogram: Histogram): number => quantileMs(histogram, 0.99) ?? 0;

/** Whether most scripts started well after their due time. */
export function ranLate({ lag }: Interval): boolean {
  return medianMs(lag) > BEHIND_MS;
}

export function failedShareOf(tally: Tally): number {
  return (tally.error + tally.timeout) / ended(tally) || 0;
}

/** Of two pools, one may be far behind although most scripts, being for the other, do not wait at all. */
function onePoolIsBehind({ wait, readWaitMs, readSize, size, waits, startMs, endMs }: Interval): boolean {
  const isBehind = (reader: boolean, connections: number, waitMs: number): boolean => {
    const heldMs = msOf([...waits.values()].filter(({ onReader = false }) => onReader === reader));
    return Math.min(heldMs / FULL, waitMs) >= connections * (endMs - startMs);
  };
  if (readSize === 0 || p99Ms(wait) <= BEHIND_MS) return false;
  return isBehind(true, readSize, readWaitMs) || isBehind(false, size - readSize, wait.sumMs - readWaitMs);
}

/** The first rule that matches decides. `tally` is the sum over all of the interval's scripts. */
function symptomOf(interval: Interval, tally: Tally, { unpaced, lastOutage, missedGoal }: LimitContext): Symptom {
  const { startMs, endMs, size, lag, wait, limited } = interval;
  const lengthMs = endMs - startMs;
  const mostWait = medianMs(wait) > BEHIND_MS;
  // The scripts of a pool that cannot log in never start, so no percentile shows their wait.
  const starves = keepsBeingRefused(interval) && interval.waiting + tally.cancelled > 0;
  const behind = starves || tally.dropped > 0 || interval.waiting > size || mostWait || onePoolIsBehind(interval);
  const fallsShort = behind || missedGoal !== undefined;

  if (lastOutage?.ongoing) return 'outage';
  // A thread that is this busy reads its replies late, which looks like a slow server.
  const threadIsFull = lengthMs > SHORTEST_MS && interval.workingMs > FULL * lengthMs;
  if ((threadIsFull && (fallsShort || unpaced || interval.users > 0)) || ranLate(interval)) return 'connsim';
  const hadOutage = interval.outageMs > 0 || (lastOutage !== undefined && endMs - lastOutage.endMs < AFTER_OUTAGE_MS);
  if (fallsShort && hadOutage) return 'outage';
  if (interval.missed > tally.dropped / 2) return 'connsim';
  // A script that waits for its own limit would wait in any pool.
  if (!missedGoal && limited > 0 && (!mostWait || limited * 2 >= interval.scheduled)) return 'own queue';
  // Overdue scripts may turn out to be an outage, so the pool is not blamed yet.
  if (!missedGoal) return behind && interval.overdue === 0 ? 'queue' : undefined;

  // A goal may be missed in the tail alone, which the medians above do not show.
  if (failedShareOf(tally) > MAX_FAILED_SHARE) return 'errors';
  if (p99Ms(lag) > Math.max(p99Ms(wait), p99Ms(tally.service))) return 'connsim';
  const queued = tally.dropped + tally.cancelled > 0 || p99Ms(wait) > p99Ms(tally.service) / 10;
  const poolHadRoom = tally.service.sumMs < FULL * lengthMs * size;
  if (queued && limited > 0 && poolHadRoom && !missedGoal.serverIsSlower) return 'own queue';
  return queued || unpaced ? 'queue' : 'slow';
}

/** Of two pools, a queue is judged by the connections of the one that it is for. */
function judgedPoolOf(interval: Interval, tally: Tally, symptom: Symptom, context: LimitContext): JudgedPool {
  const { whole = interval, unpaced, missedGoal } = context;
  const { wait, readWaitMs, readSize, size } = interval;
  const all = [...withHolders(interval.waits, whole.holders).values()];
  const pool = readSize === 0 || symptom !== 'queue' ? 'all' : readWaitMs > wait.sumMs / 2 ? 'reader' : 'writer';
  const isOwn = ({ onReader }: Wait): boolean => pool === 'all' || (pool === 'reader') === (onReader === true);
  return {
    interval,
    tally,
    whole,
    pool,
    size: pool === 'all' ? size : pool === 'reader' ? readSize : size - readSize,
    waits: all.filter(isOwn),
    queues: symptom === 'queue',
    unpaced,
    serverIsSlower: missedGoal?.serverIsSlower ?? false,
  };
}

/** Whether lock waits have made a load slow, although it keeps up. */
function suffersFromLocks({ interval, tally, waits }: JudgedPool): boolean {
  const { startMs, endMs, overdue } = interval;
  const leastMs = Math.max(LEAST_LOCKED.ms, LEAST_LOCKED.share * (endMs - startMs));
  const isSlow = overdue > 0 || tally.ok === 0 || p99Ms(tally.latency) > BEHIND_MS;
  return (isSlow || failedShareOf(tally) > MAX_FAILED_SHARE) && msOf(waits.filter(isLock)) >= leastMs;
}

export function limitOf(interval: Interval, context: LimitContext): Finding {
  const tally = overall(interval);
  const symptom = symptomOf(interval, tally, context);
  if (symptom === 'connsim') {
    const reason = `connsim itself is the limit: it has no processor time to spare. Raise --workers, or lower ${interval.sessions > 0 ? '--speed' : 'the rate'}.`;
    return { limit: 'connsim', reason };
  }
  const judged = judgedPoolOf(interval, tally, symptom, context);
  const trouble = context.lastOutage ??
    [...interval.outages.values()].at(-1) ?? { startMs: 0, endMs: interval.outageMs };
  const during = [...(context.lastOutage?.waits ?? interval.waits).values()];
  const isCause = (test: (wait: Wait) => boolean): boolean => explainsTrouble(trouble, during.filter(test), during);
  const isShort =
    symptom === 'outage'
      ? isCause(isLock)
      : symptom !== undefined && (symptom !== 'own queue' || context.missedGoal !== undefined);
  if (interval.sessions > 0 && symptom !== 'outage' && (isShort || suffersFromLocks(judged)))
    return replayFinding(judged, isShort);
  const locked = isShort || suffersFromLocks(judged) ? lockFinding(judged) : undefined;
  if (locked) return interval.sessions > 0 ? replayFinding(judged, true) : locked;
  if (symptom === undefined) return { limit: null };
  if (symptom === 'own queue') return { limit: 'script' };
  if (symptom === 'errors') return { limit: 'database' };
  if (symptom === 'outage')
    return (isCause(({ kind }) => kind === 'commit') && commitFinding(judged)) || { limit: 'database' };
  const refused = judged.queues ? loginFinding(judged) : undefined;
  if (refused) return refused;
  // A record of an earlier version does not say what the connections were doing.
  if (interval.waits.size === 0) return { limit: judged.queues && !judged.serverIsSlower ? 'pool' : 'database' };
  return commitFinding(judged) ?? pauseFinding(judged) ?? runningFinding(judged);
}
