import { achieved } from './figures.js';
import { addHistogram, type Histogram, quantileMs } from './histogram.js';
import { type Interval, overall } from './interval.js';
import { Thinning } from './thinning.js';

const MAX_POINTS = 600;

/** Sums over a stretch of time. Those ending in `Ms` are a gauge multiplied by the time it held. */
const SUMS = [
  'lengthMs',
  'targetMs',
  'busyMs',
  'openMs',
  'sizeMs',
  'waitingMs',
  'achieved',
  'failed',
  'dropped',
] as const;

interface Point extends Record<(typeof SUMS)[number], number> {
  endMs: number;
  latency: Histogram;
}

/** A column for each line of the charts. Rates are per minute, and times are in seconds. */
export type Series = Record<
  | 'seconds'
  | 'target'
  | 'achieved'
  | 'failed'
  | 'dropped'
  | 'p50'
  | 'p95'
  | 'p99'
  | 'busy'
  | 'open'
  | 'size'
  | 'waiting',
  (number | null)[]
>;

function lengthen(point: Point, next: Point): void {
  for (const sum of SUMS) point[sum] += next[sum];
  addHistogram(point.latency, next.latency);
  point.endMs = next.endMs;
}

/** A run's course, for charts. */
export class History {
  private readonly points = new Thinning<Point>(MAX_POINTS, ({ lengthMs }) => lengthMs, lengthen);

  add(interval: Interval): void {
    const lengthMs = interval.endMs - interval.startMs;
    const all = overall(interval);
    const open = interval.busy + interval.idle;
    // The count of busy connections at one instant is mostly 0 or 1. Their time at work gives the true average.
    const busyMs =
      all.ok === 0 || interval.waiting > 0
        ? interval.busy * lengthMs
        : Math.min(all.service.sumMs, interval.size * lengthMs);
    const point = {
      endMs: interval.endMs,
      lengthMs,
      targetMs: interval.targetQpm * lengthMs,
      busyMs,
      openMs: open * lengthMs,
      sizeMs: interval.size * lengthMs,
      waitingMs: interval.waiting * lengthMs,
      achieved: achieved(all),
      failed: all.error + all.timeout,
      dropped: all.dropped,
      latency: all.latency,
    };
    // The last interval ends with the pool closed and no target, which says nothing about the time before.
    if (lengthMs >= 500 && (open > 0 || interval.connecting > 0)) this.points.add(point);
  }

  series(): Series {
    const column = (value: (point: Point) => number | null): (number | null)[] =>
      this.points.items.map((point) => {
        const figure = value(point);
        return figure === null ? null : Number(figure.toPrecision(4));
      });
    const mean = (sum: (typeof SUMS)[number], factor = 1): (number | null)[] =>
      column((point) => (point[sum] * factor) / point.lengthMs);
    const latency = (share: number): (number | null)[] =>
      column((point) => (point.latency.count === 0 ? null : (quantileMs(point.latency, share) as number) / 1000));
    return {
      seconds: this.points.items.map(({ endMs }) => Math.round(endMs) / 1000),
      target: mean('targetMs'),
      achieved: mean('achieved', 60_000),
      failed: mean('failed', 60_000),
      dropped: mean('dropped', 60_000),
      p50: latency(0.5),
      p95: latency(0.95),
      p99: latency(0.99),
      busy: mean('busyMs'),
      open: mean('openMs'),
      size: mean('sizeMs'),
      waiting: mean('waitingMs'),
    };
  }
}
