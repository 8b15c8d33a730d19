import type { Finding } from '../../results/causes.js';
import { failedShareOf, limitOf, MAX_FAILED_SHARE } from '../../results/limit.js';
import type { Threshold } from '../../results/threshold-syntax.js';
import { judge } from '../../results/thresholds.js';
import { type Interval, overall } from '../../stats/interval.js';
import type { Swept } from './swept.js';

/** The server counts as strained when scripts take this many times as long as in their fastest step. */
const STRAINED = 1.5;
const NOT_OF_SPEED = ['errors', 'caught', 'retries', 'ok', 'qpm'];

/** The limit of a step that missed its goal, under the names that a sweep's JSON gives it. */
export interface GaveWay extends Omit<Finding, 'limit'> {
  what: 'server' | 'pool' | 'script' | 'connsim';
}

/** Whether this step's scripts took much longer than each script does in its fastest step. */
function isStrained(step: Interval, all: Interval[]): boolean {
  let [tookMs, bestMs] = [0, 0];
  for (const [script, { service }] of step.scripts) {
    const tried = all.flatMap(({ scripts }) => scripts.get(script)?.service ?? []).filter(({ count }) => count > 0);
    if (service.count === 0) continue;
    tookMs += service.sumMs;
    bestMs += service.count * Math.min(...tried.map(({ sumMs, count }) => sumMs / count));
  }
  return tookMs > STRAINED * bestMs;
}

/** `all` are the runs of the whole sweep. */
export function whatGaveWay(step: Interval, all: Interval[], unpaced: boolean): GaveWay {
  const { limit, ...why } = limitOf(step, { unpaced, missedGoal: { serverIsSlower: isStrained(step, all) } });
  return { what: limit === null || limit === 'database' ? 'server' : limit, ...why };
}

/** Whether a step kept up, and missed only limits on counts that say nothing of speed, such as `retries<5`. */
function missedOnlyCounts(step: Interval, thresholds: Threshold[], unpaced: boolean): boolean {
  const verdicts = judge(thresholds, step);
  const missed = thresholds.filter((_, at) => !verdicts[at]?.passed);
  return (
    missed.length > 0 &&
    missed.every(({ name, operator }) => NOT_OF_SPEED.includes(name) && operator[0] !== '>') &&
    overall(step).timeout === 0 &&
    failedShareOf(overall(step)) <= MAX_FAILED_SHARE &&
    limitOf(step, { unpaced }).limit === null
  );
}

/** `missed` are the runs of the step next to the answer that missed the goal. */
export function causeOfMiss(
  missed: Interval[],
  all: Interval[],
  {
    swept,
    unpaced,
    hasAnswer,
    thresholds,
  }: { swept: Swept; unpaced: boolean; hasAnswer: boolean; thresholds: Threshold[] },
): GaveWay | undefined {
  // Errors that occur at every load are caused by the scripts, not by the load.
  if (!hasAnswer && all.every((run) => failedShareOf(overall(run)) > MAX_FAILED_SHARE)) return undefined;
  const causes = missed
    .filter((run) => !missedOnlyCounts(run, thresholds, unpaced))
    .map((run) => whatGaveWay(run, all, unpaced));
  const found = causes.find(({ what }) => what === 'connsim') ?? causes.at(-1);
  // If a larger pool is enough, then the pool was too small.
  return swept === 'connections' && hasAnswer && found && found.what !== 'pool' ? { what: 'pool' } : found;
}
