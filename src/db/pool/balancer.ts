import { within } from '../../base/waiting.js';
import { askHealth } from '../connect/health.js';
import type { Servers } from '../connect/servers.js';
import { SideConnection } from '../connect/side-connection.js';
import type { Connection } from '../session/connection.js';
import { isConnectionLimit } from '../wire/errors.js';
import type { Endpoint } from '../wire/link.js';
import type { Pool } from './pool.js';

const TICK_MS = 500;
/** Silence is counted in ticks, so that a suspend of connsim itself is none. */
const SILENT_AFTER_TICKS = 3;
/** A host that has refused one of the pool's connections is not given more for this long. */
const SHUN_MS = 3000;

interface Watched {
  side: SideConnection;
  /** Why it gets no connections. */
  fault: string | undefined;
  asking: Promise<void> | undefined;
  ticks: number;
}

export interface BalancePlan {
  /** The hosts have to take writes. Such a pool has nowhere else to go, so it holds on when no host is healthy. */
  writes: boolean;
  /** Where among the hosts this shard begins, so that the odd connections of many shards are spread too. */
  offset: number;
}

export interface BalancerListener {
  /** The pool's connections, and any that go with them. */
  connections(): Connection[];
  abandon(connection: Connection, serverAnswers: boolean): void;
  /** Called twice a second with the number of healthy hosts. */
  surveyed(healthy: number): void;
}

/** Spreads a pool evenly over the hosts that are healthy. It asks each once a second, over a connection of its own. */
export class Balancer {
  private readonly hosts: Watched[];
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly servers: Servers,
    private readonly pool: Pool,
    private readonly plan: BalancePlan,
    private readonly listener: BalancerListener,
  ) {
    const { endpoints } = servers;
    this.hosts = endpoints.map((_, at) => ({
      side: new SideConnection(servers, endpoints[(at + plan.offset) % endpoints.length] as Endpoint),
      fault: 'it does not answer',
      asking: undefined,
      ticks: 0,
    }));
  }

  get anyHealthy(): boolean {
    return this.hosts.some(({ fault }) => !fault);
  }

  private get healthy(): Endpoint[] {
    return this.hosts.filter(({ fault }) => !fault).map(({ side }) => side.endpoint);
  }

  /** The hosts that are left out, and why. */
  get faults(): [Endpoint, string][] {
    return this.hosts.flatMap(({ side, fault }) => (fault ? [[side.endpoint, fault]] : []));
  }

  /** Resolves once the hosts have had their chance to answer. */
  async start(): Promise<void> {
    await within(SILENT_AFTER_TICKS * TICK_MS, Promise.all(this.hosts.map((host) => this.ask(host))));
    this.spread();
    if (!this.closed) this.timer = setInterval(() => this.tick(), TICK_MS);
  }

  /** A host has given cause for doubt. */
  suspect(endpoint: Endpoint): void {
    const host = this.hosts.find(({ side }) => side.endpoint === endpoint);
    if (host && !host.fault) void this.ask(host);
  }

  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.timer);
    await Promise.all(this.hosts.map(({ side }) => side.close()));
  }

  private tick(): void {
    for (const host of this.hosts) {
      host.ticks++;
      if (!host.asking && host.ticks > 1) void this.ask(host);
      else if (host.asking && host.ticks >= SILENT_AFTER_TICKS) host.fault = 'it does not answer';
    }
    this.spread();
    this.even();
    this.listener.surveyed(this.healthy.length);
  }

  private ask(host: Watched): Promise<void> {
    const asked = async (): Promise<void> => {
      host.ticks = 0;
      const health = await host.side.ask((connection) => askHealth(connection, []));
      const wasOut = host.fault !== undefined;
      host.asking = undefined;
      // A full server may well be serving the connections that it has.
      if (health instanceof Error) host.fault = isConnectionLimit(health) && !wasOut ? undefined : health.describe();
      else host.fault = health.fault ?? (this.plan.writes && !health.writable ? 'it is read-only' : undefined);
      if (this.closed) return host.side.close();
      if (this.timer) this.spread();
      if (wasOut && !host.fault) this.pool.dialNow();
    };
    host.asking ??= asked();
    return host.asking;
  }

  /** Takes the connections off the hosts that are not healthy. */
  private spread(): void {
    const { healthy, servers, listener } = this;
    servers.spreadOver = healthy.length > 0 ? healthy : servers.endpoints;
    if (healthy.length === 0 && this.plan.writes) return;
    for (const { side, fault, asking, ticks } of this.hosts) {
      if (!fault) continue;
      const silent = asking !== undefined && ticks >= SILENT_AFTER_TICKS;
      if (silent && healthy.length > 0 && ticks === SILENT_AFTER_TICKS) servers.stopCalling(side.endpoint);
      if (!silent && healthy.length === 0) continue;
      for (const connection of listener.connections().filter(({ endpoint }) => endpoint === side.endpoint)) {
        this.pool.retire(connection, 'failover');
        if (silent) listener.abandon(connection, false);
      }
    }
  }

  /** Replaces connections of the fullest hosts, until no host has two more than another. */
  private even(): void {
    const { pool, servers } = this;
    const welcome = (endpoint: Endpoint): boolean =>
      performance.now() - (servers.refusedMs.get(endpoint) ?? -SHUN_MS) > SHUN_MS;
    const hosts = this.healthy.filter(welcome);
    if (hosts.length < 2 || pool.windingDown || pool.openCount < pool.size) return;
    const all = pool.connections();
    if (all.some(({ retiring }) => retiring)) return;
    const shares = hosts.map((endpoint) => {
      const own = all.filter((connection) => connection.endpoint === endpoint);
      return { count: own.length, own: own.sort((a, b) => Number(a.idle) - Number(b.idle)) };
    });
    for (;;) {
      shares.sort((a, b) => b.count - a.count);
      const [fullest, emptiest] = [shares[0], shares.at(-1)];
      if (!fullest || !emptiest || fullest.count - emptiest.count < 2) return;
      pool.retire(fullest.own.pop() as Connection, 'balance');
      fullest.count--;
      emptiest.count++;
    }
  }
}
