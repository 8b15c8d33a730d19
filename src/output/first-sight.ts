import { type Family, seriesKey } from './exposition.js';

const MOST_SCRAPERS = 16;
/** A scraper that first comes later than this has missed the start, and would take all that went before for one leap. */
const START_MS = 120_000;

/**
 * `increase()` and `rate()` do not count the value that a series is born with, and miss a restart unless the value falls.
 * So each scraper first sees a new counter as 0, and what it has counted one scrape later.
 */
export class FirstSight {
  private readonly seen = new Map<string, Set<string>>();

  /** Says whether it has held anything back. */
  holdBack(families: Family[], scraper: string, elapsedMs: number): boolean {
    const known = this.seen.get(scraper);
    if (!known && this.seen.size >= MOST_SCRAPERS) return false;
    const seen = known ?? new Set<string>();
    const fromStart = known !== undefined || elapsedMs < START_MS;
    let held = false;
    this.seen.set(scraper, seen);
    for (const family of families.filter(({ type }) => type === 'counter')) {
      family.values = family.values.map((sample) => {
        const isNew = seen.size < seen.add(seriesKey(family, sample.labels)).size;
        if (!isNew || !fromStart || sample.value === 0) return sample;
        held = true;
        return { ...sample, value: 0 };
      });
    }
    return held;
  }
}
