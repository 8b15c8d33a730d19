import type { Problem } from '../base/problem.js';
import { deferred, within } from '../base/waiting.js';
import type { Settings } from '../config/settings.js';
import type { Connection } from '../db/connection.js';
import { describeEndpoint } from '../db/endpoints.js';
import { isConnectionLimit, isReadOnlyRefusal, mayPass, type SqlError } from '../db/errors.js';
import { Failover } from '../db/failover.js';
import { Killer } from '../db/killer.js';
import { type CloseReason, Pool, type PoolListener } from '../db/pool.js';
import { Servers } from '../db/servers.js';
import { observe } from '../stats/histogram.js';
import { addClosed } from '../stats/interval.js';
import type { Execution } from './execution.js';
import type { Ledger } from './ledger.js';
import { needsTidying, tidy } from './leftovers.js';
import { OutageWatch } from './outage-watch.js';
import type { Opened } from './shard.js';

/** What a stop allows for ending statements on the server. With closing, it stays within the 2 s past `--grace`. */
const KILL_WAIT_MS = 900;

export interface Consumer {
  nowMs(): number;
  offer(connection: Connection): boolean;
  warn(problem: Problem): void;
}

/** Keeps a shard in fit connections, whatever the server does, and notes when it could not. */
export class Supply implements PoolListener {
  readonly pool: Pool;
  readonly outages = new OutageWatch();
  private readonly servers: Servers;
  private readonly killer: Killer;
  private readonly failover: Failover;
  private readonly opening = deferred<SqlError | undefined>();
  private openedAtMs = 0;
  private ready = false;
  private probing = false;
  private probedMs = 0;
  private readonly tidying = new Map<Execution, Promise<void>>();
  private readonly warn = (problem: Problem): void => this.consumer.warn(problem);

  constructor(
    private readonly settings: Settings,
    private readonly ledger: Ledger,
    private readonly consumer: Consumer,
  ) {
    this.servers = new Servers(settings);
    this.pool = new Pool(this.servers, settings, this);
    this.failover = new Failover(this.servers, this.pool, () => this.outages.writable(consumer.nowMs()));
    this.killer = new Killer(this.servers, this.pool, this.warn);
  }

  async open(size: number, describesServer: boolean): Promise<Opened> {
    this.openedAtMs = performance.now();
    if (this.servers.endpoints.length > 1) await this.servers.findWritable();
    this.pool.resize(size);
    const error = await this.opening.promise;
    const [first] = this.pool.connections();
    const variables = error || !describesServer ? {} : await this.serverVariables();
    this.ready = true;
    return {
      connections: this.pool.openCount,
      error: error && { code: error.code, message: error.message },
      version: first?.version ?? '',
      variables,
      endpoint: describeEndpoint(first?.endpoint ?? this.servers.preferred),
    };
  }

  /** Takes back the connection of a script that has ended. */
  takeBack(execution: Execution): void {
    const { connection } = execution;
    if (++connection.uses === this.settings.reconnectEvery) connection.retiring ??= 'reconnect';
    if (connection.lost) this.giveUp(execution, 'lost');
    else if (!needsTidying(execution, this.settings)) this.release(connection);
    else {
      const work = this.servers.briefly(connection, tidy(execution, this.settings, this.servers, this.warn)).then(
        () => this.release(connection),
        () => this.giveUp(execution, connection.lost ? 'lost' : 'unclean'),
      );
      // Closing the connection would do for all else.
      if (execution.leftovers?.hasPrepared)
        this.tidying.set(
          execution,
          work.finally(() => this.tidying.delete(execution)),
        );
    }
  }

  /** Gives up on a running script, and ends it on the server too. */
  cutOff(execution: Execution, reason: CloseReason): void {
    execution.abandon();
    this.giveUp(execution, reason, !execution.connection.lost);
  }

  /** Draws the consequences of a failed statement. `first` says that it is what fails its script. */
  statementFailed({ connection, script }: Execution, error: SqlError, first: boolean): void {
    const nowMs = this.consumer.nowMs();
    if (connection.lost) this.outages.troubled(nowMs, nowMs, Number(first));
    else if (isReadOnlyRefusal(error) && !(error.code === '1792' && script.readOnly)) {
      const straggler = connection.retiring === 'read_only';
      this.outages.refused(script.name, error.describe(), nowMs, Number(first), straggler);
      if (!straggler) this.failover.refused(connection);
    }
  }

  /** Scripts have had no answer since this time. Only a new connection can tell slow scripts from a dead server. */
  async checkSilence(sinceMs: number): Promise<void> {
    const { consumer, outages } = this;
    const patienceMs = this.settings.connectTimeoutMs || 10_000;
    if (this.probing || consumer.nowMs() - Math.max(sinceMs, outages.aliveMs, this.probedMs) < patienceMs) return;
    this.probing = true;
    const startMs = consumer.nowMs();
    const result = await this.servers.connect().catch((error: SqlError) => error);
    this.probing = false;
    if (result instanceof Error && !result.showsServer) {
      if (outages.aliveMs < startMs && this.ready) outages.cannotConnect(result.message, sinceMs, consumer.nowMs());
      return;
    }
    this.probedMs = consumer.nowMs();
    if (outages.unreachable) outages.answered(this.probedMs);
    if (!(result instanceof Error)) await result.close();
  }

  async close(): Promise<void> {
    this.ready = false;
    this.opening.resolve(undefined);
    this.failover.close();
    this.pool.windDown();
    await within(
      KILL_WAIT_MS,
      Promise.all(this.tidying.values()).then(() => this.killer.settled()),
    );
    for (const execution of this.tidying.keys()) this.giveUp(execution, 'stop');
    this.killer.close();
    const closed = this.pool.close();
    this.servers.close();
    await closed;
  }

  private release(connection: Connection): void {
    connection.session.forgetScript();
    this.pool.release(connection);
  }

  private giveUp({ connection, leftovers }: Execution, reason: CloseReason, inMidScript = false): void {
    const xids = leftovers?.ownPrepared(connection) ?? [];
    if (inMidScript || xids.length > 0) this.killer.kill(connection, xids);
    this.pool.discard(connection, reason);
  }

  private async serverVariables(): Promise<Record<string, string>> {
    const connection = this.pool.take();
    if (!connection) return {};
    return this.servers.mainVariables(connection).finally(() => this.pool.release(connection));
  }

  offer(connection: Connection): boolean {
    if (this.ready) return this.consumer.offer(connection);
    if (this.pool.openCount === this.pool.size) this.opening.resolve(undefined);
    return false;
  }

  opened(tookMs: number): void {
    observe(this.ledger.interval.connect, tookMs);
    if (this.ready) this.outages.answered(this.consumer.nowMs());
  }

  closed(reason: CloseReason): void {
    addClosed(this.ledger.interval, reason, 1);
    if (reason === 'lost' && this.ready) this.outages.troubled(this.consumer.nowMs(), this.consumer.nowMs(), 0);
  }

  failed(error: SqlError, tookMs: number, alone: boolean): void {
    this.ledger.interval.connectFailures++;
    const { consumer, outages, pool } = this;
    const cause = error.describe();
    if (!this.ready) {
      const full = isConnectionLimit(error) && pool.openCount > 0;
      const waits =
        mayPass(error) && !full && performance.now() - this.openedAtMs < (this.settings.waitForServerMs ?? 0);
      if (waits) consumer.warn({ message: `waiting for the server: ${cause}` });
      else if (alone) this.opening.resolve(error);
      return;
    }
    const nowMs = consumer.nowMs();
    const silent = !error.showsServer && pool.idleCount === 0 && outages.aliveMs <= nowMs - tookMs;
    if (pool.openCount === 0 || silent) outages.cannotConnect(cause, nowMs - tookMs, nowMs);
    else if (error.fromServer || error.code === 'EMFILE')
      consumer.warn({ message: `the pool is short of connections: ${cause}` });
  }
}
