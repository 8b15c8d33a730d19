import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOK_EVERY_MS } from '../availability/limits.js';
import { OutageWatch } from '../availability/outage-watch.js';
import type { Problem } from '../base/problem.js';
import { isClosedLoop, type Settings } from '../config/settings.js';
import { Connection } from '../db/session/connection.js';
import { portion, type Share } from '../pace/pace.js';
import type { Interval } from '../stats/interval.js';
import { warnOfStrayErrors } from '../workload/stray-errors.js';
import { Counters } from '../workload/values/value.js';
import { mayWrite, type Workload } from '../workload/workload.js';
import { Timer } from './clock/timer.js';
import { Dispatcher } from './dispatcher.js';
import type { Heartbeat } from './drill/heartbeat.js';
import { LostWrites } from './drill/lost-writes.js';
import type { Execution } from './execution.js';
import type { OnConnection } from './failover/trouble.js';
import { Ledger } from './ledger.js';
import { Limits } from './limits.js';
import { Outcomes } from './outcomes.js';
import type { ShardParts } from './parts.js';
import { Pools } from './pools.js';
import { Replay } from './replay/replay.js';
import { type DueScripts, lengthMs, Schedule } from './schedule.js';
import {
  type Activity,
  monotonicMs,
  type Opened,
  type Shard,
  type ShardListener,
  type ShardPlan,
  type Start,
} from './shard.js';

/** Scripts due longer ago than this are dropped, not sent: a burst after a suspend would be unrealistic traffic. */
const MAX_LAG_MS = 2000;
/** Scripts taken in one turn of the event loop, so that replies are still read when the pace cannot be held. */
const MAX_BATCH = 1000;
/** When the time is up, scripts that are already due get this long to find a connection. */
const FINAL_WAIT_MS = 500;
/** With no `--acquire-timeout`, the last scripts of `--count` wait this long for a server that is out. */
const LAST_WAIT_MS = 30_000;
/** While the server is down scripts can only queue, and waking for each one would cost a twentieth of a core. */
const DOWN_TICK_MS = 100;
/**
 * A wake-up costs more than a script. Above this rate a shard rests `restMs` between wake-ups, and uses no clock
 * thread.
 */
const HIGH_RATE = { qpm: 120_000, restMs: 0.35 };
/**
 * More scripts per ms than an unpaced shard can send. A restarted shard advances its sequences at this rate, to reuse
 * no number.
 */
const UNPACED_MOST_PER_MS = 1000;

/** Scripts are queueing once one has waited `oldestMs`, or once the mean wait and the queue's mean length pass these. */
const QUEUE = { oldestMs: 100, meanMs: 5, length: 0.25 };

/** One shard of a run. It keeps the clock: it starts, steers and ends the shard, and wakes it when something is due. */
export class Engine implements Shard {
  private settings: Settings;
  private phase: 'opening' | 'running' | 'draining' | 'closed' = 'opening';
  private readonly share: Share;
  private readonly ledger: Ledger;
  private readonly outages = new OutageWatch();
  private readonly schedule: DueScripts;
  private readonly replay: Replay | undefined;
  private readonly dispatcher: Dispatcher;
  private readonly pools: Pools;
  private readonly outcomes: Outcomes;
  /** Only the first shard of a machine has a heartbeat. */
  private readonly heartbeat: Heartbeat | undefined;
  private readonly lostWrites: LostWrites | undefined;
  private readonly timer = new Timer({
    nowMs: () => this.nowMs(),
    idle: () => this.dispatcher.runningCount === 0 && !Connection.anyBusy && !this.pools.short,
    ring: () => this.tick(),
  });
  /** The start of the run on `performance.now()`'s clock. */
  private originMs = Number.POSITIVE_INFINITY;
  private endMs: number;
  /** The clock stops with the last script: closing the pool is no part of the run. */
  private closedMs: number | undefined;
  /** Once scripts have stopped coming due: when the next one would have. */
  private dueUntilMs: number | undefined;
  private lookedMs = 0;
  private workedMs = 0;
  private restMs = 0;
  /** Whether scripts queued in the last interval. */
  private queued = false;

  constructor(
    plan: ShardPlan,
    workload: Workload,
    private readonly listener: ShardListener,
  ) {
    const { settings, share } = plan;
    this.settings = settings;
    this.share = share;
    this.endMs = lengthMs(settings);
    this.ledger = new Ledger((batch) => listener.errors(batch), plan.subjects);
    this.ledger.useWorkload(workload);
    const warn = (problem: Problem): void => listener.warning(problem);
    const parts: ShardParts = {
      ledger: this.ledger,
      outages: this.outages,
      nowMs: () => this.nowMs(),
      sleep: (ms, signal) => sleep(ms, undefined, { signal }).catch(() => {}),
      warn,
      note: listener.note,
    };
    if (plan.tracksCommits) this.lostWrites = new LostWrites(() => this.pools, parts, Boolean(settings.heartbeatMs));
    this.pools = new Pools(plan, parts, () => this.dispatcher, this.lostWrites);
    this.outcomes = new Outcomes(
      settings,
      workload,
      parts,
      (execution, nowMs) => this.ended(execution, nowMs),
      this.lostWrites?.tracker,
    );
    const limits = new Limits(share);
    this.dispatcher = new Dispatcher(
      this.pools,
      limits,
      this.outcomes,
      portion(settings.maxQueue, share),
      {
        nowMs: parts.nowMs,
        admitUnpaced: (nowMs) => this.phase === 'running' && nowMs < this.endMs && this.schedule.admitUnpaced(nowMs),
        changed: (nowMs) => this.timer.fireBy(Math.min(this.dispatcher.nextCutOffMs, nowMs + LOOK_EVERY_MS)),
      },
      `${settings.seed}/${share.index}`,
    );
    if (settings.heartbeatMs && share.index < settings.shard.count)
      this.heartbeat = this.lostWrites?.addHeartbeat(settings.heartbeatMs);
    if (settings.heartbeatMs || mayWrite(workload.scripts)) this.pools.failover.handle({ type: 'writes_expected' });
    if (workload.logged) {
      const { dispatcher, outcomes, pools } = this;
      const changed = (): void =>
        this.phase === 'running'
          ? this.timer.fireBy(
              Math.min(this.schedule.wakeMs, this.schedule.remaining > 0 ? Number.POSITIVE_INFINITY : 0),
            )
          : undefined;
      const owner = { parts, dispatcher, outcomes, pool: pools.writer, changed, crashed: listener.crashed };
      this.replay = new Replay(workload.logged, workload.scripts, settings, share, owner);
    }
    this.schedule =
      this.replay ??
      new Schedule(settings, workload, share, {
        warn,
        due: (script, random, dueMs, user) => this.dispatcher.due(script, random, dueMs, user),
        missed: (script, count, dueMs) => this.ledger.missed(script.name, count, dueMs),
        isFull: (script) => limits.isFull(script),
      });
    if (settings.users)
      this.outcomes.onEnded = (execution, wasSent, nowMs) => this.userIsFree(execution, wasSent, nowMs);
    this.ledger.track = this.schedule.track;
    this.ledger.trackEndMs = this.endMs;
    warnOfStrayErrors(warn);
  }

  async open(): Promise<Opened> {
    const opened = await this.pools.open(this.settings);
    const error = opened.error || this.phase !== 'opening' ? undefined : await this.heartbeat?.open();
    if (!opened.error && !error && this.phase === 'opening') {
      this.pools.watch();
      await this.replay?.prepare();
    }
    if (!error || this.phase !== 'opening') return opened;
    return { ...opened, error: { code: error.code, message: error.message, of: 'heartbeat' } };
  }

  start({ originMs, joinMs }: Start): void {
    if (this.phase !== 'opening') return;
    this.originMs = originMs + (performance.now() - monotonicMs());
    this.workedMs = this.workedSoFarMs();
    const skipped = this.schedule.join(Math.min(joinMs, this.endMs));
    this.outcomes.counters = new Counters(
      this.share,
      skipped + (isClosedLoop(this.settings) ? Math.ceil(joinMs) * UNPACED_MOST_PER_MS : 0),
      this.settings.after,
    );
    this.outages.reachability.aliveMs = joinMs;
    this.ledger.interval.startMs = joinMs;
    this.phase = 'running';
    this.heartbeat?.start();
    this.look(this.nowMs());
    this.tick();
    this.chooseClock();
  }

  change(settings: Settings, paused: boolean, atMs: number): void {
    if (this.phase !== 'running') return;
    this.admit(Math.min(atMs, this.nowMs()));
    this.settings = this.outcomes.settings = settings;
    this.endMs = lengthMs(settings);
    this.ledger.trackEndMs = settings.curve ? this.endMs : Math.min(this.ledger.trackEndMs, atMs);
    this.schedule.retune(settings, paused, atMs);
    if (!this.replay) this.pools.resize(settings);
    this.tick();
  }

  reload(workload: Workload): void {
    if (this.phase !== 'running') return;
    const nowMs = this.nowMs();
    this.admit(nowMs);
    this.outcomes.workload = workload;
    if (mayWrite(workload.scripts)) this.pools.failover.handle({ type: 'writes_expected' });
    for (const name of this.ledger.useWorkload(workload))
      this.listener.warning({
        message: `the statement that was at ${name} is gone, so its threshold judges only the time before this reload`,
      });
    this.schedule.useWorkload(workload, nowMs);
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
    // Scripts due by now belong to this interval, even if the timer has not rung yet.
    if (this.phase === 'running' && this.schedule.wakeMs < this.nowMs()) this.admit(this.nowMs());
    const nowMs = this.closedMs ?? this.nowMs();
    const { pools, dispatcher } = this;
    this.chooseClock();
    const hosts = pools.describeHosts(this.ledger.interval.hosts);
    const overdue = this.phase === 'opening' || this.phase === 'closed' ? 0 : this.look(nowMs);
    const workedMs = this.workedSoFarMs();
    const gauges = {
      targetQpm: this.phase === 'running' ? this.schedule.targetQpm(nowMs) : 0,
      users: this.schedule.users?.count ?? 0,
      running: dispatcher.runningCount,
      waiting: dispatcher.waitingCount,
      ...pools.gauges(),
      ...(this.replay && { size: this.replay.mostOpen, sessions: this.replay.mostOpen }),
      ...this.lostWrites?.collect(hosts, nowMs),
      dueUntilMs: this.dueUntilMs ?? (this.phase === 'running' ? this.schedule.nextDueMs(nowMs) : 0),
      sequences: this.phase === 'closed' ? this.outcomes.counters.sequences : undefined,
      overdue,
      outages: new Map(this.outages.report().map((outage) => [outage.id, outage])),
      brownouts: new Map(this.outages.brownouts.report().map((brownout) => [brownout.id, brownout])),
      workingMs: nowMs > 0 ? workedMs - this.workedMs : 0,
    } satisfies Partial<Interval>;
    this.workedMs = workedMs;
    for (const execution of this.onLoan()) this.outcomes.held(execution, nowMs);
    const interval = Object.assign(this.ledger.take(nowMs), gauges);
    interval.userMs = interval.users * (interval.endMs - interval.startMs);
    const { count, sumMs } = interval.wait;
    this.queued = sumMs > QUEUE.meanMs * count && sumMs > QUEUE.length * (nowMs - interval.startMs);
    return interval;
  }

  activity(): Activity {
    const running = this.dispatcher.runningNow();
    const connections = this.pools.all.flatMap(({ pool }) => pool.connections());
    return {
      strained: this.phase !== 'closed' && this.isStrained(running, this.nowMs()),
      short: this.pools.short,
      refused: this.pools.all.some(({ pool }) => pool.failingMs !== undefined),
      hidden: connections.some(({ identity }) => !identity),
      loans: this.onLoan().flatMap((execution) => this.ledger.poolTime.loanOf(execution, this.nowMs()) ?? []),
      sessions: connections.flatMap(({ identity }) => identity ?? []),
    };
  }

  private onLoan(): Execution[] {
    return [...this.dispatcher.runningNow(), ...(this.replay?.holders() ?? [])];
  }

  private nowMs(): number {
    return Math.max(0, performance.now() - this.originMs);
  }

  /**
   * When to check for overdue work. Only a running script, beat, login or ping can be overdue, and unless there is trouble, a
   * script only after `LOOK_EVERY_MS`.
   */
  private get nextLookMs(): number {
    const { first } = this.dispatcher.running;
    const watchful =
      this.heartbeat !== undefined || this.pools.awaitServer || (first !== undefined && this.outages.troubled);
    return Math.max(this.lookedMs, watchful ? 0 : (first?.startMs ?? Number.POSITIVE_INFINITY)) + LOOK_EVERY_MS;
  }

  /** Shows the running scripts and beat to the outage watch. Returns how many are overdue. */
  private look(nowMs: number): number {
    const { dispatcher, outages } = this;
    const running = dispatcher.runningNow();
    const underWay: OnConnection[] = this.heartbeat?.underWay ? [this.heartbeat.underWay, ...running] : running;
    if (this.isStrained(running, nowMs)) this.listener.strained();
    const overdue = outages.look(underWay, dispatcher.queuedCount > 0, nowMs);
    this.lookedMs = nowMs;
    this.pools.askAbout(overdue, outages.unanswered(underWay, nowMs));
    return overdue.length;
  }

  private isStrained(running: Execution[], nowMs: number): boolean {
    const { poolTime } = this.ledger;
    const queues = !this.settings.unpaced && (this.queued || nowMs - this.dispatcher.queuedSinceMs > QUEUE.oldestMs);
    return queues || poolTime.wasSlow || running.some((execution) => poolTime.isSlow(execution, nowMs));
  }

  private ended(execution: Execution, nowMs: number): void {
    this.dispatcher.takeBack(execution, nowMs);
    const isOver = this.phase !== 'running' || this.schedule.remaining <= 0;
    if (isOver && this.dispatcher.runningCount === 0) this.timer.fireBy(nowMs);
    else this.timer.scriptEnded(nowMs);
  }

  private userIsFree({ user, script }: Execution, wasSent: boolean, nowMs: number): void {
    if (user === undefined || this.phase !== 'running') return;
    this.schedule.users?.free(user, script, wasSent, nowMs);
    this.timer.fireBy(this.schedule.wakeMs);
  }

  private workedSoFarMs(): number {
    return performance.eventLoopUtilization().active - this.timer.nappedMs;
  }

  private chooseClock(): void {
    const { scheduled, startMs } = this.ledger.interval;
    const nowMs = this.nowMs();
    const ofUsers = this.settings.users ? (60_000 * (scheduled + 1)) / (nowMs - startMs + 1) : undefined;
    const qpm = this.phase === 'running' ? (ofUsers ?? this.schedule.targetQpm(nowMs)) : 0;
    // A rest would lengthen every round of a user.
    this.restMs = qpm > HIGH_RATE.qpm && !ofUsers ? HIGH_RATE.restMs : 0;
    this.timer.allowThread(qpm > 0 && qpm <= HIGH_RATE.qpm);
  }

  /** Does all the work that is due by now, and sets the timer for the next. */
  private tick(): void {
    if (this.phase === 'closed') return;
    const nowMs = this.nowMs();
    const { dispatcher, schedule, pools } = this;
    if (nowMs >= this.nextLookMs) this.look(nowMs);
    if (this.phase === 'running') {
      this.admit(nowMs);
      if (this.settings.unpaced) for (const { pool } of pools.all) pool.offerIdle();
      // The last scripts of --count have no time limit, and a frozen server would hold them forever.
      const waitsForGood =
        dispatcher.nextDropMs === Number.POSITIVE_INFINITY && nowMs - dispatcher.queuedSinceMs > LAST_WAIT_MS;
      const isStuck =
        schedule.remaining <= 0 &&
        (dispatcher.waitingCount === 0 || waitsForGood) &&
        this.outages.reachability.unreachable;
      if (isStuck || (nowMs >= this.endMs && schedule.wakeMs >= this.endMs)) this.drain(nowMs, FINAL_WAIT_MS);
    }
    dispatcher.dropOverdue(nowMs);
    if (this.phase === 'draining' && dispatcher.waitingCount === 0) for (const { pool } of pools.all) pool.windDown();
    // After a suspend, the replies that came in time have yet to be read.
    if (!this.timer.overslept(nowMs, MAX_LAG_MS)) dispatcher.cutOffOverdue(nowMs);
    const empty = dispatcher.waitingCount + dispatcher.runningCount === 0;
    if (empty && (this.phase === 'draining' || schedule.remaining <= 0)) {
      this.close(nowMs);
      return;
    }
    this.timer.isCoarse = pools.serverIsDown;
    // The heartbeat wakes at round times too, and two wake-ups together cost little more than one.
    const restMs = nowMs + (this.timer.isCoarse ? DOWN_TICK_MS - (nowMs % DOWN_TICK_MS) : this.restMs);
    this.timer.fireBy(
      Math.min(
        this.phase === 'running' ? Math.min(Math.max(schedule.wakeMs, restMs), this.endMs) : Number.POSITIVE_INFINITY,
        Math.max(dispatcher.nextDropMs, restMs),
        dispatcher.nextCutOffMs,
        this.nextLookMs,
      ),
    );
  }

  private admit(nowMs: number): void {
    const { schedule, endMs } = this;
    if (schedule.wakeMs < nowMs - MAX_LAG_MS) {
      const { scheduled } = this.ledger.interval;
      schedule.miss(Math.min(nowMs - MAX_LAG_MS / 2, endMs));
      if (this.ledger.interval.scheduled > scheduled) {
        this.listener.warning({
          message: `connsim fell more than ${MAX_LAG_MS / 1000} s behind, and what it missed is counted as dropped`,
          hint: 'It was suspended, or it is itself the limit: then try --workers.',
        });
      }
    }
    schedule.admit(Math.min(nowMs, endMs), MAX_BATCH);
  }

  private drain(nowMs: number, lastCallMs: number): void {
    const { graceMs } = this.settings;
    if (this.phase === 'running') this.dueUntilMs = this.schedule.nextDueMs(Math.min(nowMs, this.endMs));
    this.phase = 'draining';
    this.replay?.stop();
    this.ledger.trackEndMs = Math.min(this.ledger.trackEndMs, nowMs);
    this.dispatcher.cancelBy(nowMs + Math.min(lastCallMs, graceMs), nowMs + graceMs);
  }

  private close(nowMs: number): void {
    if (this.originMs !== Number.POSITIVE_INFINITY) this.look(nowMs);
    if (this.phase === 'running') this.dueUntilMs = this.schedule.nextDueMs(nowMs);
    this.phase = 'closed';
    this.replay?.stop();
    this.closedMs = nowMs;
    this.timer.close();
    this.pools.close(this.lostWrites?.finish()).then(() => this.listener.done(), this.listener.crashed);
  }
}
