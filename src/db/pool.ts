import genericPool from 'generic-pool';
import { Chain } from '../base/chain.js';
import { LONGEST_TIMER_MS } from '../base/units.js';
import type { Settings } from '../config/settings.js';
import type { Connection } from './connection.js';
import { Dialer, type DialListener } from './dialer.js';
import type { Servers } from './servers.js';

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
 * A fixed number of connections. generic-pool creates, counts and disposes of them, but each stays on loan from it
 * for life. So the pool refills with no script waiting, and a free connection reaches the next script with no promise
 * in between.
 */
export class Pool {
  private readonly stock: genericPool.Pool<Connection> & { _config: { max: number } };
  private readonly dialer: Dialer;
  private readonly idle = new Chain<Connection>();
  /** Every open connection, with the timer of its lifetime. */
  private readonly held = new Map<Connection, NodeJS.Timeout | undefined>();
  private readonly closing = new Set<Promise<void>>();
  /** Places that are taken: by a connection that is open, on its way, or being closed. */
  private places = 0;
  private closed = false;
  size = 0;
  /** No script will begin any more, so a connection that goes is not replaced. */
  windingDown = false;

  constructor(
    servers: Servers,
    private readonly settings: Settings,
    private readonly listener: PoolListener,
  ) {
    this.dialer = new Dialer(servers, listener);
    const factory = { create: () => this.dialer.dial(), destroy: (connection: Connection) => connection.close() };
    this.stock = genericPool.createPool(factory) as Pool['stock'];
  }

  get openCount(): number {
    return this.held.size;
  }

  get idleCount(): number {
    return this.idle.length;
  }

  /** Busy connections are never taken from their scripts: a smaller pool closes them as they come free. */
  resize(size: number): void {
    this.size = size;
    // generic-pool has no call for this.
    this.stock._config.max = size;
    while (this.held.size > size && this.idle.first) this.discard(this.idle.first, 'resize');
    this.refill();
  }

  /** The connection that has been idle longest, so that traffic reaches them all. */
  take(): Connection | undefined {
    return this.idle.shift();
  }

  takeWhere(wanted: (connection: Connection) => boolean): Connection | undefined {
    let connection = this.idle.first;
    while (connection && !wanted(connection)) connection = connection.next;
    if (connection) this.idle.remove(connection);
    return connection;
  }

  release(connection: Connection): void {
    if (connection.lost) this.discard(connection, 'lost');
    else if (connection.retiring) this.discard(connection, connection.retiring as CloseReason);
    else if (this.held.size > this.size) this.discard(connection, 'resize');
    else if (!this.closed && !this.listener.offer(connection)) this.idle.push(connection);
  }

  /** Replaces a connection: now if it is idle, or else when it comes free. */
  retire(connection: Connection, reason: CloseReason): void {
    connection.retiring ??= reason;
    if (this.idle.remove(connection)) this.discard(connection, reason);
  }

  connections(): Connection[] {
    return [...this.held.keys()];
  }

  discard(connection: Connection, reason: CloseReason): void {
    clearTimeout(this.held.get(connection));
    if (!this.held.delete(connection)) return;
    this.idle.remove(connection);
    connection.onLost = undefined;
    this.listener.closed(reason);
    // Its place comes free only once it is gone, so the server never sees more than the pool's size.
    const gone = connection.close().then(() => {
      this.closing.delete(gone);
      void this.stock.destroy(connection);
      this.places--;
      this.refill();
    });
    this.closing.add(gone);
  }

  windDown(): void {
    this.windingDown = true;
    this.dialer.close();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.windDown();
    for (const connection of this.connections()) this.discard(connection, 'stop');
    await Promise.all(this.closing);
  }

  private refill(): void {
    for (; !this.windingDown && this.places < this.size; this.places++) {
      void this.stock.acquire().then((connection) => this.adopt(connection));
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
    connection.onLost = () => this.idle.remove(connection) && this.discard(connection, 'lost');
    if (this.closed) this.discard(connection, 'stop');
    else this.release(connection);
  }
}
