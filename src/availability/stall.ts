import type { UnderWay } from './attempt.js';
import type { Baseline } from './baseline.js';
import type { TrafficClass } from './traffic-class.js';

/** A wait counts as evidence once at most one execution in five has had as long a one. */
const LEAST_SURPRISE = Math.log(5);
/** A statement lags once at most one execution in a thousand has had as long a wait. */
const LAGGING_SURPRISE = Math.log(1000);
/** Once the surprise exceeds this, weighing more statements only costs time. */
const ENOUGH = 1000;

/** What a server says that unanswered statements are doing, and whether that is waiting for a lock or a commit. */
export interface ServerWaitState {
  text: string;
  waits: boolean;
}

/**
 * The evidence from the unanswered statements of one traffic class. A witness is a script that has waited unusually
 * long.
 */
export interface Stall<T> {
  witnesses: T[];
  /** How unlikely their waits are on a healthy server: the sum of -ln(chance) over the witnesses. */
  surprise: number;
  /** Some of the statements were already slow while others were still being answered. */
  lagged: boolean;
  /** The script name and times of the witness that has waited longest. */
  script: string;
  sinceMs: number;
  waitedMs: number;
  /** The start time of the oldest running script that may still show whether the database works. */
  triedSinceMs: number;
}

/**
 * Weighs each wait, counted from the last success or from when connsim resumed. `jammed` says that the waiting scripts
 * hold the whole pool.
 */
export function weighWaiting<T extends UnderWay>(
  underWay: T[],
  { workedMs, idleEnds }: Pick<TrafficClass, 'workedMs' | 'idleEnds'>,
  awakeSinceMs: number,
  nowMs: number,
  jammed: boolean,
): Stall<T> {
  const stall: Stall<T> = {
    witnesses: [],
    surprise: 0,
    lagged: false,
    script: '',
    sinceMs: nowMs,
    waitedMs: 0,
    triedSinceMs: Number.MAX_VALUE,
  };
  // A statement that was already slow while others were answered is no witness. It shows that its script can be slow.
  // But once slow statements hold the whole pool, nothing else can be answered, and they count after all.
  const laggards = new Map<Baseline, number>();
  const others = underWay.filter(({ attempt: { baseline, sentMs }, waiting }) => {
    const besideMs = workedMs - Math.max(sentMs, awakeSinceMs);
    const lags =
      waiting &&
      besideMs > 0 &&
      (baseline.isSlowerThanEver(besideMs) || baseline.surpriseOfWait(besideMs, 0) >= LAGGING_SURPRISE);
    stall.lagged ||= lags && jammed;
    if (jammed) return true;
    if (lags) laggards.set(baseline, (laggards.get(baseline) ?? 0) + 1);
    return !lags;
  });
  // Slow runs of one script tend to share a cause, so each further one adds less.
  const slow = new Map(laggards);
  for (const one of others) {
    const { attempt, waiting } = one;
    const { baseline, sentMs, startMs } = attempt;
    if (startMs >= workedMs) stall.triedSinceMs = Math.min(stall.triedSinceMs, startMs);
    if (!waiting || !baseline.proven || stall.surprise > ENOUGH) continue;
    const sinceMs = Math.max(sentMs, workedMs);
    const waitedMs = nowMs - Math.max(sinceMs, awakeSinceMs);
    if (baseline.surpriseOfWait(waitedMs, laggards.get(baseline) ?? 0) < LEAST_SURPRISE) continue;
    const beside = slow.get(baseline) ?? 0;
    slow.set(baseline, beside + 1);
    stall.witnesses.push(one);
    // The more scripts have ended meanwhile, the likelier it is that one is slow by chance.
    stall.surprise += Math.max(0, baseline.surpriseOfWait(waitedMs, beside) - Math.log(idleEnds + 1));
    if (sinceMs < stall.sinceMs) Object.assign(stall, { script: attempt.work.name, sinceMs, waitedMs });
  }
  return stall;
}
