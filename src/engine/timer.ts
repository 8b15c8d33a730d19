import { LONGEST_TIMER_MS } from '../base/units.js';

/** The engine's one timer. It rings once, at the earliest time that it has been asked for. */
export class Timer {
  private timer: NodeJS.Timeout | undefined;
  private immediate: NodeJS.Immediate | undefined;
  private setForMs = Number.POSITIVE_INFINITY;
  private rangForMs = Number.POSITIVE_INFINITY;

  constructor(
    private readonly nowMs: () => number,
    private readonly onRing: () => void,
  ) {}

  ringBy(atMs: number): void {
    if (atMs >= this.setForMs) return;
    this.cancel();
    const nowMs = this.nowMs();
    this.setForMs = Math.max(atMs, nowMs);
    if (atMs <= nowMs) this.immediate = setImmediate(this.ring);
    else this.timer = setTimeout(this.ring, Math.min(Math.ceil(atMs - nowMs), LONGEST_TIMER_MS));
  }

  /** Whether it is ringing now, and more than this late. */
  overslept(nowMs: number, byMs: number): boolean {
    return nowMs - this.rangForMs > byMs;
  }

  cancel(): void {
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
    this.timer = undefined;
    this.immediate = undefined;
    this.setForMs = Number.POSITIVE_INFINITY;
  }

  private readonly ring = (): void => {
    this.rangForMs = this.setForMs;
    this.timer = undefined;
    this.immediate = undefined;
    this.setForMs = Number.POSITIVE_INFINITY;
    this.onRing();
    this.rangForMs = Number.POSITIVE_INFINITY;
  };
}
