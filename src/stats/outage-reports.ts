/** An outage as a shard reports it, and as an interval carries it. `availability/` decides what is one. */
export interface Outage {
  /** The same in every report of one outage by one shard. */
  id: string;
  kind: 'unreachable' | 'read_only';
  cause: string;
  /** On the run's clock. */
  startMs: number;
  /** For one that goes on, the time of this report. */
  endMs: number;
  ongoing: boolean;
  scriptsLost: number;
}

/** Past this many, the oldest leave the list, so that a server that flaps for a week cannot fill memory. */
const MAX_OUTAGES = 10_000;

export function noteOutages(into: Map<string, Outage>, reports: Iterable<Outage>): void {
  for (const outage of reports) into.set(outage.id, outage);
  for (const id of into.keys()) {
    if (into.size <= MAX_OUTAGES) break;
    into.delete(id);
  }
}
