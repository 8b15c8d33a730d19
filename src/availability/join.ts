import type { Outage } from '../stats/outage-reports.js';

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
