import { setTimeout as sleep } from 'node:timers/promises';
import type { BeatBook, Seen } from '../availability/beat-book.js';
import type { SideConnection } from '../db/connect/side-connection.js';
import type { BeatTable } from '../db/session/beat-table.js';
import type { HostTally } from '../stats/hosts.js';

/** A host is asked at most this often, and after a failure this seldom. */
const SHORTEST_MS = 100;
const LONGEST_MS = 1000;

/** What the watchers of lag share with the heartbeat. */
export interface BeatSource {
  book: BeatBook;
  table: BeatTable;
  intervalMs: number;
  /** The host that the beats go to. */
  writer(): string | undefined;
  nowMs(): number;
}

/** Follows how far one host is behind the beats, whenever it is not the one that they go to. */
export class ReplicaLag {
  /** It has taken beats, and has not answered since. A dead writer is no lagging replica. */
  wasWriter = false;
  private seen: Seen = new Map();
  private lagMs: number | undefined;
  private mostMs: number | undefined;
  /** Since when it has not answered a question. */
  private silentSinceMs: number | undefined;
  private readonly stopped = new AbortController();

  constructor(
    private readonly side: SideConnection,
    private readonly source: BeatSource,
  ) {}

  get host(): string {
    return this.side.endpoint.name;
  }

  async watch(): Promise<void> {
    const { side, source } = this;
    const { signal } = this.stopped;
    while (!signal.aborted) {
      let pauseMs = Math.min(Math.max(source.intervalMs, SHORTEST_MS), LONGEST_MS);
      if (source.writer() === this.host) {
        this.silentSinceMs = undefined;
        await side.close();
      } else if (!(await this.ask())) pauseMs = LONGEST_MS;
      await sleep(pauseMs, undefined, { signal }).catch(() => {});
    }
    await side.close();
  }

  /** The lag now, and the highest since the last call. A replica that does not answer has shown no newer beat. */
  take(nowMs: number): Pick<HostTally, 'lagMs' | 'mostLagMs'> {
    if (this.wasWriter || this.source.writer() === this.host) this.lagMs = undefined;
    else if (nowMs - (this.silentSinceMs ?? nowMs) > LONGEST_MS) this.note(this.source.book.lagMs(this.seen, nowMs));
    const { lagMs, mostMs } = this;
    this.mostMs = undefined;
    return { lagMs, mostLagMs: mostMs };
  }

  stop(): Promise<void> {
    this.stopped.abort();
    return this.side.close();
  }

  private async ask(): Promise<boolean> {
    const { book, table, nowMs } = this.source;
    let askedMs = nowMs();
    this.silentSinceMs ??= askedMs;
    const seen = await this.side.ask((connection) => {
      askedMs = nowMs();
      return table.read(connection);
    });
    if (seen instanceof Error) return false;
    this.seen = seen;
    this.silentSinceMs = undefined;
    this.wasWriter = false;
    this.note(book.lagMs(seen, askedMs));
    return true;
  }

  private note(lagMs: number): void {
    this.lagMs = lagMs;
    this.mostMs = Math.max(this.mostMs ?? 0, lagMs);
  }
}
