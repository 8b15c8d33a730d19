import { performance } from 'node:perf_hooks';
import { OutageWatch } from '../availability/outage-watch.js';
import type { Problem } from '../base/problem.js';
import type { Settings } from '../config/settings.js';
import type { Share } from '../pace/pace.js';
import type { Interval } from '../stats/interval.js';
import { Counters } from '../workload/values/value.js';
import { isTraffic, mayWrite, type Workload } from '../workload/workload.js';
import { Dispatcher } from './dispatcher.js';
import { missingTablesHint } from './hints.js';
import { Ledger } from './ledger.js';
import type { Pools } from './pools.js';
import { lengthMs, Schedule } from './schedule.js';
import { monotonicMs, type Opened, type Shard, type ShardListener, type ShardPlan, type Start } from './shard.js';
import { surviveStrayErrors } from './stray-errors.js';
import { Timer } from './timer.js';

/** What is due longer ago than this is dropped, not sent: a burst after a suspend would be no application's traffic. */
const MAX_LAG_MS = 2000;
/** Scripts taken in one turn of the event loop, so that replies are still read when the pace cannot be held. */
const MAX_BATCH = 1000;
/** When the time is up, scripts that are already due get this long to find a connection. */
const LAST_CALL_MS = 500;
/** While the server is down scripts can only queue, and waking for each one would cost a twentieth of a core. */
const DOWN_TICK_MS = 20;
/** A wake costs more than a script. Above this rate of its own, a shard rests between wakes, and no thread brings them. */
const BRISK = { qpm: 120_000, restMs: 0.35 };
/** More scripts than a shard without a pace can send, for a restarted one to skip its sequences past. */
const UNPACED_MOST_PER_MS = 1000;

/** One shard of a run. It keeps the clock: it starts, steers and ends the shard, and wakes it when something is due. */
export class Engine implements Shard {
  private settings: Settings;
  private phase: 'opening' | 'running' | 'draining' | 'closed' = 'opening';
  private readonly share: Share;
  private readonly ledger: Ledger;
  private readonly outages = new OutageWatch();
  private readonly schedule: Schedule;
  private readonly dispatcher: Dispatcher;
  private readonly pools: Pools;
  private readonly timer = new Timer({
    nowMs: () => this.nowMs(),
    idle: () => this.dispatcher.idle,
    ring: () => this.tick(),
  });
  /** The start of the run on `performance.now()`'s clock. */
  private originMs = Number.POSITIVE_INFINITY;
  private endMs: number;
  /** The clock stops with the last script: closing the pool is no part of the run. */
  private closedMs: number | undefined;
  /** Once scripts have stopped coming due: when the next one would have. */
  private dueUntilMs: number | undefined;
  private workedMs = 0;
  private restMs = 0;

  constructor(
    plan: ShardPlan,
    workload: Workload,
    private readonly listener: ShardListener,
  ) {
    const { settings, share } = plan;
    this.settings = settings;
    this.share = share;
    this.endMs = lengthMs(settings);
    this.ledger = new Ledger((batch) => listener.errors(batch));
    this.ledger.labels.add(workload.scripts.filter(isTraffic));
    const warn = (problem: Problem): void => listener.warning(problem);
    const parts = { ledger: this.ledger, outages: this.outages, nowMs: () => this.nowMs(), warn, note: listener.note };
    this.dispatcher = new Dispatcher(plan, workload.defines, parts, {
      admitUnpaced: (nowMs) => this.phase === 'running' && nowMs < this.endMs && this.schedule.admitUnpaced(nowMs),
      deadline: (atMs) => this.timer.ringBy(atMs),
      ended: (nowMs, wasLast) => {
        if (wasLast && (this.phase !== 'running' || this.schedule.remaining <= 0)) this.timer.ringBy(nowMs);
        else this.timer.glance(nowMs);
      },
      statementFailed: ({ code }) => {
        const hint = missingTablesHint(workload, code);
        if (hint) warn(hint);
      },
    });
    this.pools = this.dispatcher.pools;
    if (settings.heartbeatMs || mayWrite(workload.scripts)) this.pools.writer.steering.expectWrites();
    this.schedule = new Schedule(settings, workload.scripts, share, {
      due: (script, random, dueMs) => this.dispatcher.due(script, random, dueMs),
      missed: (script, count) => this.ledger.missed(script.name, count),
    });
    surviveStrayErrors(warn);
  }

  async open(): Promise<Opened> {
    const opened = await this.pools.open(this.settings);
    const error = opened.error || this.phase !== 'opening' ? undefined : await this.dispatcher.heartbeat?.open();
    if (!opened.error && !error && this.phase === 'opening') this.pools.watch();
    if (!error || this.phase !== 'opening') return opened;
    return { ...opened, error: { code: error.code, message: error.message, of: 'heartbeat' } };
  }

  start({ originMs, joinMs }: Start): void {
    if (this.phase !== 'opening') return;
    this.originMs = originMs + (performance.now() - monotonicMs());
    this.workedMs = this.workedSoFarMs();
    const skipped = this.schedule.join(Math.min(joinMs, this.endMs));
    this.dispatcher.context.counters = new Counters(
      this.share,
      skipped + (this.settings.unpaced ? Math.ceil(joinMs) * UNPACED_MOST_PER_MS : 0),
      this.settings.after,
    );
    this.outages.aliveMs = joinMs;
    this.ledger.interval.startMs = joinMs;
    this.phase = 'running';
    this.dispatcher.heartbeat?.start();
    this.tick();
    this.chooseClock();
  }

  change(settings: Settings, paused: boolean, atMs: number): void {
    if (this.phase !== 'running') return;
    this.admit(Math.min(atMs, this.nowMs()));
    this.settings = settings;
    this.endMs = lengthMs(settings);
    this.schedule.retune(settings, paused, atMs);
    this.pools.resize(settings);
    this.tick();
  }

  reload(workload: Workload): void {
    if (this.phase !== 'running') return;
    const nowMs = this.nowMs();
    this.admit(nowMs);
    this.dispatcher.context.defines = workload.defines;
    if (mayWrite(workload.scripts)) this.pools.writer.steering.expectWrites();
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
    const { pools, dispatcher } = this;
    this.chooseClock();
    const hosts = pools.describeHosts(this.ledger.interval.hosts);
    const overdue = this.phase === 'opening' || this.phase === 'closed' ? 0 : dispatcher.look(nowMs);
    const workedMs = this.workedSoFarMs();
    const gauges = {
      targetQpm: this.phase === 'running' ? this.schedule.targetQpm(nowMs) : 0,
      ...dispatcher.counts,
      ...pools.gauges(),
      beats: dispatcher.heartbeat?.collect(hosts, nowMs),
      dueUntilMs: this.dueUntilMs ?? (this.phase === 'running' ? this.schedule.nextDueMs(nowMs) : 0),
      sequences: this.phase === 'closed' ? dispatcher.context.counters.sequences : undefined,
      overdue,
      outages: new Map(this.outages.report().map((outage) => [outage.id, outage])),
      workingMs: nowMs > 0 ? workedMs - this.workedMs : 0,
    } satisfies Partial<Interval>;
    this.workedMs = workedMs;
    return Object.assign(this.ledger.take(nowMs), gauges);
  }

  private nowMs(): number {
    return Math.max(0, performance.now() - this.originMs);
  }

  private workedSoFarMs(): number {
    return performance.eventLoopUtilization().active - this.timer.nappedMs;
  }

  private chooseClock(): void {
    const qpm = this.phase === 'running' ? this.schedule.targetQpm(this.nowMs()) : 0;
    this.restMs = qpm > BRISK.qpm ? BRISK.restMs : 0;
    this.timer.allowThread(qpm > 0 && qpm <= BRISK.qpm);
  }

  /** Does all that time alone brings about, and sets the one timer for the next of it. */
  private tick(): void {
    if (this.phase === 'closed') return;
    const nowMs = this.nowMs();
    const { dispatcher, schedule, pools } = this;
    if (nowMs >= dispatcher.nextLookMs) dispatcher.look(nowMs);
    if (this.phase === 'running') {
      this.admit(nowMs);
      if (this.settings.unpaced) for (const { pool } of pools.all) pool.offerIdle();
      if (nowMs >= this.endMs && schedule.wakeMs >= this.endMs) this.drain(nowMs, LAST_CALL_MS);
    }
    dispatcher.dropOverdue(nowMs);
    if (this.phase === 'draining' && !dispatcher.anyWaiting) for (const { pool } of pools.all) pool.windDown();
    // After a suspend, the replies that came in time have yet to be read.
    if (!this.timer.overslept(nowMs, MAX_LAG_MS)) dispatcher.cutOffOverdue(nowMs);
    const empty = !dispatcher.anyWaiting && dispatcher.runningSinceMs === undefined;
    if (empty && (this.phase === 'draining' || schedule.remaining <= 0)) {
      this.close(nowMs);
      return;
    }
    const restMs = nowMs + (dispatcher.serverIsDown ? DOWN_TICK_MS : this.restMs);
    this.timer.ringBy(
      Math.min(
        this.phase === 'running' ? Math.min(Math.max(schedule.wakeMs, restMs), this.endMs) : Number.POSITIVE_INFINITY,
        Math.max(dispatcher.nextDropMs, restMs),
        dispatcher.nextCutOffMs,
        dispatcher.nextLookMs,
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
    this.dispatcher.cancelBy(nowMs + Math.min(lastCallMs, graceMs), nowMs + graceMs);
  }

  private close(nowMs: number): void {
    if (this.originMs !== Number.POSITIVE_INFINITY) this.dispatcher.look(nowMs);
    if (this.phase === 'running') this.dueUntilMs = this.schedule.nextDueMs(nowMs);
    this.phase = 'closed';
    this.closedMs = nowMs;
    this.timer.close();
    this.pools.close(this.dispatcher.heartbeat?.finish()).then(() => this.listener.done(), this.listener.crashed);
  }
}
