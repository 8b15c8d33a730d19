import { MEGABYTE } from '../../base/units.js';
import type { Entry, Listener } from './entry.js';

/** How much of the log is held back. Of a routine that logs more than this, the first statements are not recognised. */
const HELD = { events: 20_000, bytes: 4 * MEGABYTE };
/** A statement is logged this soon after the last one inside it. Later, a lower number means that the server has restarted. */
const MOST_SECONDS_AFTER = 5;

/** The server writes a routine's variables as `NAME_CONST`, so such a statement ran inside one. */
export function hasRoutineVariable(sql: string): boolean {
  return sql.includes(" NAME_CONST('");
}

interface Held {
  connection: number;
  /** For a statement: its entry, its query number, and the statement before it on its connection. */
  entry?: Entry;
  number: number;
  before?: Held;
  pass(): void;
}

/**
 * The audit plugin logs a statement as it ends, so those inside a trigger or a routine come before the one that ran
 * them. They have higher query numbers than that one. This holds the events back until that shows, and marks them.
 */
export class NestedStatements {
  private held: Held[] = [];
  private bytes = 0;
  private readonly latest = new Map<number, Held>();

  constructor(private readonly listener: Listener) {}

  query(entry: Entry, number: number): void {
    const { connection, sql, time } = entry;
    let before = this.latest.get(connection);
    const isSoon = (time?.seconds ?? 0) - (before?.entry?.time?.seconds ?? 0) <= MOST_SECONDS_AFTER;
    for (; isSoon && before?.entry && before.number > number; before = before.before) before.entry.flaw = 'routine';
    if (hasRoutineVariable(sql)) entry.flaw = 'routine';
    this.bytes += sql.length;
    this.hold({ connection, entry, number, before, pass: () => this.listener.query(entry) });
  }

  /** A connection begins or ends. */
  event(connection: number, pass: () => void): void {
    this.hold({ connection, number: 0, pass });
  }

  /** Passes on the oldest `count` events. */
  release(count = this.held.length): void {
    for (const one of this.held.splice(0, count)) {
      one.pass();
      this.bytes -= one.entry?.sql.length ?? 0;
      if (this.latest.get(one.connection) === one) this.latest.delete(one.connection);
      one.entry = one.before = undefined;
    }
  }

  private hold(one: Held): void {
    this.latest.set(one.connection, one);
    const count = this.held.push(one);
    if (count > HELD.events || this.bytes > HELD.bytes) this.release(Math.ceil(count / 4));
  }
}
