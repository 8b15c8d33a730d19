import { Queue } from '../base/queue.js';
import { Random } from '../base/random.js';
import type { Connection } from '../db/session/connection.js';
import type { Script } from '../workload/script.js';
import { Execution } from './execution.js';
import type { Limits } from './limits.js';
import type { Outcomes } from './outcomes.js';
import type { Pools } from './pools.js';
import type { Borrowers, ShardPool } from './shard-pool.js';

/**
 * When the queue has no room, a free connection in an unpaced run makes at most this many scripts due for the other
 * pool.
 */
const MOST_PASSED_ON = 100;

function older(write: Execution | undefined, read: Execution | undefined): Execution | undefined {
  return read && (!write || read.noticedMs < write.noticedMs) ? read : write;
}

/** What the dispatcher needs of its engine. */
export interface DispatchListener {
  nowMs(): number;
  /** Makes a script due now, if the run is unpaced. Says whether it did. */
  admitUnpaced(nowMs: number): boolean;
  /** A script has started or been queued, so the engine may need to set its timer for a check or a timeout. */
  changed(nowMs: number): void;
}

/** The queues of a shard. It lends each script a connection, and gives the script up when its time is over. */
export class Dispatcher implements Borrowers {
  /** The running scripts in order of start time, so only the first can be the next to time out. */
  readonly running = new Queue<Execution>();
  /** The due statements of a replay that wait for their session or their turn. */
  heldBack = 0;
  /** How many scripts are about to get a connection from generic-pool. */
  private borrowing = 0;
  private cancelWaitingMs = Number.POSITIVE_INFINITY;
  private cancelRunningMs = Number.POSITIVE_INFINITY;
  /** Set while a free connection is looking for an unpaced script. */
  private offered: Connection | undefined;
  private offeredBy: ShardPool | undefined;
  private offeredPoolIndex = 0;
  /** Chooses among the pools of `--pools`. */
  private readonly routes: Random;
  /** Set while a connection goes from one script straight to the next, to save reading the clock again. */
  private finishedMs = 0;

  constructor(
    private readonly pools: Pools,
    private readonly limits: Limits,
    private readonly outcomes: Outcomes,
    private readonly maxQueue: number,
    private readonly listener: DispatchListener,
    seed = '',
  ) {
    this.routes = new Random(seed, 'pools');
  }

  get runningCount(): number {
    return this.running.length + this.borrowing;
  }

  get waitingCount(): number {
    return this.queuedCount + this.limits.waitingCount + this.heldBack;
  }

  /** The waiting scripts that wait for a pool, and not for their own `connections` limit. */
  get queuedCount(): number {
    return this.pools.writer.waiting.length + (this.pools.readers?.waiting.length ?? 0);
  }

  /** When the next waiting script, and the next running one, has to be given up. */
  get nextDropMs(): number {
    return Math.min(this.waitLimitMs(this.longestWaiting), this.waitLimitMs(this.limits.longestWaiting));
  }

  get nextCutOffMs(): number {
    return this.running.first ? this.runLimitMs(this.running.first) : Number.POSITIVE_INFINITY;
  }

  /** Since when the oldest script in a pool's queue has waited. */
  get queuedSinceMs(): number {
    return this.longestWaiting?.noticedMs ?? Number.POSITIVE_INFINITY;
  }

  private get longestWaiting(): Execution | undefined {
    const { writer, readers } = this.pools;
    return older(writer.waiting.first, readers?.waiting.first);
  }

  runningNow(): Execution[] {
    const all: Execution[] = [];
    for (let execution = this.running.first; execution; execution = execution.next) all.push(execution);
    return all;
  }

  due(script: Script, random: Random, dueMs: number, user?: number): void {
    const execution = new Execution(this.outcomes, script, random, dueMs, user);
    const from = this.pools.servingPool(this.pools.meantFor(script));
    const offered = from === this.offeredBy ? this.offered : undefined;
    const { count } = from.pool.shape;
    if (count > 1) execution.instance = this.offered ? this.offeredPoolIndex : this.routes.integer(0, count - 1);
    // While the server is down, a script's wait counts from its due time, however late the engine notices it.
    if (!offered && !this.pools.serverIsDown) execution.noticedMs = this.listener.nowMs();
    this.outcomes.cameDue(execution);
    if (this.limits.isFull(script)) {
      this.outcomes.limited();
      if (!this.limits.wait(execution, this.maxQueue)) this.outcomes.gaveUpAtLimit(execution, 'dropped');
      return;
    }
    this.limits.take(execution);
    if (offered) {
      this.offered = undefined;
      this.begin(execution, offered, from, dueMs);
    } else this.lend(execution, execution.noticedMs, from);
  }

  /** Sets the times at which the scripts that still wait, and those that still run, are cancelled. */
  cancelBy(waitingMs: number, runningMs: number): void {
    this.cancelWaitingMs = Math.min(this.cancelWaitingMs, waitingMs);
    this.cancelRunningMs = Math.min(this.cancelRunningMs, runningMs);
  }

  dropOverdue(nowMs: number): void {
    const { limits } = this;
    const outcome = nowMs >= this.cancelWaitingMs ? 'cancelled' : 'dropped';
    while (this.waitLimitMs(limits.longestWaiting) <= nowMs)
      this.outcomes.gaveUpAtLimit(limits.unqueue(limits.longestWaiting as Execution), outcome);
    while (this.waitLimitMs(this.longestWaiting) <= nowMs)
      this.giveUp(this.unqueue(this.longestWaiting as Execution), outcome, nowMs);
  }

  cutOffOverdue(nowMs: number): void {
    while (this.nextCutOffMs <= nowMs) {
      const execution = this.running.shift() as Execution;
      const cancelled = this.runLimitMs(execution) === this.cancelRunningMs;
      this.outcomes.held(execution, nowMs);
      if (cancelled) this.outcomes.gaveUp(execution, 'cancelled');
      else this.outcomes.timedOut(execution, nowMs);
      (execution.lender as ShardPool).cutOff(execution, cancelled ? 'stop' : 'timeout');
      const next = this.limits.release(execution);
      if (next) this.lend(next, nowMs);
    }
  }

  takeBack(execution: Execution, nowMs: number): void {
    this.running.remove(execution);
    const next = this.limits.release(execution);
    this.finishedMs = nowMs;
    (execution.lender as ShardPool).takeBack(execution);
    this.finishedMs = 0;
    if (next) this.lend(next, nowMs);
  }

  offer(connection: Connection, from: ShardPool, instance: number): boolean {
    const { unpaced } = this.outcomes.settings;
    if (this.queuedCount === 0 && !unpaced) return false;
    const nowMs = this.finishedMs || this.listener.nowMs();
    this.dropOverdue(nowMs);
    const execution = this.nextFor(from, instance);
    if (execution) this.begin(this.unqueue(execution), connection, from, nowMs);
    if (execution || !unpaced) return execution !== undefined;
    this.offered = connection;
    this.offeredBy = from;
    this.offeredPoolIndex = instance;
    // A script for the other pool may have to queue. No more come due until it leaves the queue, so the mix stays
    // right.
    for (let left = MOST_PASSED_ON; left > 0 && this.offered && !this.anyWaitsFor(instance); left--)
      if (!this.listener.admitUnpaced(nowMs)) break;
    const taken = !this.offered;
    this.offered = undefined;
    return taken;
  }

  waitingFor(from: ShardPool, instance: number): number {
    const { readers } = this.pools;
    if (!readers || readers.serves) return from.waiting.countFor(instance);
    return from === readers ? 0 : from.waiting.countFor(instance) + readers.waiting.countFor(instance);
  }

  refuse(from: ShardPool, instance: number): void {
    // A read pool that has just lost its last host leaves its scripts to the writer.
    const execution = this.nextFor(from, instance);
    if (!execution) return;
    const nowMs = this.listener.nowMs();
    this.giveUp(this.unqueue(execution), 'dropped', nowMs);
    this.listener.changed(nowMs);
  }

  private anyWaitsFor(instance: number): boolean {
    return this.queuedCount > 0 && this.pools.all.some(({ waiting }) => waiting.countFor(instance) > 0);
  }

  private nextFor(from: ShardPool, instance: number): Execution | undefined {
    const { readers } = this.pools;
    const own = from.waiting.firstFor(instance);
    if (!readers || readers.serves) return own;
    return from === readers ? undefined : older(own, readers.waiting.firstFor(instance));
  }

  private unqueue(execution: Execution): Execution {
    this.pools.meantFor(execution.script).waiting.remove(execution);
    return execution;
  }

  lend(
    execution: Execution,
    nowMs: number,
    from = this.pools.servingPool(this.pools.meantFor(execution.script)),
  ): void {
    if (from.pool.borrow(execution.instance, (connection) => this.lent(execution, connection, from, nowMs)))
      this.borrowing++;
    else this.enqueue(execution, from, nowMs);
  }

  private lent(execution: Execution, connection: Connection | undefined, from: ShardPool, nowMs: number): void {
    this.borrowing--;
    if (connection) this.begin(execution, connection, from, nowMs);
    else {
      this.enqueue(execution, from, nowMs);
      this.listener.changed(nowMs);
    }
  }

  private enqueue(execution: Execution, from: ShardPool, nowMs: number): void {
    const { instance, script } = execution;
    const { pool } = from;
    // A script that waits only for its own login or ping takes no place in the queue.
    const queues = this.waitingFor(from, instance) >= (this.pools.serverIsDown ? 0 : pool.roomIn(instance));
    if (queues && pool.shape.count > 1 && pool.idleCount > 0) this.outcomes.queuedBesideIdle();
    if (queues && this.queuedCount >= this.maxQueue) this.giveUp(execution, 'dropped', nowMs);
    else {
      this.pools.meantFor(script).waiting.push(execution);
      pool.serveWaiting(instance);
    }
  }

  private giveUp(execution: Execution, outcome: 'dropped' | 'cancelled', nowMs: number): void {
    let next: Execution | undefined = execution;
    // While the pool's queue is full, each script that inherits the freed slot is dropped in turn.
    do {
      this.outcomes.gaveUp(next, outcome);
      next = this.limits.release(next);
    } while (next && this.queuedCount >= this.maxQueue);
    if (next) this.lend(next, nowMs);
  }

  private begin(execution: Execution, connection: Connection, from: ShardPool, nowMs: number): void {
    execution.lender = from;
    execution.connection = connection;
    execution.startMs = nowMs;
    this.running.push(execution);
    this.outcomes.began(execution, this.pools.meantFor(execution.script) === this.pools.readers);
    execution.start(connection);
    this.listener.changed(nowMs);
  }

  private waitLimitMs(execution: Execution | undefined): number {
    if (!execution) return Number.POSITIVE_INFINITY;
    return Math.min(execution.noticedMs + this.outcomes.settings.acquireTimeoutMs, this.cancelWaitingMs);
  }

  private runLimitMs({ startMs }: Execution): number {
    const { scriptTimeoutMs } = this.outcomes.settings;
    return Math.min(startMs + (scriptTimeoutMs || Number.POSITIVE_INFINITY), this.cancelRunningMs);
  }
}
