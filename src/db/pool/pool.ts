import { LONGEST_TIMER_MS } from '../../base/units.js';
import type { Settings } from '../../config/settings.js';
import type { Servers } from '../connect/servers.js';
import type { Connection } from '../session/connection.js';
import { Dialer, type DialListener } from './dialer.js';
import { createStock, type Stock } from './stock.js';

export const CLOSE_REASONS = [
  'lost',
  'timeout',
  'lifetime',
  'reconnect',
  'read_only',
  'unclean',
  'resize',
  'stop',
] as const;
export type CloseReason = (typeof CLOSE_REASONS)[number];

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
  /** Connections that have been asked for, and are a promise away from their offer. */
  promised = 0;
  /** No script will begin any more, so a connection that goes is not replaced. */
  windingDown = false;
  private readonly stock: Stock<Connection>;
  private readonly dialer: Dialer;
  /** Every open connection, with the timer of its lifetime. */
  private readonly held = new Map<Connection, NodeJS.Timeout | undefined>();
  /** Idle connections that are lost or retired, until generic-pool evicts them. */
  private readonly unfit = new Set<Connection>();
  private readonly closing = new Set<Promise<void>>();
  /** generic-pool's calls for a new connection that have no place yet. */
  private readonly wanted: ((connection: Connection) => void)[] = [];
  private dialling = 0;
  /** Idle connections that are fit, and not yet asked for. */
  private lendable = 0;
  private closed = false;

  constructor(
    servers: Servers,
    private readonly settings: Settings,
    private readonly listener: PoolListener,
  ) {
    this.dialer = new Dialer(servers, listener);
    this.stock = createStock<Connection>(
      {
        create: () =>
          new Promise((resolve) => {
            this.wanted.push(resolve);
            this.dialWanted();
          }),
        validate: (connection) => !this.unfit.has(connection),
        destroy: (connection) => this.destroy(connection),
      },
      settings.poolOrder === 'fifo',
    );
  }

  get openCount(): number {
    return this.held.size - this.unfit.size;
  }

  get idleCount(): number {
    return Math.max(0, this.lendable);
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

  /** Has an idle connection offered to the listener, before any I/O. Says whether there was one. */
  lend(): boolean {
    if (this.lendable <= 0) return false;
    this.lendable--;
    this.promised++;
    void this.stock.acquire().then(this.onLent);
    return true;
  }

  /** An idle connection for connsim's own use, to be released like any other. */
  async borrow(wanted: (connection: Connection) => boolean = () => true): Promise<Connection | undefined> {
    const others: Connection[] = [];
    let found: Connection | undefined;
    while (!found && this.lendable > 0) {
      this.lendable--;
      const connection = this.takeOut(await this.stock.acquire());
      if (wanted(connection)) found = connection;
      else others.push(connection);
    }
    for (const connection of others) this.release(connection);
    return found;
  }

  /** Says whether the connection was still fit for use. */
  release(connection: Connection): boolean {
    const surplus = this.openCount > this.size ? 'resize' : undefined;
    const reason = connection.lost ? 'lost' : ((connection.retiring as CloseReason | undefined) ?? surplus);
    if (reason) this.discard(connection, reason);
    else if (!this.listener.offer(connection)) {
      connection.idle = true;
      this.lendable++;
      void this.stock.release(connection);
    }
    return reason === undefined;
  }

  /** Replaces a connection: at once if it is idle, or else when it comes free. */
  retire(connection: Connection, reason: CloseReason): void {
    connection.retiring ??= reason;
    if (!connection.idle || this.unfit.has(connection)) return;
    this.lendable--;
    // Connections that go together cost one pass over the idle ones.
    if (this.unfit.add(connection).size === 1) setImmediate(() => this.stock.evictInvalid());
  }

  /** Closes a connection that is on loan. */
  discard(connection: Connection, reason: CloseReason): void {
    if (!this.stock.isBorrowedResource(connection)) return;
    connection.retiring = reason;
    void this.stock.destroy(connection);
  }

  windDown(): void {
    this.windingDown = true;
    this.stock.setSize(0, this.size);
    this.dialer.close();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.windDown();
    for (const connection of this.connections()) {
      this.retire(connection, 'stop');
      this.discard(connection, 'stop');
    }
    this.stock.evictInvalid();
    await Promise.all(this.closing);
  }

  private readonly onLent = (connection: Connection): void => {
    this.promised--;
    if (!this.release(this.takeOut(connection))) this.lend();
  };

  private takeOut(connection: Connection): Connection {
    connection.idle = false;
    // It was retired on its way here, when it no longer counted as lendable.
    if (this.unfit.size > 0 && this.unfit.delete(connection)) this.lendable++;
    return connection;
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
        this.lend();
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
    this.lendable++;
    connection.onLost = () => this.retire(connection, 'lost');
    if (this.closed) connection.retiring = 'stop';
  }

  private destroy(connection: Connection): Promise<void> {
    clearTimeout(this.held.get(connection));
    this.held.delete(connection);
    this.unfit.delete(connection);
    connection.idle = false;
    connection.onLost = undefined;
    this.listener.closed(connection.retiring as CloseReason);
    const gone = connection.close().then(() => {
      this.closing.delete(gone);
      this.refill();
    });
    this.closing.add(gone);
    return gone;
  }
}
