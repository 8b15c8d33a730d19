// The causes of a limit, told from what the connections were doing. Each comes with the step that would help.
import { sumOf } from '../base/sum.js';
import { formatNumber, formatSeconds, plural } from '../base/units.js';
import type { Tally } from '../stats/figures.js';
import { quantileMs } from '../stats/histogram.js';
import type { Interval } from '../stats/interval.js';
import { ended } from '../stats/outcomes.js';
import { nameOf, type StatementTally } from '../stats/statements.js';
import { heaviestFirst, isClient, isLock, msOf, type Wait, type WaitKind } from '../stats/waits.js';
import { describeHolder, KIND_NAMES, listLines, wholePercent } from './describe-waits.js';
import { describeCounters } from './server-counters.js';

/** `script` is something that a script asks for itself: its limit of connections, or a pause. */
export type Limit = 'database' | 'pool' | 'script' | 'connsim' | null;

export interface Finding {
  limit: Limit;
  /** The entry of the waits that explains the limit. */
  cause?: Wait;
  /** The cause and the step that would help, in words. */
  reason?: string;
}

/** An outage or a brown-out. */
export interface TroubledTime {
  kind?: string;
  startMs: number;
  endMs: number;
}

export interface JudgedPool {
  interval: Interval;
  /** All the interval's scripts together. */
  tally: Tally;
  whole: Interval;
  /** The pool that is judged, with its size and its waits. */
  pool: 'all' | 'writer' | 'reader';
  size: number;
  waits: Wait[];
  /** Whether scripts wait for that pool. */
  queues: boolean;
  unpaced: boolean;
  serverIsSlower: boolean;
}

/**
 * Shares of the pool's time that go to lock waits. Above `lock`, a lock is the limit: two connections on one hot row
 * wait about half of their time. Above `hopeless`, nearly every added connection would wait too. Above `doubtful`, a
 * larger pool cannot be advised.
 */
const SHARE = { lock: 0.4, hopeless: 0.7, doubtful: 0.15, most: 0.5, oneLine: 1 / 3, full: 0.8, ofTrouble: 0.25 };
/** A commit or a scan is slow only if it takes `ms` longer than so many round trips. */
const SLOW = { ms: 2, roundTrips: 1.5 };
/** A server has room for more work while its statements take no more than `times` their best time, plus `ms`. */
const STEADY = { times: 1.5, ms: 1 };
/** Refused logins are a cause if there are so many, and one this often, while less than this share of the pool is busy. */
const REFUSED = { least: 2, everyMs: 4000, busy: 0.95 };
/** The advised pool is busy for this share of the time. */
const ADVISED_BUSY = 0.8;
/** The blocker is named if it caused this share of the time in waits for that kind of lock. */
const LEAST_NAMED = 0.2;

const ofKind = (waits: Wait[], kind: WaitKind): Wait[] => heaviestFirst(waits.filter((wait) => wait.kind === kind));
const shareOf = (part: Wait[], all: Wait[]): number => msOf(part) / msOf(all) || 0;
const slowMs = ({ whole }: JudgedPool): number => SLOW.ms + SLOW.roundTrips * whole.roundTripMs;
const poolName = ({ pool }: JudgedPool): string => (pool === 'reader' ? 'read pool' : 'pool');

/** Such as "a.sql:1 spent 80% of the pool's time". */
function spent(own: Wait[], judged: JudgedPool): string {
  return `${listLines(own)} spent ${wholePercent(shareOf(own, judged.waits))} of the ${poolName(judged)}'s time`;
}

/** The heaviest entry of the blocker that caused most of the waiting, if locks took enough of the time to be the cause. */
export function lockCauseOf(waits: Wait[]): Wait | undefined {
  if (shareOf(waits.filter(isLock), waits) < SHARE.lock) return undefined;
  const [rows, tables] = [ofKind(waits, 'row_lock'), ofKind(waits, 'metadata_lock')];
  const own = msOf(rows) >= msOf(tables) ? rows : tables;
  const byBlocker = new Map<unknown, Wait[]>();
  for (const wait of own) {
    // An application's many connections count as one client.
    const who = isClient(wait.blocker) ? `${wait.blocker.user}\0` : wait.blocker?.script;
    if (who) byBlocker.set(who, [...(byBlocker.get(who) ?? []), wait]);
  }
  const [worst = []] = [...byBlocker.values()].sort((a, b) => msOf(b) - msOf(a));
  return shareOf(worst, own) >= LEAST_NAMED ? worst[0] : (own.find(({ blocker }) => !blocker) ?? own[0]);
}

/** The waits of an outage or a brown-out explain it only if there was a server, and these filled much of its time. */
export function explainsTrouble({ kind, startMs, endMs }: TroubledTime, own: Wait[], all: Wait[]): boolean {
  if (kind === 'unreachable' || kind === 'read_only') return false;
  return shareOf(own, all) >= SHARE.lock && msOf(own) >= SHARE.ofTrouble * (endMs - startMs);
}

function remedyFor(cause: Wait, judged: JudgedPool): string {
  const { kind, blocker, blockerState } = cause;
  const { noIndex = 0, count = 0 } = statementAt(judged, cause) ?? {};
  if (kind === 'row_lock' && noIndex > count / 2 && !isClient(blocker))
    return ` ${nameOf(cause)} uses no index, so it locks every row that it reads. Add one that it can use.`;
  if (!blocker) return '';
  if (isClient(blocker)) {
    // A commit does not release LOCK TABLES, GET_LOCK() or a flush.
    const release = kind === 'row_lock' ? 'End its transaction' : 'Have it release the lock';
    return ` ${blockerState === 'idle' ? release : 'Let it finish'}, or KILL ${blocker.connection_id}.`;
  }
  if (blockerState === 'paused') return ' Shorten that pause, or take the lock after it.';
  if (kind === 'metadata_lock') return ' Release it sooner.';
  return blockerState === 'commit'
    ? ' Make commits quicker, or spread the writes over more rows.'
    : ' Shorten that transaction, or spread the writes over more rows.';
}

function isAlwaysFull({ waits, size, readSize, startMs, endMs }: Interval): boolean {
  const ofWriter = [...waits.values()].filter(({ onReader }) => !onReader);
  return msOf(ofWriter) >= SHARE.full * (size - readSize) * (endMs - startMs);
}

export function lockFinding(judged: JudgedPool): Finding | undefined {
  const { waits, interval, whole } = judged;
  const cause = lockCauseOf(waits);
  if (!cause) return undefined;
  // Where the pool is full only now and then, a larger one would at least let the other scripts through.
  const isHopeless = shareOf(waits.filter(isLock), waits) >= SHARE.hopeless && [interval, whole].every(isAlwaysFull);
  const others = judged.queues ? ', but would let through the scripts that need other locks or none' : '';
  const more = isHopeless
    ? 'More connections will not help.'
    : `More connections would not shorten that wait${others}.`;
  const waited = `${spent(ofKind(waits, cause.kind), judged)} waiting for it`;
  // With no holder to show for it, a guessed wait for a row may be that of another client.
  const isGuess = cause.kind === 'row_lock' && cause.needs !== undefined && !cause.blocker;
  const reason = `A ${KIND_NAMES[cause.kind]} is ${isGuess ? 'probably ' : ''}the limit. ${waited}. ${describeHolder(cause)}${remedyFor(cause, judged)} ${more}`;
  return { limit: 'database', cause, reason };
}

/** A replay has no pool to enlarge, and its statements are not the user's to edit. */
export function replayFinding(judged: JudgedPool, isBehind: boolean): Finding {
  const { waits } = judged;
  const cause = lockCauseOf(waits);
  const share = (own: Wait[]): string =>
    `${listLines(own)} spent ${wholePercent(shareOf(own, waits))} of the sessions' time`;
  if (cause) {
    const { blocker, blockerState, needs } = cause;
    const isIdle = blocker && !isClient(blocker) && blockerState === 'paused';
    const holder = isIdle
      ? `A session ${needs ? 'probably ' : ''}holds it in an open transaction, and is idle after ${blocker.script}.`
      : describeHolder(cause);
    const reason = `A ${KIND_NAMES[cause.kind]} is the limit. ${share(ofKind(waits, cause.kind))} waiting for it. ${holder}`;
    return { limit: 'database', cause, reason };
  }
  const busy = heaviestFirst(waits.filter(({ kind }) => kind !== 'paused'));
  // With statements out of order, the delay is that of waiting for their turn.
  if (!isBehind || !busy[0] || judged.whole.outOfOrder > 0) return { limit: null };
  const reason = `The sessions fell behind the log, since their statements took longer than it allows. ${share(busy)} on the server.`;
  return { limit: 'database', cause: busy[0], reason };
}

function statementAt({ whole }: JudgedPool, { script, line }: Wait): StatementTally | undefined {
  const own = [...whole.byStatement.values()].filter((one) => one.script === script && one.line === line);
  return own.sort((a, b) => b.ms - a.ms)[0];
}

export function commitFinding(judged: JudgedPool): Finding | undefined {
  const own = ofKind(judged.waits, 'commit');
  const [cause] = own;
  if (!cause || shareOf(own, judged.waits) < SHARE.most) return undefined;
  const { ms = 0, count = 0 } = statementAt(judged, cause) ?? {};
  if (count > 0 && ms / count < slowMs(judged)) return undefined;
  const remedy =
    "Look at the server's disk, at its settings for flushing and group commit, and at replicas that commits wait for.";
  const more = 'More connections may share a flush, but make no commit quicker.';
  return {
    limit: 'database',
    cause,
    reason: `Slow commits are the limit. ${spent(own, judged)} committing. ${remedy} ${more}`,
  };
}

export function keepsBeingRefused({ refusedLogins, startMs, endMs }: Interval): boolean {
  return refusedLogins >= Math.max(REFUSED.least, (endMs - startMs) / REFUSED.everyMs);
}

/** A pool that cannot fill is not helped by a higher limit. */
export function loginFinding({ interval, waits, size }: JudgedPool): Finding | undefined {
  const { refusedLogins, startMs, endMs } = interval;
  const busy = msOf(waits) / (endMs - startMs);
  if (!keepsBeingRefused(interval) || busy >= REFUSED.busy * size) return undefined;
  const had = `the server had no room for ${plural(refusedLogins, 'login')}, while ${formatNumber(Math.round(busy))} of ${plural(size, 'connection')} were busy`;
  const remedy = "Raise max_connections or the account's max_user_connections, or use fewer connections.";
  return { limit: 'database', reason: `Refused logins are the limit: ${had}. ${remedy} A larger pool will not help.` };
}

/** By Little's law. It does not hold for one of several pools, nor for users, who send more once they wait less. */
function raise(judged: JudgedPool): string {
  const { interval, tally, pool, size, unpaced } = judged;
  const perMs = interval.scheduled / (interval.endMs - interval.startMs);
  const needed = Math.ceil(
    (perMs * msOf(judged.waits)) / (ended(tally) - tally.dropped - tally.cancelled) / ADVISED_BUSY,
  );
  const to =
    pool === 'all' && !unpaced && interval.users + interval.pools === 0 && needed > size && Number.isFinite(needed)
      ? ` to about ${formatNumber(needed)}`
      : '';
  return `Raise ${pool === 'reader' ? '--read-connections' : '--connections'}${to}`;
}

function isFull(judged: JudgedPool): string {
  const { pools } = judged.interval;
  const size = judged.size / (pools || 1);
  const all = size === 1 ? 'its one connection is' : `its ${plural(size, 'connection')} are`;
  return `The ${poolName(judged)} is the limit: ${pools ? `scripts go to an instance while ` : ''}${all} busy.`;
}

const hasDoubtfulLocks = ({ waits }: JudgedPool): boolean => shareOf(waits.filter(isLock), waits) >= SHARE.doubtful;

export function pauseFinding(judged: JudgedPool): Finding | undefined {
  const own = ofKind(judged.waits, 'paused');
  const [cause] = own;
  if (!cause || shareOf(own, judged.waits) < SHARE.most || hasDoubtfulLocks(judged)) return undefined;
  const paused = `${spent(own, judged)} paused, while the server had nothing to do.`;
  if (!judged.queues)
    return {
      limit: 'script',
      cause,
      reason: `A script's own pause is the limit. ${paused} More connections will not help.`,
    };
  // One connection cannot wait for another, so its lock waits are yet to be seen.
  const writes = [...judged.whole.byStatement.values()].some(
    (one) => one.script === cause.script && one.changedRows > 0,
  );
  const caveat =
    judged.size === 1 && writes ? ` That helps only if ${cause.script} holds no lock that others need.` : '';
  return {
    limit: 'pool',
    cause,
    reason: `${isFull(judged)} ${paused} ${raise(judged)}, or shorten the pause.${caveat}`,
  };
}

const bestMs = ({ latency }: StatementTally): number => quantileMs(latency, 0) ?? 0;

/** Whether the statements that took this pool's time were about as quick as they have ever been. */
function isSteady({ waits, whole }: JudgedPool): boolean {
  const lines = new Set(waits.map(nameOf));
  const own = [...whole.byStatement.values()].filter((one) => lines.has(nameOf(one)));
  const allowedMs = sumOf(own, (one) => one.latency.count * (STEADY.times * bestMs(one) + STEADY.ms));
  return sumOf(own, ({ latency }) => latency.sumMs) <= allowedMs;
}

/** What is left: the connections were running statements, or no one kind took most of their time. */
export function runningFinding(judged: JudgedPool): Finding {
  const { waits, interval, queues, serverIsSlower } = judged;
  const own = ofKind(waits, 'running');
  const [cause] = own;
  const ran = `${spent(own, judged)} running.`;
  const statement = cause && shareOf([cause], waits) >= SHARE.oneLine ? statementAt(judged, cause) : undefined;
  const counters =
    shareOf(own, waits) >= SHARE.most ? describeCounters(interval.serverCounters, interval.statements) : [];
  if (
    cause &&
    statement &&
    statement.noIndex > statement.count / 2 &&
    statement.ms >= slowMs(judged) * statement.count
  ) {
    const each = formatSeconds(statement.ms / statement.count / 1000);
    const scan = `${spent([cause], judged)} running. It uses no index, and takes ${each} each time.`;
    return {
      limit: 'database',
      cause,
      reason: [`A missing index is the limit. ${scan} Add one that it can use.`, ...counters].join(' '),
    };
  }
  // Without samples, what looks like running may have been a wait for a lock.
  const unseen = own.filter(({ needs }) => needs);
  const needs = shareOf(unseen, own) >= SHARE.most && !isSteady(judged) ? unseen[0]?.needs : undefined;
  if (!hasDoubtfulLocks(judged) && cause && !needs) {
    if (counters.length > 0)
      return { limit: 'database', cause, reason: `The server is the limit. ${ran} ${counters.join(' ')}` };
    if (serverIsSlower || !queues) {
      const slower = serverIsSlower ? ' Statements took longer than under less load.' : '';
      const remedy = `Tune ${nameOf(cause)} first.${queues ? '' : ' More connections will not help.'}`;
      return { limit: 'database', cause, reason: `The server is the limit. ${ran}${slower} ${remedy}` };
    }
    if (isSteady(judged)) {
      const remedy = `${raise(judged)}, if the server has processors to spare.`;
      return { limit: 'pool', cause, reason: `${isFull(judged)} ${ran} Statements were as quick as ever. ${remedy}` };
    }
  }
  const [heaviest] = heaviestFirst(waits);
  const locks = waits.filter(isLock);
  const seen = hasDoubtfulLocks(judged)
    ? `${spent(locks, judged)} waiting for locks.`
    : heaviest?.kind === 'running'
      ? `${ran} Statements took far longer than at their quickest, as on a server that has all it can do.`
      : '';
  const head = queues ? `The ${poolName(judged)} is full, and` : 'Scripts are slow, and';
  const parts = [
    `${head} connsim cannot tell why.`,
    needs ? `Its statements may wait for locks. Knowing takes ${needs}.` : seen,
    needs ? '' : 'Try connsim sweep --connections=auto, with --server-stats.',
  ];
  return { limit: queues ? 'pool' : 'database', reason: parts.filter(Boolean).join(' ') };
}
