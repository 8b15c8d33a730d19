// A failover drill's results: outages, brown-outs, lost commits and beats, hosts and marks. These fields are public.
import { joinBrownouts } from '../availability/join.js';
import { type CommitLoss, joinLosses } from '../stats/commits.js';
import type { Role } from '../stats/hosts.js';
import type { Interval } from '../stats/interval.js';
import { rounded } from '../stats/numbers.js';
import type { Outage } from '../stats/outage-reports.js';
import { nameOf } from '../stats/statements.js';
import type { Stretches } from '../stats/stretches.js';
import { isLock } from '../stats/waits.js';
import { explainsTrouble, lockCauseOf, type TroubledTime } from './causes.js';
import { describeHolder, KIND_NAMES } from './describe-waits.js';
import { type WaitEntry, waitEntryOf, withHolders } from './waits.js';

export interface Mark {
  at_seconds: number;
  text: string;
}

export interface Move {
  at_seconds: number;
  from: string;
  to: string;
  why: string;
}

/** The operator's marks and the load's moves between hosts, in order of time. */
export interface Steps {
  marks: Mark[];
  moves: Move[];
}

/** The commits lost in one failure: when the first was acknowledged, the time until the last, and counts by script. */
export interface LossEntry {
  start_seconds: number;
  seconds: number;
  count: number;
  scripts: Record<string, number>;
}

interface Cause {
  cause: string;
  /** Present if the connections were mostly waiting for a lock: the heaviest of those waits. */
  limit_cause?: WaitEntry;
}

export interface BrownoutEntry extends Cause {
  start_seconds: number;
  seconds: number;
  ongoing: boolean;
  scripts: string[];
}

export interface OutageEntry extends Cause {
  kind: Outage['kind'];
  affects: Outage['affects'];
  started_at: string;
  start_seconds: number;
  seconds: number;
  ongoing: boolean;
  scripts_lost: number;
  /** Present if the load moved to another host. */
  moved?: { from: string; to: string };
  /** Present if heartbeats from just before the outage were lost. */
  lost_writes?: { count: number; seconds: number };
  /** The last mark before the outage ended, and the time from that mark to the end. */
  last_mark?: { text: string; seconds_since: number };
}

export interface Drill extends Steps {
  outages: OutageEntry[];
  brownouts: BrownoutEntry[];
  commits?: { acknowledged: number; lost: number; unchecked: number };
  commit_check?: {
    lost_by_script: Record<string, number>;
    /** The most recent losses. */
    losses: LossEntry[];
    /** Why `commits.lost` may be inaccurate. */
    doubt: string | null;
  };
  hosts: {
    host: string;
    role: Role;
    /** Present if it did not answer when it was last asked. */
    down?: true;
    connections: number;
    ok: number;
    failed: number;
    replica_lag_seconds: number | null;
  }[];
  heartbeat?: {
    interval_seconds: number;
    acknowledged: number;
    lost: number;
    unknown: number;
    late: number;
    lost_seconds: number;
    /** Why `lost` may be inaccurate. */
    unchecked: string | null;
  };
}

/** The status holds only this many of the latest marks and moves. The record has them all. */
const MAX_STEPS = 1000;
/** The same move, reported by several shards within this time, counts once. */
export const SAME_STEP_SECONDS = 3;

export function toSeconds(ms: number): number {
  return Math.round(ms) / 1000;
}

/** The heartbeats lost in an outage. A loss belongs to the outage that began at about its last lost beat. */
function lossBy(outage: Outage, total: Interval): OutageEntry['lost_writes'] {
  const own = total.beats?.losses.filter(([lastMs]) => isLostBy(outage, lastMs, total)) ?? [];
  if (own.length === 0) return undefined;
  return {
    count: own.reduce((sum, [, count]) => sum + count, 0),
    seconds: toSeconds(Math.max(...own.map(([, , ms]) => ms))),
  };
}

/** Whether writes that were lost up to `lastMs` are put down to this outage. */
export function isLostBy({ startMs, endMs }: Outage, lastMs: number, { beats }: Interval): boolean {
  return lastMs > startMs - 1000 - 2 * (beats?.intervalMs ?? 0) && lastMs < endMs;
}

/** What `drillOf` needs to know besides the counts. */
interface DrillFacts {
  steps: Steps;
  startedAtMs: number | undefined;
  stretches?: Stretches;
}

function causeOf(
  trouble: TroubledTime & Pick<Outage, 'id' | 'cause'>,
  { holders }: Interval,
  { stretches }: DrillFacts,
): Cause {
  const { id, cause } = trouble;
  const waits = [...withHolders(stretches?.troubles.get(id) ?? new Map(), holders).values()];
  const lock = explainsTrouble(trouble, waits.filter(isLock), waits) && lockCauseOf(waits);
  if (!lock) return { cause };
  const waited = `${nameOf(lock)} waits for a ${KIND_NAMES[lock.kind]}`;
  return { cause: `${cause.replace(/\.$/, '')}. ${waited}. ${describeHolder(lock)}`, limit_cause: waitEntryOf(lock) };
}

function entryOf(outage: Outage, total: Interval, facts: DrillFacts): OutageEntry {
  const { kind, affects, startMs, endMs, ongoing, scriptsLost, moved } = outage;
  const untilMs = ongoing ? total.endMs : endMs;
  const mark = facts.steps.marks.findLast(({ at_seconds }) => at_seconds * 1000 <= untilMs);
  return {
    kind,
    affects,
    started_at: new Date((facts.startedAtMs ?? 0) + startMs).toISOString(),
    start_seconds: toSeconds(startMs),
    seconds: toSeconds(endMs - startMs),
    ongoing,
    ...causeOf(outage, total, facts),
    scripts_lost: scriptsLost,
    moved: moved && { from: moved[0], to: moved[1] },
    lost_writes: lossBy(outage, total),
    last_mark: mark && { text: mark.text, seconds_since: toSeconds(untilMs - mark.at_seconds * 1000) },
  };
}

function lossEntryOf([firstMs, lastMs, scripts]: CommitLoss): LossEntry {
  const count = Object.values(scripts).reduce((sum, own) => sum + own, 0);
  return { start_seconds: toSeconds(firstMs), seconds: toSeconds(lastMs - firstMs), count, scripts };
}

export function drillOf(total: Interval, outages: Outage[], facts: DrillFacts): Drill {
  const { marks, moves } = facts.steps;
  const { beats, commits } = total;
  return {
    outages: outages.map((outage) => entryOf(outage, total, facts)),
    brownouts: joinBrownouts(total).map(({ startMs, endMs, ongoing, scripts, ...brownout }) => ({
      start_seconds: toSeconds(startMs),
      seconds: toSeconds(endMs - startMs),
      ongoing,
      scripts,
      ...causeOf({ ...brownout, startMs, endMs }, total, facts),
    })),
    commits: commits && { acknowledged: commits.acknowledged, lost: commits.lost, unchecked: commits.unchecked },
    commit_check: commits && {
      lost_by_script: commits.lostByScript,
      losses: joinLosses(commits.losses).map(lossEntryOf),
      doubt: commits.unconfirmed ?? commits.noGtids ?? null,
    },
    hosts: [...total.hosts].map(([host, { role, down, connections, ok, failed, mostLagMs }]) => ({
      host,
      role,
      ...(down && { down }),
      connections,
      ok,
      failed,
      replica_lag_seconds: mostLagMs === undefined ? null : toSeconds(mostLagMs),
    })),
    marks,
    moves,
    heartbeat: beats && {
      interval_seconds: rounded(beats.intervalMs / 1000),
      acknowledged: beats.acknowledged,
      lost: beats.lost,
      unknown: beats.unknown,
      late: beats.late,
      lost_seconds: toSeconds(beats.lostMs),
      unchecked: beats.unchecked ?? null,
    },
  };
}

function onceEach<T extends { at_seconds: number }>(all: T[], keyOf: (step: T) => string, withinSeconds: number): T[] {
  const sorted = all.toSorted((a, b) => a.at_seconds - b.at_seconds);
  const repeats = (step: T, before?: T): boolean =>
    before !== undefined && keyOf(before) === keyOf(step) && step.at_seconds - before.at_seconds < withinSeconds;
  return sorted.filter((step, at) => !repeats(step, sorted[at - 1])).slice(-MAX_STEPS);
}

/** Merges the shards' marks and moves. A mark or a move that several shards report counts once. */
export function joinSteps(all: Partial<Steps>[]): Steps {
  return {
    marks: onceEach(
      all.flatMap(({ marks }) => marks ?? []),
      ({ text }) => text,
      1,
    ),
    moves: onceEach(
      all.flatMap(({ moves }) => moves ?? []),
      ({ from, to }) => `${from} ${to}`,
      SAME_STEP_SECONDS,
    ),
  };
}

/** The mark or move that a note describes, if any. */
export function stepOf(note: {
  atMs: number;
  text: string;
  mark?: true;
  move?: Omit<Move, 'at_seconds'>;
}): Partial<Steps> {
  const at_seconds = toSeconds(note.atMs);
  return note.mark
    ? { marks: [{ at_seconds, text: note.text }] }
    : { moves: note.move && [{ at_seconds, ...note.move }] };
}
