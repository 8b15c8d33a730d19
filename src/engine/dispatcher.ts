import type { UnderWay } from '../availability/attempt.js';
import { LOOK_EVERY_MS } from '../availability/outage-watch.js';
import { Queue } from '../base/queue.js';
import type { Random } from '../base/random.js';
import { formatSeconds } from '../base/units.js';
import { Connection } from '../db/session/connection.js';
import { SqlError } from '../db/wire/errors.js';
import { portion } from '../pace/pace.js';
import { observe } from '../stats/histogram.js';
import type { Script } from '../workload/script.js';
import { Counters } from '../workload/values/value.js';
import { Execution, type ExecutionContext } from './execution.js';
import { Heartbeat } from './heartbeat.js';
import { sentAsText } from './hints.js';
import type { ShardParts } from './parts.js';
import { Pools } from './pools.js';
import type { ShardPlan } from './shard.js';
import type { ShardPool } from './shard-pool.js';

/** With no room in the queue, an unpaced connection makes at most this many scripts due for the other pool. */
const MOST_PASSED_ON = 100;

/** What the dispatcher needs of its engine. */
export interface DispatchListener {
  /** Makes a script due now, if the run is unpaced. Says whether it did. */
  admitUnpaced(nowMs: number): boolean;
  /** A script has begun that must be looked at, or given up, at this time. */
  deadline(atMs: number): void;
  /** A script has ended, which may have been the last one running. */
  ended(nowMs: number, wasLast: boolean): void;
  statementFailed(error: SqlError): void;
}

/** Takes a script from its due time to its outcome: gives it a connection, and gives it up when its time is over. */
export class Dispatcher {
  readonly context: ExecutionContext;
  readonly pools: Pools;
  /** The first shard of a machine has it. */
  readonly heartbeat: Heartbeat | undefined;
  /** Like the pools' queues it is in order of time, so only the first can be the next to time out. */
  private readonly running = new Queue<Execution>();
  private cancelWaitingMs = Number.POSITIVE_INFINITY;
  private cancelRunningMs = Number.POSITIVE_INFINITY;
  /** Set while a free connection is looking for an unpaced script. */
  private offered: Connection | undefined;
  private offeredBy: ShardPool | undefined;
  /** Set while a connection goes from one script straight to the next, which saves a look at the clock. */
  private finishedMs = 0;
  private lookedMs = 0;
  private readonly maxQueue: number;

  constructor(
    plan: ShardPlan,
    defines: ExecutionContext['defines'],
    private readonly parts: ShardParts,
    private readonly listener: DispatchListener,
  ) {
    const { settings, share } = plan;
    this.maxQueue = portion(settings.maxQueue, share);
    this.pools = new Pools(plan, parts, (connection, from) => this.offer(connection, from));
    if (settings.heartbeatMs && share.index < settings.shard.count)
      this.heartbeat = new Heartbeat(settings.heartbeatMs, this.pools, parts);
    this.context = {
      settings,
      defines,
      counters: new Counters(share),
      answered: (execution, error) => this.answered(execution, error),
      resumed: ({ attempt }) => Object.assign(attempt, { sentMs: parts.nowMs() }),
      rests: ({ attempt, failed }) => parts.outages.judge(attempt, !failed, parts.nowMs()),
      failed: (execution, line, error) => this.failed(execution, line, error),
      caught: ({ script }, line, error) => parts.ledger.caught(script.name, line, error),
      notPrepared: (error) => parts.warn(sentAsText(error)),
      finished: (execution, onReply) => this.finished(execution, onReply),
    };
  }

  get counts(): { running: number; waiting: number } {
    return { running: this.running.length, waiting: this.waitingCount };
  }

  /** Whether no script, command or login is under way. */
  get idle(): boolean {
    return !this.running.first && !Connection.anyBusy && !this.pools.short;
  }

  get anyWaiting(): boolean {
    return this.longestWaiting !== undefined;
  }

  /** When the oldest running script began. */
  get runningSinceMs(): number | undefined {
    return this.running.first?.startMs;
  }

  /** When the next waiting script, and the next running one, has to be given up. */
  get nextDropMs(): number {
    const first = this.longestWaiting;
    return first ? this.waitLimitMs(first) : Number.POSITIVE_INFINITY;
  }

  get nextCutOffMs(): number {
    return this.running.first ? this.runLimitMs(this.running.first) : Number.POSITIVE_INFINITY;
  }

  /** Only a script, a beat or a login that is under way can be overdue, and with no trouble, no script that is younger than one look. */
  get nextLookMs(): number {
    const { first } = this.running;
    const watchful =
      this.heartbeat !== undefined || this.pools.short || (first !== undefined && this.parts.outages.troubled);
    return (
      (watchful ? this.lookedMs : Math.max(this.lookedMs, first?.startMs ?? Number.POSITIVE_INFINITY)) + LOOK_EVERY_MS
    );
  }

  /** Whether there is no server, so that scripts can only queue. */
  get serverIsDown(): boolean {
    return this.parts.outages.unreachable && this.pools.all.every(({ pool }) => pool.openCount === 0);
  }

  private get waitingCount(): number {
    return this.pools.writer.waiting.length + (this.pools.readers?.waiting.length ?? 0);
  }

  private get longestWaiting(): Execution | undefined {
    const { writer, readers } = this.pools;
    const [write, read] = [writer.waiting.first, readers?.waiting.first];
    return read && (!write || read.noticedMs < write.noticedMs) ? read : write;
  }

  due(script: Script, random: Random, dueMs: number): void {
    const { interval } = this.parts.ledger;
    const execution = new Execution(this.context, script, random, dueMs);
    const meant = this.pools.meantFor(script);
    const from = this.pools.standingIn(meant);
    const offered = from === this.offeredBy ? this.offered : undefined;
    const connection = offered ?? from.pool.take();
    if (offered) this.offered = undefined;
    // With no connection to give it, a script is waiting from its due time, however late it is taken up.
    const nowMs = offered || this.serverIsDown ? dueMs : this.parts.nowMs();
    execution.noticedMs = nowMs;
    interval.scheduled++;
    observe(interval.lag, nowMs - dueMs);
    if (connection) this.begin(execution, connection, from, nowMs);
    else if (this.waitingCount < this.maxQueue) meant.waiting.push(execution);
    else this.neverRan(execution, 'dropped');
  }

  /** Sets the times at which the scripts that still wait, and those that still run, are cancelled. */
  cancelBy(waitingMs: number, runningMs: number): void {
    this.cancelWaitingMs = Math.min(this.cancelWaitingMs, waitingMs);
    this.cancelRunningMs = Math.min(this.cancelRunningMs, runningMs);
  }

  dropOverdue(nowMs: number): void {
    while (this.nextDropMs <= nowMs) {
      this.neverRan(
        this.unqueue(this.longestWaiting as Execution),
        nowMs >= this.cancelWaitingMs ? 'cancelled' : 'dropped',
      );
    }
  }

  cutOffOverdue(nowMs: number): void {
    const { ledger, outages } = this.parts;
    while (this.nextCutOffMs <= nowMs) {
      const execution = this.running.shift() as Execution;
      const { script, startMs } = execution;
      const cancelled = this.runLimitMs(execution) === this.cancelRunningMs;
      if (cancelled) ledger.notOk(script.name, 'cancelled');
      else ledger.failed(execution, 'timeout');
      if (cancelled) outages.lose(startMs);
      else this.timedOut(execution, nowMs);
      (execution.lender as ShardPool).cutOff(execution, cancelled ? 'stop' : 'timeout');
    }
  }

  /** Has the running scripts weighed as evidence. Gives the number that are overdue. */
  look(nowMs: number): number {
    const beat = this.heartbeat?.underWay;
    const running: (UnderWay & { connection: Connection })[] = beat ? [beat] : [];
    for (let execution = this.running.first; execution; execution = execution.next) running.push(execution);
    const overdue = this.parts.outages.look(running, this.anyWaiting, nowMs);
    this.lookedMs = nowMs;
    this.pools.writer.steering.actOnWorry(
      overdue.filter(({ attempt }) => !attempt.onReplica).map(({ connection }) => connection),
    );
    const unanswered = this.parts.outages.unanswered(running, nowMs);
    for (const { steering, role } of unanswered.length > 0 ? this.pools.all : []) {
      const own = unanswered.filter(({ attempt }) => attempt.onReplica === (role === 'reader'));
      steering.probe(
        own.map(({ connection }) => connection),
        own[0]?.attempt.sentMs ?? nowMs,
      );
    }
    return overdue.length;
  }

  private timedOut({ script, cursor, attempt, waiting }: Execution, nowMs: number): void {
    const { ledger, outages } = this.parts;
    const limit = formatSeconds((this.context.settings.scriptTimeoutMs ?? 0) / 1000);
    const error = new SqlError('timeout', `the script ran past ${limit}`);
    ledger.error(script.name, cursor.line, error);
    // One that was cut off in its own sleep says nothing against the server.
    if (waiting) outages.failed(attempt, error, false, nowMs);
    outages.judge(attempt, false, nowMs);
  }

  private offer(connection: Connection, from: ShardPool): boolean {
    const { unpaced } = this.context.settings;
    if (!this.anyWaiting && !unpaced) return false;
    const nowMs = this.finishedMs || this.parts.nowMs();
    this.dropOverdue(nowMs);
    const execution = this.nextFor(from);
    if (execution) this.begin(this.unqueue(execution), connection, from, nowMs);
    if (execution || !unpaced) return execution !== undefined;
    this.offered = connection;
    this.offeredBy = from;
    // A script for the other pool may have to wait. No more are made due until it has gone, so the mix stays true.
    for (let left = MOST_PASSED_ON; left > 0 && this.offered && !this.anyWaiting; left--)
      if (!this.listener.admitUnpaced(nowMs)) break;
    const taken = !this.offered;
    this.offered = undefined;
    return taken;
  }

  private nextFor(from: ShardPool): Execution | undefined {
    const { readers } = this.pools;
    if (!readers || readers.serves) return from.waiting.first;
    return from === readers ? undefined : this.longestWaiting;
  }

  private unqueue(execution: Execution): Execution {
    this.pools.meantFor(execution.script).waiting.remove(execution);
    return execution;
  }

  private begin(execution: Execution, connection: Connection, from: ShardPool, nowMs: number): void {
    const { pools } = this;
    execution.lender = from;
    execution.startMs = nowMs;
    observe(this.parts.ledger.interval.wait, nowMs - execution.noticedMs);
    this.running.push(execution);
    execution.attempt = this.parts.outages.begin(
      execution.script,
      nowMs,
      pools.meantFor(execution.script) === pools.readers,
    );
    execution.attempt.onReplica = from === pools.readers;
    execution.attempt.host = from.steering.hostOf(connection);
    execution.start(connection);
    this.listener.deadline(Math.min(this.runLimitMs(execution), nowMs + LOOK_EVERY_MS));
  }

  private answered(execution: Execution, error: SqlError | undefined): void {
    const { ledger, outages, nowMs } = this.parts;
    const { attempt, connection } = execution;
    const { reader, session } = connection;
    ledger.answered(reader.rows);
    if (!error) outages.answered(attempt, reader.changedRows, session.inTransaction, nowMs());
    else {
      outages.failed(attempt, error, !connection.lost, nowMs());
      (execution.lender as ShardPool).steering.statementFailed(connection, error, execution.script.readOnly);
    }
  }

  private failed(execution: Execution, line: number, error: SqlError): void {
    this.parts.ledger.error(execution.script.name, line, error);
    this.listener.statementFailed(error);
  }

  private finished(execution: Execution, onReply: boolean): void {
    const { ledger, outages } = this.parts;
    // The reply has just been stamped.
    const nowMs = onReply ? execution.attempt.sentMs : this.parts.nowMs();
    this.running.remove(execution);
    if (execution.failed) ledger.failed(execution, 'error');
    else ledger.ok(execution, nowMs);
    outages.judge(execution.attempt, !execution.failed, nowMs);
    this.finishedMs = nowMs;
    (execution.lender as ShardPool).takeBack(execution);
    this.finishedMs = 0;
    this.listener.ended(nowMs, !this.running.first);
  }

  private neverRan({ script, dueMs }: Execution, outcome: 'dropped' | 'cancelled'): void {
    this.parts.ledger.notOk(script.name, outcome);
    this.parts.outages.lose(dueMs);
  }

  private waitLimitMs({ noticedMs }: Execution): number {
    return Math.min(noticedMs + this.context.settings.acquireTimeoutMs, this.cancelWaitingMs);
  }

  private runLimitMs({ startMs }: Execution): number {
    const { scriptTimeoutMs } = this.context.settings;
    return Math.min(startMs + (scriptTimeoutMs || Number.POSITIVE_INFINITY), this.cancelRunningMs);
  }
}
