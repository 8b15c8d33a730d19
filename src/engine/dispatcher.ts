import { LOOK_EVERY_MS } from '../availability/outage-watch.js';
import { Queue } from '../base/queue.js';
import type { Random } from '../base/random.js';
import { formatSeconds } from '../base/units.js';
import type { Connection } from '../db/session/connection.js';
import { SqlError } from '../db/wire/errors.js';
import { portion } from '../pace/pace.js';
import { observe } from '../stats/histogram.js';
import type { Script } from '../workload/script.js';
import { Counters } from '../workload/values/value.js';
import { Execution, type ExecutionContext } from './execution.js';
import type { ShardPlan } from './shard.js';
import { type ShardParts, ShardPool } from './shard-pool.js';

/** What the dispatcher needs of its engine. */
export interface DispatchListener {
  /** Makes a script due now, if the run is unpaced. Says whether it did. */
  admitUnpaced(nowMs: number): boolean;
  /** A script has begun that must be looked at, or given up, at this time. */
  deadline(atMs: number): void;
  /** The last running script has ended. */
  quiet(nowMs: number): void;
  statementFailed(error: SqlError): void;
}

/** Takes a script from its due time to its outcome: gives it a connection, and gives it up when its time is over. */
export class Dispatcher {
  readonly context: ExecutionContext;
  readonly connections: ShardPool;
  /** Both are in order of time, so only the first of each can be the next to time out. */
  private readonly waiting = new Queue<Execution>();
  private readonly running = new Queue<Execution>();
  private cancelWaitingMs = Number.POSITIVE_INFINITY;
  private cancelRunningMs = Number.POSITIVE_INFINITY;
  /** Set while a free connection is looking for an unpaced script. */
  private offered: Connection | undefined;
  /** Set while a connection goes from one script straight to the next, which saves a look at the clock. */
  private finishedMs = 0;
  private lookedMs = 0;
  private readonly maxQueue: number;

  constructor(
    { settings, share }: ShardPlan,
    defines: ExecutionContext['defines'],
    private readonly parts: ShardParts,
    private readonly listener: DispatchListener,
  ) {
    this.maxQueue = portion(settings.maxQueue, share);
    this.connections = new ShardPool(settings, parts, (connection) => this.offer(connection));
    this.context = {
      settings,
      defines,
      counters: new Counters(share),
      answered: (execution, error) => this.answered(execution, error),
      resumed: ({ attempt }) => Object.assign(attempt, { sentMs: parts.nowMs() }),
      rests: ({ attempt, failed }) => parts.outages.judge(attempt, !failed, parts.nowMs()),
      failed: (execution, line, error) => this.failed(execution, line, error),
      finished: (execution) => this.finished(execution),
    };
  }

  get counts(): { running: number; waiting: number } {
    return { running: this.running.length, waiting: this.waiting.length };
  }

  get anyWaiting(): boolean {
    return this.waiting.first !== undefined;
  }

  /** When the oldest running script began. */
  get runningSinceMs(): number | undefined {
    return this.running.first?.startMs;
  }

  /** When the next waiting script, and the next running one, has to be given up. */
  get nextDropMs(): number {
    return this.waiting.first ? this.waitLimitMs(this.waiting.first) : Number.POSITIVE_INFINITY;
  }

  get nextCutOffMs(): number {
    return this.running.first ? this.runLimitMs(this.running.first) : Number.POSITIVE_INFINITY;
  }

  /** Only a script or a login that is under way can be overdue. */
  get nextLookMs(): number {
    const { pool } = this.connections;
    const underWay = this.running.first !== undefined || (pool.openCount < pool.size && !pool.windingDown);
    return underWay ? this.lookedMs + LOOK_EVERY_MS : Number.POSITIVE_INFINITY;
  }

  /** Whether there is no server, so that scripts can only queue. */
  get serverIsDown(): boolean {
    return this.parts.outages.unreachable && this.connections.pool.openCount === 0;
  }

  due(script: Script, random: Random, dueMs: number): void {
    const { interval } = this.parts.ledger;
    const execution = new Execution(this.context, script, random, dueMs);
    const connection = this.offered ?? this.connections.pool.take();
    // With no connection to give it, a script is waiting from its due time, however late it is taken up.
    const nowMs = this.offered || this.serverIsDown ? dueMs : this.parts.nowMs();
    execution.noticedMs = nowMs;
    interval.scheduled++;
    observe(interval.lag, nowMs - dueMs);
    if (connection) this.begin(execution, connection, nowMs);
    else if (this.waiting.length < this.maxQueue) this.waiting.push(execution);
    else this.neverRan(execution, 'dropped');
  }

  /** Sets the times at which the scripts that still wait, and those that still run, are cancelled. */
  cancelBy(waitingMs: number, runningMs: number): void {
    this.cancelWaitingMs = Math.min(this.cancelWaitingMs, waitingMs);
    this.cancelRunningMs = Math.min(this.cancelRunningMs, runningMs);
  }

  dropOverdue(nowMs: number): void {
    while (this.nextDropMs <= nowMs) {
      this.neverRan(this.waiting.shift() as Execution, nowMs >= this.cancelWaitingMs ? 'cancelled' : 'dropped');
    }
  }

  cutOffOverdue(nowMs: number): void {
    const { ledger, outages } = this.parts;
    while (this.nextCutOffMs <= nowMs) {
      const execution = this.running.shift() as Execution;
      const { script, startMs } = execution;
      const cancelled = this.runLimitMs(execution) === this.cancelRunningMs;
      ledger.notOk(script.name, cancelled ? 'cancelled' : 'timeout');
      if (cancelled) outages.lose(startMs);
      else this.timedOut(execution, nowMs);
      this.connections.cutOff(execution, cancelled ? 'stop' : 'timeout');
    }
  }

  /** Has the running scripts weighed as evidence. Gives the number that are overdue. */
  look(nowMs: number): number {
    const running: Execution[] = [];
    for (let execution = this.running.first; execution; execution = execution.next) running.push(execution);
    const overdue = this.parts.outages.look(running, this.anyWaiting, nowMs);
    this.lookedMs = nowMs;
    this.connections.actOnWorry(overdue.map(({ connection }) => connection));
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

  private offer(connection: Connection): boolean {
    const { waiting } = this;
    if (!waiting.first && !this.context.settings.unpaced) return false;
    const nowMs = this.finishedMs || this.parts.nowMs();
    this.dropOverdue(nowMs);
    const execution = waiting.shift();
    if (execution) {
      this.begin(execution, connection, nowMs);
      return true;
    }
    if (!this.context.settings.unpaced) return false;
    this.offered = connection;
    const taken = this.listener.admitUnpaced(nowMs);
    this.offered = undefined;
    return taken;
  }

  private begin(execution: Execution, connection: Connection, nowMs: number): void {
    execution.startMs = nowMs;
    observe(this.parts.ledger.interval.wait, nowMs - execution.noticedMs);
    this.running.push(execution);
    execution.attempt = this.parts.outages.begin(execution.script, nowMs);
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
      this.connections.statementFailed(execution, error);
    }
  }

  private failed(execution: Execution, line: number, error: SqlError): void {
    this.parts.ledger.error(execution.script.name, line, error);
    this.listener.statementFailed(error);
  }

  private finished(execution: Execution): void {
    const { ledger, outages } = this.parts;
    const nowMs = this.parts.nowMs();
    this.running.remove(execution);
    if (execution.failed) ledger.notOk(execution.script.name, 'error');
    else ledger.ok(execution, nowMs);
    outages.judge(execution.attempt, !execution.failed, nowMs);
    this.finishedMs = nowMs;
    this.connections.takeBack(execution);
    this.finishedMs = 0;
    if (!this.running.first) this.listener.quiet(nowMs);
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
