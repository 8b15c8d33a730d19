import { metLock, refusesWrites } from '../availability/signs.js';
import type { Settings } from '../config/settings.js';
import { placeOf } from '../db/connect/health.js';
import type { Servers } from '../db/connect/servers.js';
import { Balancer } from '../db/pool/balancer.js';
import { type Complaint, Failover } from '../db/pool/failover.js';
import type { Killer } from '../db/pool/killer.js';
import type { Pool } from '../db/pool/pool.js';
import type { Connection } from '../db/session/connection.js';
import { SqlError } from '../db/wire/errors.js';
import type { Place } from '../stats/interval.js';
import type { ShardParts } from './parts.js';

export interface PoolPlan {
  /** With this pool's hosts and size. */
  settings: Settings;
  role: 'writer' | 'reader';
  shardIndex: number;
}

/** Decides which hosts a pool is on: one that it fails over from, or all that are healthy. */
export class Steering {
  /** Where the latest connection went. */
  place: Place | undefined;
  /** A connection beside the pool that goes where the pool goes. */
  guest: Connection | undefined;
  /** Called when the hosts have been asked. */
  onSurvey: (() => void) | undefined;
  readonly balancer: Balancer | undefined;
  private readonly failover: Failover | undefined;
  /** The connections whose statements were overdue at the last look. */
  private stuck: Connection[] = [];
  private lockErrors = false;
  private slowestLoginMs = 0;
  private loginHangs = false;
  private probing = false;
  private closed = false;

  constructor(
    private readonly plan: PoolPlan,
    private readonly parts: ShardParts,
    private readonly servers: Servers,
    private readonly pool: Pool,
    private readonly killer: Killer,
  ) {
    const { outages, nowMs } = parts;
    const writes = plan.role === 'writer';
    const common = {
      connections: () => (this.guest && !this.guest.lost ? [...pool.connections(), this.guest] : pool.connections()),
      abandon: (connection: Connection, serverAnswers: boolean) => this.abandon(connection, serverAnswers),
    };
    if (!writes || (plan.settings.balance && servers.endpoints.length > 1)) {
      let before = 0;
      const surveyed = (healthy: number): void => {
        if (writes && healthy > 0 && before === 0) outages.relieve(nowMs());
        before = healthy;
        if (writes && healthy > 1) outages.expectMixed(nowMs());
        this.onSurvey?.();
      };
      this.balancer = new Balancer(servers, pool, { writes, offset: plan.shardIndex }, { ...common, surveyed });
    } else {
      this.failover = new Failover(servers, pool, {
        ...common,
        complaint: () => this.complaint(),
        explained: (words, admitsFault) => outages.explain(words, admitsFault),
        absent: (host, why) => outages.explainAbsence(host, why),
        relieved: () => outages.relieve(nowMs()),
      });
    }
  }

  start(): Promise<void> {
    return this.balancer ? this.balancer.start() : this.servers.findWritable();
  }

  opened(connection: Connection, tookMs: number): void {
    const host = connection.endpoint.name;
    if (this.failover && this.guest && this.guest.endpoint !== connection.endpoint) this.guest.retiring ??= 'failover';
    if (!this.parts.outages.anyOngoing) this.slowestLoginMs = Math.max(this.slowestLoginMs, tookMs);
    this.place = { host, server: placeOf(connection) };
  }

  /** For the outages to say between which hosts the load moved. A pool that is spread does not move. */
  hostOf({ endpoint }: Connection): string | undefined {
    return this.failover && endpoint.name;
  }

  statementFailed(connection: Connection, error: SqlError, scriptIsReadOnly: boolean): void {
    this.lockErrors = metLock(error);
    if (connection.lost || connection.retiring || !refusesWrites(error, scriptIsReadOnly)) return;
    this.failover?.refused(connection);
    if (this.plan.role === 'writer') this.balancer?.suspect(connection.endpoint);
  }

  /** Has the hosts asked about themselves, if the outages call for that. */
  actOnWorry(stuck: Connection[]): void {
    const { outages, nowMs } = this.parts;
    const waitedMs = this.pool.openCount === 0 ? this.pool.loginWaitedMs : undefined;
    this.stuck = stuck;
    this.loginHangs = waitedMs !== undefined && outages.loginWaits(nowMs() - waitedMs, this.slowestLoginMs, nowMs());
    if (this.complaint()) this.failover?.alert();
  }

  /** Scripts have had no answer since this time. Only a new connection can tell slow scripts from a dead server. */
  async checkSilence(sinceMs: number): Promise<void> {
    const { outages, nowMs } = this.parts;
    const startMs = nowMs();
    if (this.probing || outages.silenceMs(sinceMs, startMs) < (this.plan.settings.connectTimeoutMs || 10_000)) return;
    this.probing = true;
    const result = await this.servers.connect().catch((error: SqlError) => error);
    this.probing = false;
    if (!this.closed) outages.probed(result instanceof Error ? result : undefined, sinceMs, startMs, nowMs());
    if (!(result instanceof Error)) await result.close();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.failover?.close();
    await this.balancer?.close();
  }

  private complaint(): Complaint | undefined {
    const { worry, needsWrites } = this.parts.outages;
    // Where logins are refused, the pool is already trying every host.
    if (
      !worry ||
      (worry.kind === 'unreachable' && !this.loginHangs && this.pool.openCount === 0) ||
      this.pool.windingDown
    )
      return undefined;
    return {
      kind: worry.kind === 'unreachable' ? 'stalled' : worry.kind,
      out: worry.out,
      needsWrites,
      lockErrors: this.lockErrors,
      stuck: this.stuck,
    };
  }

  abandon(connection: Connection, serverAnswers: boolean): void {
    if (connection.busy && serverAnswers) this.killer.kill(connection);
    connection.fail(new SqlError('connection_lost', `connsim gave up waiting for ${connection.endpoint.name}`));
  }
}
