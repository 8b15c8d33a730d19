import type { LogTime } from '../../base/times.js';

/** A time that the user gave. With no zone, it is in the log's local time. */
export interface Moment {
  seconds: number;
  zoned: boolean;
}

export interface Filters {
  onlyUsers?: readonly string[];
  onlyDatabases?: readonly string[];
  since?: Moment;
  until?: Moment;
}

export function isInTime(time: LogTime | undefined, { since, until }: Filters): boolean {
  if (!time) return !since && !until;
  const isBefore = ({ seconds, zoned }: Moment): boolean =>
    time.seconds + (time.fraction ?? 0) + (zoned ? 0 : (time.zoneSeconds ?? 0)) < seconds;
  // A time in whole seconds may lie anywhere in its second.
  const from = since && time.fraction === undefined ? { ...since, seconds: Math.floor(since.seconds) } : since;
  return !(from && isBefore(from)) && !(until && !isBefore(until));
}
