// What a failover drill asks: the outages, the lost writes, the hosts and the marks. These fields are public.
import { rounded } from '../stats/figures.js';
import type { Role } from '../stats/hosts.js';
import type { Interval } from '../stats/interval.js';
import type { Outage } from '../stats/outage-reports.js';

export interface Mark {
  at_seconds: number;
  text: string;
}

export interface OutageEntry {
  kind: Outage['kind'];
  affects: Outage['affects'];
  started_at: string;
  start_seconds: number;
  seconds: number;
  ongoing: boolean;
  cause: string;
  scripts_lost: number;
  /** Where the load moved to another host. */
  moved?: { from: string; to: string };
  /** Where beats from just before it are gone. */
  lost_writes?: { count: number; seconds: number };
  /** The last mark before its end, and the time from that to its end. */
  last_mark?: { text: string; seconds_since: number };
}

export interface Drill {
  outages: OutageEntry[];
  hosts: {
    host: string;
    role: Role;
    connections: number;
    ok: number;
    failed: number;
    replica_lag_seconds: number | null;
  }[];
  marks: Mark[];
  heartbeat?: {
    interval_seconds: number;
    acknowledged: number;
    lost: number;
    unknown: number;
    late: number;
    lost_seconds: number;
    /** Why `lost` may not be the whole truth. */
    unchecked: string | null;
  };
}

/** The status holds the latest so many. The record has them all. */
export const MAX_MARKS = 1000;

export function toSeconds(ms: number): number {
  return Math.round(ms) / 1000;
}

/** Each loss belongs to the outage that began with the last of its beats, if there is one. */
function lossBy(outage: Outage, { beats }: Interval): OutageEntry['lost_writes'] {
  const slackMs = 1000 + 2 * (beats?.intervalMs ?? 0);
  const own = beats?.losses.filter(([lastMs]) => lastMs > outage.startMs - slackMs && lastMs < outage.endMs) ?? [];
  if (own.length === 0) return undefined;
  return {
    count: own.reduce((sum, [, count]) => sum + count, 0),
    seconds: toSeconds(Math.max(...own.map(([, , ms]) => ms))),
  };
}

function entryOf(outage: Outage, total: Interval, marks: Mark[], startedAtMs: number): OutageEntry {
  const { kind, affects, startMs, endMs, ongoing, cause, scriptsLost, moved } = outage;
  const untilMs = ongoing ? total.endMs : endMs;
  const mark = marks.findLast(({ at_seconds }) => at_seconds * 1000 <= untilMs);
  return {
    kind,
    affects,
    started_at: new Date(startedAtMs + startMs).toISOString(),
    start_seconds: toSeconds(startMs),
    seconds: toSeconds(endMs - startMs),
    ongoing,
    cause,
    scripts_lost: scriptsLost,
    moved: moved && { from: moved[0], to: moved[1] },
    lost_writes: lossBy(outage, total),
    last_mark: mark && { text: mark.text, seconds_since: toSeconds(untilMs - mark.at_seconds * 1000) },
  };
}

export function drillOf(total: Interval, outages: Outage[], marks: Mark[], startedAtMs: number): Drill {
  const { beats } = total;
  return {
    outages: outages.map((outage) => entryOf(outage, total, marks, startedAtMs)),
    hosts: [...total.hosts].map(([host, { role, connections, ok, failed, mostLagMs }]) => ({
      host,
      role,
      connections,
      ok,
      failed,
      replica_lag_seconds: mostLagMs === undefined ? null : toSeconds(mostLagMs),
    })),
    marks,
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

/** In order of time. One that went to several shards is one. */
export function marksOf(all: Mark[]): Mark[] {
  const sorted = all.toSorted((a, b) => a.at_seconds - b.at_seconds);
  const repeats = ({ text, at_seconds }: Mark, before?: Mark): boolean =>
    before?.text === text && at_seconds - before.at_seconds < 1;
  return sorted.filter((mark, at) => !repeats(mark, sorted[at - 1])).slice(-MAX_MARKS);
}
