// A server logs no `Quit` for a client that crashes or times out. If that client was in a transaction, only the statements
// that waited for its locks show how long it lasted.
import type { LoggedEvent } from '../../workload/logged.js';
import type { Session, Source } from './events.js';
import { describe } from './readings.js';

/** A write that took this long may have waited for a lock. */
const WAITED_MS = 200;

interface Holder {
  session: Session;
  /** Those of its transaction. */
  tables: Set<string>;
  /** The end of its last statement, or of the waits that followed it. */
  untilMs: number;
  hasWaiter: boolean;
}

export class SilentHolders {
  private readonly holders = new Map<number, Holder>();

  see({ session: number, atMs, endMs }: LoggedEvent, { session, reading }: Source): void {
    // A log without durations shows no waits, so its transactions stay open.
    if (Number.isNaN(endMs)) return;
    const { holders } = this;
    const { table, kind } = describe(reading);
    if (kind === 'write' && endMs - atMs >= WAITED_MS) this.waited(table, atMs, endMs);
    const { transaction } = session;
    if (kind === 'end' || !(transaction.isOpen || kind === 'begin' || (transaction.isManual && kind === 'write'))) {
      holders.delete(number);
      return;
    }
    const tables = (kind !== 'begin' && holders.get(number)?.tables) || new Set<string>();
    holders.set(number, { session, tables: tables.add(table), untilMs: endMs, hasWaiter: false });
  }

  forget(session: number): void {
    this.holders.delete(session);
  }

  /** At the log's end: each session that is still in a transaction, and when it seems to have gone. */
  ends(): [session: number, atMs: number][] {
    return [...this.holders].flatMap(([number, { session, untilMs }]) =>
      session.transaction.isOpen ? [[number, untilMs]] : [],
    );
  }

  /** The first waiter counts, and each that overlaps those before it. */
  private waited(table: string, atMs: number, endMs: number): void {
    for (const holder of this.holders.values()) {
      if (!holder.tables.has(table) || endMs <= holder.untilMs || (holder.hasWaiter && atMs > holder.untilMs)) continue;
      holder.untilMs = endMs;
      holder.hasWaiter = true;
    }
  }
}
