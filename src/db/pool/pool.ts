import { LONGEST_TIMER_MS } from '../../base/units.js';
import type { Settings } from '../../config/settings.js';
import type { Connection } from '../session/connection.js';
import { type ConnectionSource, Dialer, type DialListener } from './dialer.js';
import { createStock, type Stock } from './stock.js';

export const CLOSE_REASONS = [
  'lost',
  'timeout',
  'lifetime',
  'reconnect',
  'read_only',
  'failover',
  'balance',
  'unclean',
  'resize',
  'stop',
] as const;
export type CloseReason = (typeof CLOSE_REASONS)[number];

/** generic-pool goes one call deeper for each unfit connection that it passes over in lending. */
const MOST_PASSED_OVER = 100;

export interface PoolListener extends DialListener {
  /** A connection is free. Says whether it was taken. */
  offer(connection: Connection): boolean;
  closed(reason: CloseReason): void;
}

/**
 * A fixed number of connections. generic-pool holds the idle ones, lends, validates and evicts them, and replaces
 * those that go. Only a connection that comes free while a script waits passes it by.
 */
export class Pool {
  size = 0;
  /** No script will begin any more, so a connection that goes is not replaced. */
  windingDown = false;
  private readonly stock: Stock<Connection>;
  private readonly dialer: Dialer;
  /** Every open connection, with the timer of its lifetime. */
  private readonly held = new Map<Connection, NodeJS.Timeout | undefined>();
  /** Idle connections that are lost or retired, until generic-pool evicts them. */
  private readonly unfit = new Set<Connection>();
  /** Those of the open ones that are not lost, by their host's name. */
  private readonly byHost = new Map<string, Set<Connection>>();
  private readonly closing = new Set<Promise<void>>();
  /** generic-pool's calls for a new connection that have no place yet. */
  private readonly wanted: ((connection: Connection) => void)[] = [];
  private dialling = 0;
  /** Until then every new connection is offered, which tells the listener how far the opening is. */
  private wasFull = false;

  constructor(
    source: ConnectionSource,
    private readonly settings: Settings,
    private readonly listener: PoolListener,
  ) {
    this.dialer = new Dialer(source, listener);
    this.stock = createStock<Connection>(
      {
        create: (deliver) => {
          this.wanted.push(deliver);
          this.dialWanted();
        },
        validate: (connection) => connection.retiring === undefined,
        destroy: (connection) => this.destroy(connection),
      },
      settings.poolOrder === 'fifo',
    );
  }

  get openCount(): number {
    return this.held.size - this.unfit.size;
  }

  get idleCount(): number {
    return this.stock.available - this.unfit.size;
  }

  /** How long the oldest login that is under way has taken. */
  get loginWaitedMs(): number | undefined {
    return this.dialer.waitedMs;
  }

  countOn(host: string): number {
    return this.byHost.get(host)?.size ?? 0;
  }

  connections(): Connection[] {
    return [...this.held.keys()];
  }

  /** Busy connections are never taken from their scripts: a smaller pool closes them as they come free. */
  resize(size: number): void {
    this.size = size;
    for (const connection of this.held.keys()) {
      if (this.openCount <= size) break;
      if (connection.idle) this.retire(connection, 'resize');
    }
    this.refill();
  }

  /** An idle connection, in the order that `--pool-order` names. */
  take(): Connection | undefined {
    if (this.idleCount === 0) return undefined;
    if (this.unfit.size > MOST_PASSED_OVER) this.stock.evictInvalid();
    const connection = this.stock.lend();
    connection.idle = false;
    return connection;
  }

  takeWhere(wanted: (connection: Connection) => boolean): Connection | undefined {
    const others: Connection[] = [];
    let connection = this.take();
    for (; connection && !wanted(connection); connection = this.take()) others.push(connection);
    for (const other of others) this.release(other);
    return connection;
  }

  /** Offers each idle connection to the listener again. */
  offerIdle(): void {
    for (let left = this.idleCount; left > 0; left--) this.release(this.take() as Connection);
  }

  release(connection: Connection): void {
    if (connection.lost) this.discard(connection, 'lost');
    else if (connection.retiring) this.discard(connection, connection.retiring as CloseReason);
    else if (this.openCount > this.size) this.discard(connection, 'resize');
    else if (!this.listener.offer(connection)) {
      connection.idle = true;
      void this.stock.release(connection);
    }
  }

  /** Replaces a connection: at once if it is idle, or else when it comes free. */
  retire(connection: Connection, reason: CloseReason): void {
    connection.retiring ??= reason;
    if (!connection.idle || this.unfit.has(connection)) return;
    // Connections that go together cost one pass over the idle ones.
    if (this.unfit.add(connection).size === 1) setImmediate(() => this.stock.evictInvalid());
  }

  /** Closes a connection that is on loan. */
  discard(connection: Connection, reason: CloseReason): void {
    if (!this.stock.isBorrowedResource(connection)) return;
    if (reason !== 'lost' || !connection.retiring) connection.retiring = reason;
    void this.stock.destroy(connection);
  }

  /** There is a server again, so the connections that are missing need wait no longer. */
  dialNow(): void {
    this.dialer.resume();
  }

  windDown(): void {
    this.windingDown = true;
    this.stock.setSize(0, this.size);
    this.dialer.close();
  }

  async close(): Promise<void> {
    this.windDown();
    for (const connection of this.connections()) {
      this.retire(connection, 'stop');
      this.discard(connection, 'stop');
    }
    this.stock.evictInvalid();
    await Promise.all(this.closing);
  }

  private refill(): void {
    if (!this.windingDown) this.stock.setSize(this.size, this.size);
    this.dialWanted();
  }

  /** A place comes free only once its connection is gone, so the server never sees more than the pool's size. */
  private dialWanted(): void {
    while (this.wanted.length > 0 && this.dialling + this.held.size + this.closing.size < this.size) {
      const deliver = this.wanted.pop() as (connection: Connection) => void;
      this.dialling++;
      void this.dialer.dial().then((connection) => {
        this.dialling--;
        this.adopt(connection);
        deliver(connection);
        if (connection.lost) this.retire(connection, 'lost');
        // Beside other idle ones nothing waits for it, and an offer would send the oldest of those to the back unused.
        else if (this.idleCount === 1 || this.openCount > this.size || !this.wasFull)
          this.release(this.take() as Connection);
        this.wasFull ||= this.openCount === this.size;
      });
    }
  }

  private adopt(connection: Connection): void {
    const { maxLifetimeMs } = this.settings;
    // The jitter keeps connections that were opened together from ending together.
    const lifetimeMs = Math.min((maxLifetimeMs ?? 0) * (1 - 0.2 * Math.random()), LONGEST_TIMER_MS);
    this.held.set(
      connection,
      lifetimeMs ? setTimeout(() => this.retire(connection, 'lifetime'), lifetimeMs) : undefined,
    );
    connection.idle = true;
    const alike = this.byHost.get(connection.endpoint.name) ?? new Set();
    this.byHost.set(connection.endpoint.name, connection.lost ? alike : alike.add(connection));
    connection.onLost = () => {
      alike.delete(connection);
      this.retire(connection, 'lost');
    };
  }

  private destroy(connection: Connection): void {
    clearTimeout(this.held.get(connection));
    this.held.delete(connection);
    this.byHost.get(connection.endpoint.name)?.delete(connection);
    this.unfit.delete(connection);
    connection.idle = false;
    connection.onLost = undefined;
    this.listener.closed(connection.retiring as CloseReason);
    const gone = connection.close().then(() => {
      this.closing.delete(gone);
      this.refill();
    });
    this.closing.add(gone);
  }
}
