// `--keep-order`: which statements have to wait for which writes. It reads no clock.
import { Heap } from '../../base/heap.js';
import type { LoggedEvent, LoggedShape } from '../../workload/logged.js';

/** Two writes that began this close together in the log may have got their locks in either order. */
const TOGETHER_MS = 2;
/** An insert that took longer than this may have waited for a lock. */
const QUICK_MS = 20;

export class WriteOrder {
  /** The writes that have not ended here. Those that have are taken out when they come first. */
  private readonly byEnd = new Heap<LoggedEvent>((a, b) => a.endMs - b.endMs);
  /** The same for each table, in order of their start. */
  private readonly byTable = new Map<string, Set<LoggedEvent>>();
  private readonly open = new Set<LoggedEvent>();

  constructor(private readonly shapeOf: (event: LoggedEvent) => Pick<LoggedShape, 'table' | 'name'> | undefined) {}

  /** Call it in order of the start, somewhat ahead of it. */
  expect(event: LoggedEvent): void {
    if (!event.writes) return;
    this.open.add(event);
    this.byEnd.push(event);
    const table = this.tableOf(event);
    if (table) this.byTable.set(table, (this.byTable.get(table) ?? new Set()).add(event));
  }

  ended(event: LoggedEvent): void {
    if (!this.open.delete(event)) return;
    this.byTable.get(this.tableOf(event))?.delete(event);
    while (this.byEnd.first && !this.open.has(this.byEnd.first)) this.byEnd.pop();
  }

  /** Whether a write that had ended before this time has yet to end here. */
  isBehind(atMs: number): boolean {
    return (this.byEnd.first?.endMs ?? atMs) < atMs;
  }

  /**
   * Whether a write has to let another go first that overlapped it on the same table. The one that ended first had got
   * the locks first.
   */
  isOvertaking(event: LoggedEvent): boolean {
    if (!event.writes) return false;
    const { atMs, endMs, likelyKey, session } = event;
    // A busy server may leave a statement lying before it has any lock, and one that began later then passes it.
    const mayBePassed = likelyKey !== undefined || !this.isInsert(event);
    const untilMs = Math.max(atMs + TOGETHER_MS, mayBePassed ? Math.min(endMs, atMs + QUICK_MS) : 0);
    for (const other of this.byTable.get(this.tableOf(event)) ?? []) {
      if (other.atMs > untilMs) break;
      // An insert that goes by its key may itself wait for one that waits for this write.
      const hasPassed = other.endMs < endMs && other.likelyKey === undefined;
      if (other.atMs > atMs + TOGETHER_MS && likelyKey === undefined && !hasPassed) continue;
      if (other.session !== session && this.goesFirst(other, event)) return true;
    }
    return false;
  }

  private goesFirst(one: LoggedEvent, other: LoggedEvent): boolean {
    // It may itself wait for an insert that began after the other had ended.
    if (one.likelyKey !== undefined && one.endMs > other.endMs && !this.isInsert(other)) return false;
    const overlap = one.atMs <= other.endMs && other.atMs <= one.endMs;
    const byKey = overlap ? (one.likelyKey ?? Number.NaN) - (other.likelyKey ?? Number.NaN) : 0;
    return (byKey || this.turnOf(one) - this.turnOf(other)) < 0;
  }

  /** An insert takes its AUTO_INCREMENT key as soon as it has its table. */
  private turnOf(event: LoggedEvent): number {
    const { atMs, endMs, insertId, lockMs = 0 } = event;
    const takesKey = !insertId && endMs - atMs < QUICK_MS && this.isInsert(event);
    return takesKey ? Math.min(atMs + lockMs, endMs) : endMs;
  }

  private isInsert(event: LoggedEvent): boolean {
    return this.shapeOf(event)?.name.startsWith('insert') ?? false;
  }

  private tableOf(event: LoggedEvent): string {
    return this.shapeOf(event)?.table ?? '';
  }
}
