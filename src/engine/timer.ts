import { performance } from 'node:perf_hooks';
import { LONGEST_TIMER_MS } from '../base/units.js';
import { ClockThread } from './clock-thread.js';

const NEVER = Number.POSITIVE_INFINITY;
/** The way from the clock thread to here takes time, so it is asked to wake sooner: by as much as makes one wake in ten early. */
const LEAD = { upMs: 0.002, downMs: 0.018, mostMs: 0.4 };

/** The engine's one timer. It rings once, at the earliest time that it has been asked for, and never before. */
export class Timer {
  private timer: NodeJS.Timeout | undefined;
  private immediate: NodeJS.Immediate | undefined;
  private thread: ClockThread | undefined;
  private setForMs = NEVER;
  private rangForMs = NEVER;
  private fine = false;
  /** What it last rang for. */
  private lastMs = 0;
  private leadMs = 0.05;
  private led = false;

  constructor(
    private readonly nowMs: () => number,
    private readonly onRing: () => void,
  ) {}

  /** Whether it keeps time to a fraction of a millisecond, which takes a thread, or goes by Node's timers. */
  sharpen(fine: boolean): void {
    this.fine = fine;
    if (fine) this.thread ??= new ClockThread(this.woken);
  }

  ringBy(atMs: number): void {
    if (atMs >= this.setForMs) return;
    this.setForMs = atMs;
    // While it rings it is asked again and again, and is set once at the end.
    if (this.rangForMs === NEVER) this.set(true);
  }

  /** Whether it is ringing now, and more than this late. */
  overslept(nowMs: number, byMs: number): boolean {
    return nowMs - this.rangForMs > byMs;
  }

  close(): void {
    this.clear();
    this.thread?.close();
    this.setForMs = NEVER;
  }

  private set(mayLead: boolean): void {
    this.clear();
    const nowMs = this.nowMs();
    this.setForMs = Math.max(this.setForMs, nowMs);
    const waitMs = this.setForMs - nowMs;
    const thread = this.fine && this.thread?.ready ? this.thread : undefined;
    this.led = mayLead && thread !== undefined && waitMs > this.leadMs;
    if (waitMs === 0) this.immediate = setImmediate(this.woken);
    else if (thread) {
      const atMs = performance.now() + waitMs;
      thread.wakeAt(atMs - (this.led ? this.leadMs : 0), atMs + this.setForMs - this.lastMs - this.leadMs);
    } else this.timer = setTimeout(this.woken, Math.min(Math.ceil(waitMs), LONGEST_TIMER_MS));
  }

  private clear(): void {
    if (this.timer) clearTimeout(this.timer);
    if (this.immediate) clearImmediate(this.immediate);
    this.timer = undefined;
    this.immediate = undefined;
    this.led = false;
  }

  private readonly woken = (): void => {
    if (this.setForMs === NEVER) return;
    const nowMs = this.nowMs();
    const early = nowMs < this.setForMs;
    if (this.led) this.leadMs = Math.max(0, Math.min(this.leadMs + (early ? -LEAD.downMs : LEAD.upMs), LEAD.mostMs));
    if (early) {
      this.set(false);
      return;
    }
    this.clear();
    this.lastMs = this.setForMs;
    this.rangForMs = this.setForMs;
    this.setForMs = NEVER;
    try {
      this.onRing();
    } finally {
      this.rangForMs = NEVER;
      if (this.setForMs !== NEVER) this.set(true);
    }
  };
}
