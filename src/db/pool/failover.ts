import { backOffMs } from '../../base/waiting.js';
import type { Servers } from '../connect/servers.js';
import type { Connection } from '../session/connection.js';
import type { Pool } from './pool.js';

/** After this long without a refused write, the next one starts a new episode. */
const QUIET_MS = 5000;

/**
 * Answers refused writes by looking for a server that takes them. Connections are replaced only once one is found,
 * so a server that is read-only for good costs one probe a second, and after a minute one in five seconds.
 */
export class Failover {
  private readonly refusing = new Set<Connection>();
  private searches = 0;
  private lastRefusalMs = Number.NEGATIVE_INFINITY;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly servers: Servers,
    private readonly pool: Pool,
    private readonly onWritable: () => void,
  ) {}

  refused(connection: Connection): void {
    const nowMs = performance.now();
    if (nowMs - this.lastRefusalMs > QUIET_MS) this.searches = 0;
    this.lastRefusalMs = nowMs;
    this.refusing.add(connection);
    this.plan();
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private plan(): void {
    if (this.timer || this.closed) return;
    const delayMs = this.searches === 0 ? 0 : backOffMs(this.searches + 3, this.searches > 80 ? 5000 : 1000);
    this.searches++;
    this.timer = setTimeout(() => void this.search(), delayMs);
  }

  private async search(): Promise<void> {
    const writable = await this.servers.findWritable();
    this.timer = undefined;
    for (const connection of this.refusing) if (connection.lost) this.refusing.delete(connection);
    if (!writable) {
      if (this.refusing.size > 0) this.plan();
      return;
    }
    // The idle connections to a demoted server go too, before each has failed a script of its own.
    const demoted = new Set([...this.refusing].map(({ identity }) => identity?.server));
    demoted.delete(writable.server);
    for (const connection of this.pool.connections()) {
      if (this.refusing.has(connection) || demoted.has(connection.identity?.server))
        this.pool.retire(connection, 'read_only');
    }
    this.refusing.clear();
    this.onWritable();
  }
}
