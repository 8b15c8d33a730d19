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

/** In order of time, with what several shards saw of one outage as one. */
export function joinOutages(reports: Iterable<Outage>): Outage[] {
  const joined: Outage[] = [];
  const latest = new Map<Outage['kind'], Outage>();
  for (const outage of [...reports].sort((a, b) => a.startMs - b.startMs)) {
    const earlier = latest.get(outage.kind);
    if (earlier && outage.startMs <= earlier.endMs) {
      earlier.endMs = Math.max(earlier.endMs, outage.endMs);
      earlier.ongoing ||= outage.ongoing;
      earlier.scriptsLost += outage.scriptsLost;
    } else {
      const copy = { ...outage };
      joined.push(copy);
      latest.set(outage.kind, copy);
    }
  }
  return joined;
}
