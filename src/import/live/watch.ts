import { setTimeout as sleep } from 'node:timers/promises';
import type { Ask } from '../../schema/catalog.js';
import { type Digest, Digests } from './digests.js';
import { History } from './history.js';
import { blankTorn } from './torn.js';

/** After each query, the watch sleeps this many times as long as the query took, and so uses 0.5% of one core. */
const SLEEP_FACTOR = 200;
const MIN_SLEEP_MS = 50;
const COUNT_EVERY_MS = 1000;
/** The counts get this share of the time that the watch may take, and the samples the rest. */
const COUNTS_SHARE = 0.25;
/**
 * A transaction that is longer than the history is seen whole only by readings in quick succession. They take at most
 * `freeMs`, and a share of the time beyond that.
 */
const FOLLOWING = { readings: 50, freeMs: 400, share: 0.001, longestRestMs: 20 };

export interface Watched {
  seconds: number;
  digests: Digest[];
  periods: Digests['periods'];
  history: Pick<History, 'runs' | 'seen'>;
}

export interface WatchPlan {
  lengthMs: number;
  stopped: AbortSignal;
  /** The server keeps a sample of each digest, as MySQL does. */
  hasSamples: boolean;
  /** How many bytes of a statement's text the server keeps. */
  textLimit: number;
  isWanted(user: string): boolean;
  progress(elapsedMs: number, statements: number, digests: number): void;
  /** A query has failed, and the watch ends with what it has. */
  failed(error: Error): void;
}

/** Reads the performance schema until the time is up. */
export async function watch(ask: Ask, plan: WatchPlan): Promise<Watched> {
  const history = new History(ask, plan.isWanted, plan.textLimit);
  const digests = new Digests(ask, (thread) => history.databaseOf(thread), plan);
  await history.read();
  const startMs = performance.now();
  const elapsedMs = (): number => performance.now() - startMs;
  const timed = async (work: () => Promise<unknown>): Promise<number> => {
    const beforeMs = elapsedMs();
    await work();
    return elapsedMs() - beforeMs;
  };
  let lastTookMs = Number.POSITIVE_INFINITY;
  const count = async (): Promise<number> => {
    const tookMs = await timed(() => digests.read(elapsedMs()));
    // A single slow answer is likely a pause of the network or of this process, so take the lower of the last two.
    const costMs = Math.min(tookMs, lastTookMs);
    lastTookMs = tookMs;
    // What follows the last count is lost with the server, so the first counts come sooner.
    return elapsedMs() + Math.max(COUNT_EVERY_MS, Math.min(elapsedMs(), (costMs * SLEEP_FACTOR) / COUNTS_SHARE));
  };
  let followedMs = 0;
  let restMs = 0;
  let { longestRestMs } = FOLLOWING;
  const follow = async (): Promise<void> => {
    const threads = [...history.elusive];
    const mayGoOn = (): boolean =>
      followedMs < FOLLOWING.freeMs + FOLLOWING.share * elapsedMs() &&
      elapsedMs() < plan.lengthMs &&
      !plan.stopped.aborted;
    for (let left = threads.length > 0 ? FOLLOWING.readings : 0; left > 0 && mayGoOn(); left--) {
      followedMs += await timed(async () => {
        const news = await history.read(threads);
        // The first reading finds all that ran since the last time. Later, so many show that the rest was too long.
        if (news > 5 && left < FOLLOWING.readings) longestRestMs = Math.floor(restMs / 3);
        restMs = Math.min(restMs + Number(news < 2), longestRestMs);
      });
      if (restMs > 0) await sleep(restMs);
    }
    history.elusive.clear();
  };
  const due = { count: await count(), history: MIN_SLEEP_MS };
  try {
    while (!plan.stopped.aborted && elapsedMs() < plan.lengthMs) {
      const waitMs = Math.min(due.count, due.history, plan.lengthMs, elapsedMs() + COUNT_EVERY_MS) - elapsedMs();
      await sleep(Math.max(1, waitMs), undefined, { signal: plan.stopped }).catch(() => {});
      if (elapsedMs() >= due.history)
        due.history = Math.max(MIN_SLEEP_MS, (await timed(() => history.read())) * SLEEP_FACTOR) + elapsedMs();
      await follow();
      if (elapsedMs() >= due.count) due.count = await count();
      plan.progress(elapsedMs(), digests.total, history.seen.size);
    }
    await history.read();
    await count();
  } catch (error) {
    plan.failed(error as Error);
  }
  history.finish();
  const seconds = digests.periods.reduce((sum, period) => sum + period.seconds, 0);
  const counted = await digests.finish();
  blankTorn(history, counted);
  return { seconds, digests: counted, periods: digests.periods, history };
}
