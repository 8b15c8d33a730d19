import { setTimeout as sleep } from 'node:timers/promises';
import { backOffMs } from '../base/waiting.js';
import type { Connection } from './connection.js';
import type { Endpoint } from './endpoints.js';
import type { SqlError } from './errors.js';
import type { Pool } from './pool.js';
import type { Servers } from './servers.js';

interface Victim {
  id: number;
  identity: string;
  endpoint: Endpoint;
  triesLeft: number;
}

/** Behind a load balancer, each try is another chance to land on the right server. */
const TRIES = 24;
const UNKNOWN_THREAD = '1094';

/**
 * Ends statements on the server, where closing our socket alone would let them run on. An id means something on one
 * server only, so a KILL goes only through a connection that has proved to be on the same start of the same server.
 */
export class Killer {
  private readonly victims = new Set<Victim>();
  private working: Promise<void> | undefined;
  private side: Connection | undefined;
  private readonly abort = new AbortController();

  constructor(
    private readonly servers: Servers,
    private readonly pool: Pool | undefined,
    private readonly onMissed: () => void,
  ) {}

  kill({ id, identity, endpoint }: Connection): void {
    if (identity === undefined) {
      this.onMissed();
      return;
    }
    this.victims.add({ id, identity, endpoint, triesLeft: TRIES });
    this.working ??= this.work();
  }

  async settled(): Promise<void> {
    await this.working;
  }

  close(): void {
    if (this.victims.size > 0) this.onMissed();
    this.victims.clear();
    this.abort.abort();
    void this.side?.close();
  }

  private async work(): Promise<void> {
    let failures = 0;
    while (this.victims.size > 0) {
      const [{ endpoint, identity }] = this.victims as unknown as [Victim];
      this.side = await this.servers.connectTo(endpoint).catch(() => undefined);
      // A server that is full gives no extra connection, but one of the pool's will do.
      const connection = this.side ?? this.pool?.takeWhere((idle) => idle.identity === identity);
      if (connection) await this.killThrough(connection);
      if (this.side) await this.side.close();
      else if (connection) this.pool?.release(connection);
      else await sleep(backOffMs(failures++, 1000), undefined, { signal: this.abort.signal }).catch(() => {});
      for (const victim of this.victims) {
        if (victim.endpoint === endpoint && --victim.triesLeft === 0 && this.victims.delete(victim)) this.onMissed();
      }
    }
    this.working = undefined;
  }

  private async killThrough(connection: Connection): Promise<void> {
    for (const victim of this.victims) {
      if (victim.identity !== connection.identity) continue;
      const error = await this.servers
        .briefly(connection, connection.request(`KILL CONNECTION ${victim.id}`))
        .catch((failure: SqlError) => failure);
      if (connection.lost) return;
      this.victims.delete(victim);
      if (error && error.code !== UNKNOWN_THREAD) this.onMissed();
    }
  }
}
