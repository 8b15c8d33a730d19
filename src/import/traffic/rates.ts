const MAX_BUCKETS = 20_000;

export interface RateRange {
  seconds: number;
  qpmLow: number;
  qpmHigh: number;
}

/** Counts executions over time, in buckets that widen as the log grows. */
export class Rates {
  private buckets = new Map<number, number>();
  private bucketSeconds = 1;

  add(seconds: number, count: number): void {
    const bucket = Math.floor(seconds / this.bucketSeconds);
    this.buckets.set(bucket, (this.buckets.get(bucket) ?? 0) + count);
    if (this.buckets.size <= MAX_BUCKETS) return;
    this.buckets = this.merged(2, 0);
    this.bucketSeconds *= 2;
  }

  /** The 10th and 90th percentiles of the rate, so that one lull or one burst does not set the range. */
  range(): RateRange | undefined {
    const first = Math.min(...this.buckets.keys());
    const span = Math.max(...this.buckets.keys()) - first + 1;
    if (span < 2) return undefined;
    const seconds = span * this.bucketSeconds;
    const perWindow = Math.ceil((seconds >= 600 ? 60 : seconds >= 30 ? 10 : seconds) / this.bucketSeconds);
    const windows = Math.floor(span / perWindow);
    // Windows with no traffic are passed over: a log is often switched off and on, and a rate must be above 0.
    const counts = [...this.merged(perWindow, first)]
      .flatMap(([window, count]) => (window < windows ? [count] : []))
      .sort((a, b) => a - b);
    const qpmAt = (share: number): number => {
      const count = counts[Math.round(share * (counts.length - 1))] as number;
      return Number(((count * 60) / (perWindow * this.bucketSeconds)).toPrecision(3));
    };
    return { seconds, qpmLow: qpmAt(0.1), qpmHigh: qpmAt(0.9) };
  }

  private merged(width: number, origin: number): Map<number, number> {
    const merged = new Map<number, number>();
    for (const [bucket, count] of this.buckets) {
      const wider = Math.floor((bucket - origin) / width);
      merged.set(wider, (merged.get(wider) ?? 0) + count);
    }
    return merged;
  }
}
