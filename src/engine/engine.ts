import { performance } from 'node:perf_hooks';
import { Chain } from '../base/chain.js';
import type { Literal } from '../base/literal.js';
import type { Problem } from '../base/problem.js';
import type { Random } from '../base/random.js';
import { formatSeconds } from '../base/units.js';
import type { Settings } from '../config/settings.js';
import type { Connection } from '../db/connection.js';
import type { SqlError } from '../db/errors.js';
import { portion, type Share } from '../pace/pace.js';
import { observe } from '../stats/histogram.js';
import type { Interval } from '../stats/interval.js';
import type { Script } from '../workload/script.js';
import { Counters } from '../workload/values/value.js';
import { isTraffic, type Workload } from '../workload/workload.js';
import { Alarm } from './alarm.js';
import { Execution, type Host } from './execution.js';
import { missingTablesHint, preparedLimitHint } from './hints.js';
import { Ledger } from './ledger.js';
import { lengthMs, Schedule, type ScheduleListener } from './schedule.js';
import { monotonicMs, type Opened, type Shard, type ShardListener, type ShardPlan, type Start } from './shard.js';
import { surviveStrayErrors } from './stray-errors.js';
import { type Consumer, Supply } from './supply.js';

/** What is due longer ago than this is dropped, not sent: a burst after a suspend would be no application's traffic. */
const MAX_LAG_MS = 2000;
/** Scripts taken in one turn of the event loop, so that replies are still read when the pace cannot be held. */
const MAX_BATCH = 1000;
/** When the time is up, scripts that are already due get this long to find a connection. */
const LAST_CALL_MS = 500;
/** While the server is down scripts can only queue, and waking for each one would cost a twentieth of a core. */
const DOWN_TICK_MS = 20;
/** More scripts than a shard without a pace can send, for a restarted one to skip its sequences past. */
const UNPACED_MOST_PER_MS = 1000;

/** One shard of a run: it takes scripts as they come due, gives each a connection, and accounts for every one. */
export class Engine implements Shard, Host, Consumer, ScheduleListener {
  settings: Settings;
  counters: Counters;
  defines: ReadonlyMap<string, Literal>;
  private phase: 'opening' | 'running' | 'draining' | 'closed' = 'opening';
  private readonly share: Share;
  private readonly ledger: Ledger;
  private readonly supply: Supply;
  private readonly schedule: Schedule;
  private readonly alarm = new Alarm(this, () => this.tick());
  /** Both are in order of time, so only the first of each can be the next to time out. */
  private readonly waiting = new Chain<Execution>();
  private readonly running = new Chain<Execution>();
  /** The start of the run on `performance.now()`'s clock. */
  private originMs = Number.POSITIVE_INFINITY;
  private endMs: number;
  private cancelWaitingMs = Number.POSITIVE_INFINITY;
  private cancelRunningMs = Number.POSITIVE_INFINITY;
  /** Set while a free connection is looking for an unpaced script. */
  private offered: Connection | undefined;
  /** Set while a connection goes from one script straight to the next, which saves a look at the clock. */
  private finishedMs = 0;
  /** The clock stops with the last script: closing the pool is no part of the run. */
  private closedMs: number | undefined;
  private workedMs = 0;

  constructor(
    { settings, share }: ShardPlan,
    private readonly workload: Workload,
    private readonly listener: ShardListener,
  ) {
    this.settings = settings;
    this.share = share;
    this.endMs = lengthMs(settings);
    this.defines = workload.defines;
    this.counters = new Counters(share);
    this.ledger = new Ledger((batch) => listener.errors(batch));
    this.ledger.labels.add(workload.scripts.filter(isTraffic));
    this.supply = new Supply(settings, this.ledger, this);
    this.schedule = new Schedule(settings, workload.scripts, share, this);
    surviveStrayErrors((problem) => this.warn(problem));
  }

  open(): Promise<Opened> {
    return this.supply.open(
      portion(this.settings.connections, this.share),
      this.share.index < this.settings.shard.count,
    );
  }

  start({ originMs, joinMs }: Start): void {
    if (this.phase !== 'opening') return;
    this.originMs = originMs + (performance.now() - monotonicMs());
    this.workedMs = performance.eventLoopUtilization().active;
    const skipped = this.schedule.join(Math.min(joinMs, this.endMs));
    this.counters = new Counters(
      this.share,
      skipped + (this.settings.unpaced ? Math.ceil(joinMs) * UNPACED_MOST_PER_MS : 0),
    );
    this.supply.outages.aliveMs = joinMs;
    this.ledger.interval.startMs = joinMs;
    this.phase = 'running';
    this.tick();
  }

  change(settings: Settings, paused: boolean, atMs: number): void {
    if (this.phase !== 'running') return;
    this.admit(Math.min(atMs, this.nowMs()));
    this.settings = settings;
    this.endMs = lengthMs(settings);
    this.schedule.retune(settings, paused, atMs);
    this.supply.pool.resize(portion(settings.connections, this.share));
    this.tick();
  }

  reload(workload: Workload): void {
    if (this.phase !== 'running') return;
    const nowMs = this.nowMs();
    this.admit(nowMs);
    this.defines = workload.defines;
    this.ledger.labels.add(workload.scripts.filter(isTraffic));
    this.schedule.useScripts(workload.scripts, nowMs);
    this.tick();
  }

  stop(): void {
    if (this.phase === 'closed') return;
    const nowMs = this.nowMs();
    if (this.phase === 'running') {
      this.admit(nowMs);
      this.schedule.miss(Math.min(nowMs, this.endMs));
    }
    this.drain(nowMs, 0);
    this.tick();
  }

  dispose(): void {}

  collect(): Interval {
    // What is due by now belongs to this interval, even if the timer has yet to ring.
    if (this.phase === 'running' && this.schedule.wakeMs < this.nowMs()) this.admit(this.nowMs());
    const nowMs = this.closedMs ?? this.nowMs();
    const { pool, outages } = this.supply;
    const { outages: changed, outageMs } = outages.report(nowMs);
    const workedMs = performance.eventLoopUtilization().active;
    const gauges = {
      targetQpm: this.phase === 'running' ? this.schedule.targetQpm(nowMs) : 0,
      running: this.running.length,
      waiting: this.waiting.length,
      size: pool.size,
      busy: pool.openCount - pool.idleCount,
      idle: pool.idleCount,
      connecting: this.phase === 'closed' ? 0 : Math.max(0, pool.size - pool.openCount),
      outages: new Map(changed.map((outage) => [outage.id, outage])),
      outageMs,
      workingMs: nowMs > 0 ? workedMs - this.workedMs : 0,
    } satisfies Partial<Interval>;
    this.workedMs = workedMs;
    if (this.running.first) void this.supply.checkSilence(this.running.first.startMs);
    return Object.assign(this.ledger.take(nowMs), gauges);
  }

  nowMs(): number {
    return Math.max(0, performance.now() - this.originMs);
  }

  warn(problem: Problem): void {
    this.listener.warning(problem);
  }

  due(script: Script, random: Random, dueMs: number): void {
    const { interval } = this.ledger;
    const execution = new Execution(this, script, random, dueMs);
    // With no connection to give it, a script is waiting from its due time, however late it is taken up.
    const nowMs = this.offered || this.isDown() ? dueMs : this.nowMs();
    const connection = this.offered ?? this.supply.pool.take();
    execution.noticedMs = nowMs;
    interval.scheduled++;
    observe(interval.lag, nowMs - dueMs);
    if (connection) this.begin(execution, connection, nowMs);
    else if (this.waiting.length < portion(this.settings.maxQueue, this.share)) this.waiting.push(execution);
    else this.neverRan(execution, 'dropped');
  }

  missed(script: Script, count: number): void {
    this.ledger.interval.scheduled += count;
    this.ledger.notOk(script.name, 'dropped', count);
  }

  offer(connection: Connection): boolean {
    if (!this.waiting.first && !this.settings.unpaced) return false;
    const nowMs = this.finishedMs || this.nowMs();
    this.dropOverdue(nowMs);
    const execution = this.waiting.shift();
    if (execution) this.begin(execution, connection, nowMs);
    return execution !== undefined || this.admitUnpaced(connection, nowMs);
  }

  answered(rows: number): void {
    this.ledger.interval.statements++;
    this.ledger.interval.rows += rows;
  }

  failed(execution: Execution, line: number, error: SqlError, first: boolean): void {
    this.ledger.error(execution.script.name, line, error);
    const hint = missingTablesHint(this.workload, error.code) ?? preparedLimitHint(error.code);
    if (hint) this.warn(hint);
    this.supply.statementFailed(execution, error, first);
  }

  finished(execution: Execution): void {
    const nowMs = this.nowMs();
    const { outages } = this.supply;
    this.running.remove(execution);
    if (!execution.connection.lost) outages.answered(nowMs);
    if (execution.failed) this.ledger.notOk(execution.script.name, 'error');
    else {
      this.ledger.ok(execution, nowMs);
      outages.succeeded(execution.script.name, nowMs);
    }
    this.finishedMs = nowMs;
    this.supply.takeBack(execution);
    this.finishedMs = 0;
    if (!this.running.first && (this.phase !== 'running' || this.schedule.remaining <= 0)) this.alarm.ringBy(nowMs);
  }

  /** Does all that time alone brings about, and sets the one timer for the next of it. */
  private tick(): void {
    if (this.phase === 'closed') return;
    const nowMs = this.nowMs();
    const { running, waiting, schedule, settings } = this;
    if (this.phase === 'running') {
      this.admit(nowMs);
      if (settings.unpaced) this.fillUnpaced();
      if (nowMs >= this.endMs && schedule.wakeMs >= this.endMs) this.drain(nowMs, LAST_CALL_MS);
    }
    this.dropOverdue(nowMs);
    if (this.phase === 'draining' && !waiting.first) this.supply.pool.windDown();
    // After a suspend, the replies that came in time have yet to be read.
    if (!this.alarm.overslept(nowMs, MAX_LAG_MS)) this.cutOffOverdue(nowMs);
    if (!running.first && !waiting.first && (this.phase === 'draining' || schedule.remaining <= 0)) {
      this.phase = 'closed';
      this.closedMs = nowMs;
      this.alarm.cancel();
      this.supply.close().then(() => this.listener.done(), this.listener.crashed);
      return;
    }
    const restMs = this.isDown() ? nowMs + DOWN_TICK_MS : 0;
    this.alarm.ringBy(
      Math.min(
        this.phase === 'running' ? Math.min(Math.max(schedule.wakeMs, restMs), this.endMs) : Number.POSITIVE_INFINITY,
        waiting.first ? Math.max(this.waitLimitMs(waiting.first), restMs) : Number.POSITIVE_INFINITY,
        running.first ? this.runLimitMs(running.first) : Number.POSITIVE_INFINITY,
      ),
    );
  }

  private isDown(): boolean {
    return this.supply.outages.unreachable && this.supply.pool.openCount === 0;
  }

  private admit(nowMs: number): void {
    const { schedule, endMs } = this;
    if (schedule.wakeMs < nowMs - MAX_LAG_MS) {
      const { scheduled } = this.ledger.interval;
      schedule.miss(Math.min(nowMs - MAX_LAG_MS / 2, endMs));
      if (this.ledger.interval.scheduled > scheduled) {
        this.warn({
          message: `connsim fell more than ${MAX_LAG_MS / 1000} s behind, and what it missed is counted as dropped`,
          hint: 'It was suspended, or it is itself the limit: then try --workers.',
        });
      }
    }
    schedule.admit(Math.min(nowMs, endMs), MAX_BATCH);
  }

  private fillUnpaced(): void {
    const { pool } = this.supply;
    for (let free = pool.idleCount; free > 0; free--) pool.release(pool.take() as Connection);
  }

  private admitUnpaced(connection: Connection, nowMs: number): boolean {
    if (!this.settings.unpaced || this.phase !== 'running' || nowMs >= this.endMs) return false;
    this.offered = connection;
    const taken = this.schedule.admitUnpaced(nowMs);
    this.offered = undefined;
    return taken;
  }

  private begin(execution: Execution, connection: Connection, nowMs: number): void {
    execution.startMs = nowMs;
    observe(this.ledger.interval.wait, nowMs - execution.noticedMs);
    this.running.push(execution);
    execution.start(connection);
    if (this.settings.scriptTimeoutMs || this.phase !== 'running') this.alarm.ringBy(this.runLimitMs(execution));
  }

  private drain(nowMs: number, lastCallMs: number): void {
    this.phase = 'draining';
    this.cancelWaitingMs = Math.min(this.cancelWaitingMs, nowMs + Math.min(lastCallMs, this.settings.graceMs));
    this.cancelRunningMs = Math.min(this.cancelRunningMs, nowMs + this.settings.graceMs);
  }

  private waitLimitMs({ noticedMs }: Execution): number {
    return Math.min(noticedMs + this.settings.acquireTimeoutMs, this.cancelWaitingMs);
  }

  private runLimitMs({ startMs }: Execution): number {
    return Math.min(startMs + (this.settings.scriptTimeoutMs || Number.POSITIVE_INFINITY), this.cancelRunningMs);
  }

  private dropOverdue(nowMs: number): void {
    while (this.waiting.first && this.waitLimitMs(this.waiting.first) <= nowMs) {
      this.neverRan(this.waiting.shift() as Execution, nowMs >= this.cancelWaitingMs ? 'cancelled' : 'dropped');
    }
  }

  private neverRan({ script, dueMs }: Execution, outcome: 'dropped' | 'cancelled'): void {
    this.ledger.notOk(script.name, outcome);
    this.supply.outages.neverRan(dueMs, 1);
  }

  private cutOffOverdue(nowMs: number): void {
    while (this.running.first && this.runLimitMs(this.running.first) <= nowMs) {
      const execution = this.running.shift() as Execution;
      const { script, startMs, cursor } = execution;
      const cancelled = this.runLimitMs(execution) === this.cancelRunningMs;
      this.ledger.notOk(script.name, cancelled ? 'cancelled' : 'timeout');
      if (!cancelled) {
        const message = `the script ran past ${formatSeconds((this.settings.scriptTimeoutMs ?? 0) / 1000)}`;
        this.ledger.error(script.name, cursor.line, { code: 'timeout', message });
      }
      if (this.supply.outages.aliveMs <= startMs || this.supply.outages.unreachable)
        this.supply.outages.troubled(startMs, nowMs, 1);
      this.supply.cutOff(execution, cancelled ? 'stop' : 'timeout');
    }
  }
}
