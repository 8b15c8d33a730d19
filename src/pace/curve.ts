import { Random } from '../base/random.js';

export interface Shape {
  qpmLow: number;
  qpmHigh: number;
  pattern: 'random' | 'ramp' | 'wave';
  periodMs: number;
  /** The length of the run, over which a ramp climbs. */
  lengthMs: number;
}

/** A stretch of time over which the target rate is a straight line. */
export interface Segment {
  startMs: number;
  endMs: number;
  startQpm: number;
  endQpm: number;
}

/** Straight pieces to a wave. With this many, the line is never off by 0.1% of the distance between the bounds. */
const WAVE_PIECES = 64;

/** The target rate over time. It depends on the shape and the seed alone, so all shards see the same curve. */
export class Curve {
  private readonly random: Random;

  constructor(
    private readonly shape: Shape,
    seed: string,
  ) {
    this.random = new Random(seed, 'rate');
  }

  /** The segment that starts at the given time. */
  from(startMs: number): Segment {
    const { qpmLow, qpmHigh, pattern, periodMs, lengthMs } = this.shape;
    const at = (share: number): number => qpmLow + (qpmHigh - qpmLow) * share;
    const flat = (qpm: number, endMs: number): Segment => ({ startMs, endMs, startQpm: qpm, endQpm: qpm });
    if (qpmLow === qpmHigh) return flat(qpmLow, Number.POSITIVE_INFINITY);
    if (pattern === 'ramp') {
      if (startMs >= lengthMs || !Number.isFinite(lengthMs)) return flat(qpmHigh, Number.POSITIVE_INFINITY);
      return { startMs, endMs: lengthMs, startQpm: at(startMs / lengthMs), endQpm: qpmHigh };
    }
    const pieceMs = pattern === 'wave' ? periodMs / WAVE_PIECES : periodMs;
    let piece = Math.floor(startMs / pieceMs);
    if ((piece + 1) * pieceMs <= startMs) piece++;
    const endMs = (piece + 1) * pieceMs;
    if (pattern === 'random') return flat(at(this.random.jump(piece).fraction()), endMs);
    const wave = (ms: number): number => at((1 - Math.cos((2 * Math.PI * ms) / periodMs)) / 2);
    return { startMs, endMs, startQpm: wave(startMs), endQpm: wave(endMs) };
  }
}

export function qpmAt({ startMs, endMs, startQpm, endQpm }: Segment, ms: number): number {
  return startQpm === endQpm ? startQpm : startQpm + ((endQpm - startQpm) * (ms - startMs)) / (endMs - startMs);
}

/** The integral of the rate from the segment's start: how many scripts it has asked for by then. */
export function workBy(segment: Segment, ms: number): number {
  const sumQpm = segment.startQpm + qpmAt(segment, ms);
  return sumQpm === 0 ? 0 : (sumQpm * (ms - segment.startMs)) / 120_000;
}

/** The inverse of `workBy`. */
export function timeFor({ startMs, endMs, startQpm, endQpm }: Segment, work: number): number {
  if (startQpm === endQpm) return startQpm === 0 ? Number.POSITIVE_INFINITY : startMs + (work * 60_000) / startQpm;
  const slope = (endQpm - startQpm) / (endMs - startMs);
  // This form of the quadratic's root stays exact when the slope is almost 0.
  return startMs + (work * 120_000) / (startQpm + Math.sqrt(Math.max(0, startQpm ** 2 + slope * work * 120_000)));
}
