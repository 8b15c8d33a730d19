import type { OutageWatch } from '../availability/outage-watch.js';
import { metLock, refusesWrites } from '../availability/signs.js';
import type { Problem } from '../base/problem.js';
import { deferred, within } from '../base/waiting.js';
import type { Settings } from '../config/settings.js';
import { describeEndpoint } from '../db/connect/endpoints.js';
import { placeOf } from '../db/connect/health.js';
import { Servers } from '../db/connect/servers.js';
import { type Complaint, Failover } from '../db/pool/failover.js';
import { Killer } from '../db/pool/killer.js';
import { type CloseReason, Pool } from '../db/pool/pool.js';
import type { Connection } from '../db/session/connection.js';
import { isConnectionLimit, mayPass, SqlError } from '../db/wire/errors.js';
import { observe } from '../stats/histogram.js';
import { addClosed, type Place } from '../stats/interval.js';
import { cleanUp, needsCleanUp } from './clean-up.js';
import type { Execution } from './execution.js';
import type { Ledger } from './ledger.js';
import type { Opened } from './shard.js';

/** What a stop allows for ending statements on the server. With closing, it stays within the 2 s past `--grace`. */
const KILL_WAIT_MS = 900;

/** What the parts of a shard have in common. */
export interface ShardParts {
  ledger: Ledger;
  outages: OutageWatch;
  nowMs(): number;
  warn(problem: Problem): void;
}

/** A shard's pool, kept fit whatever the scripts and the server do. What befalls it goes to the ledger and the outages. */
export class ShardPool {
  readonly pool: Pool;
  /** Where the latest connection went. */
  place: Place | undefined;
  private readonly servers: Servers;
  private readonly killer: Killer;
  private readonly failover: Failover;
  private readonly opening = deferred<SqlError | undefined>();
  private readonly cleaning = new Map<Execution, Promise<void>>();
  private openedAtMs = 0;
  private ready = false;
  /** The connections whose statements were overdue at the last look. */
  private stuck: Connection[] = [];
  private probing = false;
  private lockErrors = false;

  /** `offer` is given each connection that is free, and says whether it was taken. */
  constructor(
    private readonly settings: Settings,
    private readonly parts: ShardParts,
    offer: (connection: Connection) => boolean,
  ) {
    this.servers = new Servers(settings);
    this.pool = new Pool(this.servers, settings, {
      offer: (connection) => (this.ready ? offer(connection) : this.checkFull()),
      opened: (connection, tookMs) => this.opened(connection, tookMs),
      closed: (reason) => addClosed(parts.ledger.interval, reason, 1),
      failed: (error, tookMs, alone) => this.failed(error, tookMs, alone),
    });
    this.failover = new Failover(this.servers, this.pool, {
      complaint: () => this.complaint(),
      explained: (words, admitsFault) => parts.outages.explain(words, admitsFault),
      abandon: (connection, serverAnswers) => this.abandon(connection, serverAnswers),
      relieved: () => parts.outages.relieve(parts.nowMs()),
    });
    this.killer = new Killer(this.servers, this.pool, parts.warn);
  }

  async open(size: number, describesServer: boolean): Promise<Opened> {
    this.openedAtMs = performance.now();
    await this.servers.findWritable();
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
      place: this.place,
      endpoint: describeEndpoint(first?.endpoint ?? this.servers.preferred),
    };
  }

  /** Takes back the connection of a script that has ended. */
  takeBack(execution: Execution): void {
    const { connection } = execution;
    if (++connection.uses === this.settings.reconnectEvery) connection.retiring ??= 'reconnect';
    if (connection.lost) this.giveUp(execution, 'lost');
    else if (needsCleanUp(execution, this.settings)) this.cleanUp(execution);
    else this.release(connection);
  }

  /** Gives up on a running script, and ends it on the server too. */
  cutOff(execution: Execution, reason: CloseReason): void {
    execution.abandon();
    this.giveUp(execution, reason, !execution.connection.lost);
  }

  statementFailed({ connection, script }: Execution, error: SqlError): void {
    this.lockErrors = metLock(error);
    if (!connection.lost && !connection.retiring && refusesWrites(error, script.readOnly))
      this.failover.refused(connection);
  }

  /** Has the hosts asked about themselves, if the outages call for that. */
  actOnWorry(stuck: Connection[]): void {
    this.stuck = stuck;
    if (this.complaint()) this.failover.alert();
  }

  /** Scripts have had no answer since this time. Only a new connection can tell slow scripts from a dead server. */
  async checkSilence(sinceMs: number): Promise<void> {
    const { outages, nowMs } = this.parts;
    const startMs = nowMs();
    if (this.probing || outages.silenceMs(sinceMs, startMs) < (this.settings.connectTimeoutMs || 10_000)) return;
    this.probing = true;
    const result = await this.servers.connect().catch((error: SqlError) => error);
    this.probing = false;
    if (this.ready) outages.probed(result instanceof Error ? result : undefined, sinceMs, startMs, nowMs());
    if (!(result instanceof Error)) await result.close();
  }

  async close(): Promise<void> {
    this.ready = false;
    this.opening.resolve(undefined);
    this.failover.close();
    this.pool.windDown();
    const ended = Promise.all(this.cleaning.values()).then(() => this.killer.settled());
    await within(KILL_WAIT_MS, ended);
    for (const execution of this.cleaning.keys()) this.giveUp(execution, 'stop');
    this.killer.close();
    const closed = this.pool.close();
    this.servers.close();
    await closed;
  }

  private cleanUp(execution: Execution): void {
    const { connection } = execution;
    const work = this.servers
      .briefly(connection, cleanUp(execution, this.settings, this.servers, this.parts.warn))
      .then(
        () => this.release(connection),
        () => this.giveUp(execution, connection.lost ? 'lost' : 'unclean'),
      );
    // A stop waits only for prepared transactions, since closing the connection undoes all else.
    if (!execution.changes?.hasPrepared) return;
    this.cleaning.set(
      execution,
      work.finally(() => this.cleaning.delete(execution)),
    );
  }

  private release(connection: Connection): void {
    connection.session.forgetScript();
    this.pool.release(connection);
  }

  private giveUp({ connection, changes }: Execution, reason: CloseReason, inMidScript = false): void {
    const xids = changes?.ownPrepared(connection) ?? [];
    if (inMidScript || xids.length > 0) this.killer.kill(connection, xids);
    this.pool.discard(connection, reason);
  }

  private async serverVariables(): Promise<Record<string, string>> {
    const connection = this.pool.take();
    if (!connection) return {};
    return this.servers.mainVariables(connection).finally(() => this.pool.release(connection));
  }

  private checkFull(): false {
    if (this.pool.openCount === this.pool.size) this.opening.resolve(undefined);
    return false;
  }

  private complaint(): Complaint | undefined {
    const { worry, needsWrites } = this.parts.outages;
    // With no connection to be had, the pool is already trying every host.
    if (!worry || worry.kind === 'unreachable' || this.pool.windingDown) return undefined;
    return { kind: worry.kind, out: worry.out, needsWrites, lockErrors: this.lockErrors, stuck: this.stuck };
  }

  private abandon(connection: Connection, serverAnswers: boolean): void {
    if (connection.busy && serverAnswers) this.killer.kill(connection);
    const message = `connsim gave up waiting for ${describeEndpoint(connection.endpoint)}, and moved on`;
    connection.fail(new SqlError('connection_lost', message));
  }

  private opened(connection: Connection, tookMs: number): void {
    const { ledger, outages, nowMs } = this.parts;
    const host = describeEndpoint(connection.endpoint);
    observe(ledger.interval.connect, tookMs);
    if (this.ready && this.place && this.place.host !== host) outages.moved(this.place.host, host);
    if (this.ready) outages.connected(nowMs());
    this.place = { host, server: placeOf(connection) };
  }

  private failed(error: SqlError, tookMs: number, alone: boolean): void {
    const { ledger, outages, nowMs, warn } = this.parts;
    ledger.interval.connectFailures++;
    if (this.ready) {
      const out = outages.connectFailed(error, nowMs() - tookMs, nowMs(), this.pool);
      if (!out && (error.fromServer || error.code === 'EMFILE')) {
        warn({ message: `the pool is short of connections: ${error.describe()}` });
      }
      return;
    }
    const full = isConnectionLimit(error) && this.pool.openCount > 0;
    const patient = performance.now() - this.openedAtMs < (this.settings.waitForServerMs ?? 0);
    if (patient && mayPass(error) && !full) warn({ message: `waiting for the server: ${error.describe()}` });
    else if (alone) this.opening.resolve(error);
  }
}
