import type { UnderWay } from '../../availability/attempt.js';
import { isLockTimeout, refusesWrites } from '../../availability/error-kinds.js';
import type { OutageWatch } from '../../availability/outage-watch.js';
import type { WriteTrouble } from '../../db/hosts/failover-events.js';
import type { Sessions } from '../../db/hosts/sessions.js';
import type { Connection } from '../../db/session/connection.js';
import { serverOf } from '../../db/session/identity.js';
import { isConnectionLimit, isTemporary, type SqlError } from '../../db/wire/errors.js';
import type { Writer } from '../../stats/hosts.js';
import type { ShardParts } from '../parts.js';
import { moveNote } from '../shard.js';
import type { Placer, PoolParts } from './placer.js';

export type OnConnection = UnderWay & { connection: Connection };

export const connectionsOf = (all: OnConnection[]): Connection[] => all.map(({ connection }) => connection);

/** Tells the outage watch what the server says these statements are doing. */
export function explainWaits(
  outages: OutageWatch,
  about: OnConnection[],
  { waits: [text], held }: Pick<Sessions, 'waits' | 'held'>,
): void {
  if (text)
    outages.explain(
      about.map(({ attempt }) => attempt),
      { text, waits: held },
    );
}

/** Watches the work on the writing pool, and tells the failover when that fails or hangs. */
export class WriterTrouble {
  /** The host and server of the pool's latest connection. */
  latest: Writer | undefined;
  /** The statements that were overdue at the last call of `look`. */
  private overdue: OnConnection[] = [];
  private lockErrors = false;
  private slowestLoginMs = 0;
  private loginHangs = false;

  constructor(
    private readonly placer: Placer,
    private readonly db: PoolParts,
    private readonly parts: ShardParts,
  ) {}

  opened(connection: Connection, tookMs: number): void {
    const { latest: before, placer, parts } = this;
    const [host, server] = [connection.endpoint.name, serverOf(connection)];
    this.latest = { host, server };
    if (!parts.outages.anyOngoing) this.slowestLoginMs = Math.max(this.slowestLoginMs, tookMs);
    else if (!placer.state.spread && before?.host === host && before.server !== server) {
      const stays = (other: Connection): boolean => !placer.isRetiring(other) && serverOf(other) === before.server;
      if (!this.db.pool.connections().some(stays))
        parts.note(moveNote({ from: host, to: host, why: `${host} leads to another server` }));
    }
  }

  /** A write that is refused as read-only is reported at once, without waiting for an outage. */
  statementFailed(connection: Connection, error: SqlError, scriptIsReadOnly: boolean): void {
    const { placer } = this;
    const { failover } = this.db;
    this.lockErrors = isLockTimeout(error);
    if (connection.lost || placer.isRetiring(connection) || !refusesWrites(error, scriptIsReadOnly)) return;
    failover.handle({ type: 'writes_expected' });
    if (placer.state.spread) return void failover.monitor.ask(connection.endpoint.name);
    placer.refusing.add(connection);
    failover.handle({ type: 'trouble' });
  }

  /** Called each time the engine has checked the running scripts. */
  look(overdue: OnConnection[]): void {
    const { outages, nowMs } = this.parts;
    const { pool, failover } = this.db;
    const { unanswered } = pool;
    this.overdue = overdue;
    if (this.placer.state.placement.hosts.length > 1) outages.expectSomeReadOnly(nowMs());
    this.loginHangs =
      unanswered !== undefined &&
      outages.reachability.poolWaits(unanswered.what, nowMs() - unanswered.ms, this.slowestLoginMs, nowMs());
    if (this.current()) failover.handle({ type: 'trouble' });
  }

  current(): WriteTrouble | undefined {
    const { lockErrors } = this;
    const { refusing, state } = this.placer;
    const { pool } = this.db;
    for (const connection of refusing) if (connection.lost) refusing.delete(connection);
    if (state.spread || pool.windingDown) return undefined;
    if (refusing.size > 0) return { kind: 'read_only', isOutage: true, lockErrors };
    const { suspected } = this.parts.outages;
    // Where logins are refused, the pool or the monitor is already trying.
    if (!suspected || (pool.openCount === 0 && !this.loginHangs)) return undefined;
    const kind = suspected.kind === 'unreachable' ? 'stalled' : suspected.kind;
    return { kind, isOutage: suspected.outage !== undefined, lockErrors };
  }

  /** The servers that the connections in trouble lead to. */
  servers(): Set<string> {
    const { placer } = this;
    const own = placer.refusing.size > 0 ? [...placer.refusing] : placer.connections();
    return new Set(own.filter(({ lost }) => !lost).map(serverOf));
  }

  /** Asks the current host what the overdue scripts wait for, or why it cannot work. Tells the outage watch too. */
  async examine(host: string): Promise<Sessions | SqlError | undefined> {
    const { overdue } = this;
    const { outages } = this.parts;
    const { monitor, machine } = this.db.failover;
    const answer = await monitor.examine(host, connectionsOf(overdue));
    if (!answer || host !== this.placer.state.homes[0]) return answer;
    const { facts } = machine.stateOf(host);
    if (answer instanceof Error) {
      if (answer.showsServer && isTemporary(answer) && !isConnectionLimit(answer))
        outages.serverReportsFault(answer.message);
    } else if (facts?.fault && this.servers().has(facts.server)) outages.serverReportsFault(facts.fault);
    else explainWaits(outages, overdue, answer);
    return answer;
  }
}
