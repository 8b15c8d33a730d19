import { Heap } from '../../base/heap.js';
import { MEGABYTE } from '../../base/units.js';
import type { Settings } from '../../config/settings.js';
import type { Connection } from '../../db/session/connection.js';
import type { Share } from '../../pace/pace.js';
import { type DivergenceKind, divergence } from '../../stats/diverged.js';
import type { LogFeed, LoggedEvent, LoggedShape, LoggedWorkload } from '../../workload/logged.js';
import type { Script } from '../../workload/script.js';
import type { Dispatcher } from '../dispatcher.js';
import type { Execution } from '../execution.js';
import type { Outcomes } from '../outcomes.js';
import type { ShardParts } from '../parts.js';
import type { DueScripts } from '../schedule.js';
import type { ShardPool } from '../shard-pool.js';
import { LoggedExecution, LoggedSession } from './logged-execution.js';
import { WriteOrder } from './write-order.js';

const NEVER = Number.POSITIVE_INFINITY;
/** So many events are read ahead. */
const AHEAD = 2000;
/** A session logs in this long before its first statement. Those of the first `atStartMs` do so before the clock starts. */
const LOGIN = { leadMs: 50, atStartMs: 1000, waitMs: 10_000 };
/** With so much due and unsent, the log is read no further. */
const MOST_WAITING = { statements: 200_000, bytes: 64 * MEGABYTE };
/**
 * But if a statement has then run for `ms` while a session with locks is idle, it may wait for a later statement.
 * So `times` as much is read. If that is not enough, those sessions lose their connections after `closeMs`.
 */
const BLOCKED = { ms: 1000, times: 3, closeMs: 10_000 };
/**
 * With `--keep-order`, a session in a transaction goes on once no write has ended for this long, since the awaited one
 * may need its locks. One outside a transaction seldom holds any.
 */
const STUCK_MS = { inside: 1000, outside: 30_000 };

const TAKES_LASTING_LOCK = /^LOCK\b|\bGET_LOCK\b/i;

/** While logins fail, idle sessions give up their connections this often. */
const SHED_EVERY_MS = 200;

interface Owner {
  parts: ShardParts;
  dispatcher: Dispatcher;
  outcomes: Outcomes;
  pool: ShardPool;
  /** `wakeMs` or `remaining` has changed. */
  changed(): void;
  crashed(error: Error): void;
}

/**
 * Makes a log's statements due, in place of a schedule. Each session has a pool of one connection, and its statements
 * go to the dispatcher one after another.
 */
export class Replay implements DueScripts {
  readonly track = undefined;
  readonly users = undefined;
  /** The most sessions that were open at once. */
  mostOpen = 0;
  private readonly feed: LogFeed;
  private readonly order: WriteOrder | undefined;
  /** Read, and not yet due. `due` and `loggedIn` are places in it. */
  private ahead: LoggedEvent[] = [];
  private due = 0;
  private loggedIn = 0;
  private reading: Promise<void> | undefined;
  private isRead = false;
  private isStopped = false;
  private readonly sessions = new Map<number, LoggedSession>();
  private readonly open = new Set<LoggedSession>();
  private readonly vacant: number[] = [];
  private instances = 0;
  private waitingBytes = 0;
  /** Until this time, statements were late because too many were waiting, and not because connsim was. */
  private wasFull = false;
  /** The statements that wait for earlier writes, and those that wait for overlapping ones. */
  private readonly behind = new Heap<LoggedExecution>((a, b) => a.dueMs - b.dueMs);
  private readonly overtaking = new Set<LoggedExecution>();
  private readonly held = new Set<LoggedExecution>();
  private movedMs = 0;
  private checkMs = NEVER;
  private shedMs = 0;
  private room = 1;
  private nextBlockCheckMs = 0;

  constructor(
    private readonly log: LoggedWorkload,
    private readonly scripts: Script[],
    settings: Settings,
    share: Share,
    private readonly owner: Owner,
  ) {
    this.feed = log.feed(share);
    if (settings.keepOrder) this.order = new WriteOrder(({ shape }) => log.shapes[shape as number]);
    owner.outcomes.onEnded = (execution, wasSent, nowMs) => this.ended(execution as LoggedExecution, wasSent, nowMs);
  }

  get remaining(): number {
    return this.isRead ? this.ahead.length - this.due : NEVER;
  }

  get wakeMs(): number {
    const loginMs = (this.ahead[this.loggedIn]?.atMs ?? NEVER) - LOGIN.leadMs;
    return Math.min(
      this.checkMs,
      this.isFull ? this.nextBlockCheckMs : Math.min(this.ahead[this.due]?.atMs ?? NEVER, loginMs),
    );
  }

  private get isFull(): boolean {
    return this.fullness >= this.room;
  }

  private get fullness(): number {
    return Math.max(this.owner.dispatcher.heldBack / MOST_WAITING.statements, this.waitingBytes / MOST_WAITING.bytes);
  }

  /** Reads the start of the log, and opens the first sessions. */
  async prepare(): Promise<void> {
    const { pool } = this.owner.pool;
    pool.keepsSessions = true;
    const isShort = (): boolean => this.ahead.length < 20 * AHEAD && (this.ahead.at(-1)?.atMs ?? 0) < LOGIN.atStartMs;
    while (!this.isRead && !this.isStopped && (this.ahead.length < AHEAD || isShort())) await this.readOn();
    // Sessions that come and go quickly would not all have been open at once.
    const firstEnd = this.ahead.find(({ shape }) => shape === 'quit')?.atMs ?? NEVER;
    this.logIn(Math.min(LOGIN.atStartMs, firstEnd));
    const signal = AbortSignal.timeout(LOGIN.waitMs);
    while (pool.short && pool.failingMs === undefined && !signal.aborted && !this.isStopped)
      await this.owner.parts.sleep(5, signal);
    const { interval } = this.owner.parts.ledger;
    interval.logins = 0;
  }

  admit(beforeMs: number, limit: number): void {
    const { ahead } = this;
    if (this.fullness < 1) this.room = 1;
    else if (beforeMs >= this.nextBlockCheckMs) this.unblock(beforeMs);
    if (!this.isFull) this.logIn(beforeMs + LOGIN.leadMs);
    for (let left = limit; left > 0 && !this.isFull && (ahead[this.due]?.atMs ?? NEVER) < beforeMs; left--)
      this.cameDue(ahead[this.due++] as LoggedEvent);
    this.wasFull = this.isFull || (this.wasFull && (ahead[this.due]?.atMs ?? 0) < beforeMs);
    if (beforeMs >= this.shedMs && this.owner.pool.pool.failingMs !== undefined) this.shed(beforeMs);
    if (beforeMs >= this.checkMs) this.breakDeadlock(beforeMs);
    if (!this.isRead && ahead.length - this.due < AHEAD) this.readOn().then(this.owner.changed, this.owner.crashed);
    // Their connections would hold locks that the last statements wait for.
    if (this.remaining === 0) for (const [id, session] of this.sessions) this.command(id, session, 'quit');
  }

  /** The rate of the statements that are read ahead, over a second at most. */
  targetQpm(nowMs: number): number {
    const next = this.ahead.slice(this.due, this.due + AHEAD);
    const count = next.findIndex(({ atMs }) => atMs >= nowMs + 1000);
    const spanMs = (next.at(-1)?.atMs ?? 0) - (next[0]?.atMs ?? 0);
    return count >= 0 || next.length < AHEAD / 2
      ? 60 * (count >= 0 ? count : next.length)
      : (60_000 * next.length) / Math.max(1, spanMs);
  }

  nextDueMs(afterMs: number): number {
    return afterMs;
  }

  /** A statement that is late is still sent, since later ones may depend on it. */
  miss(): void {}

  join(): number {
    return 0;
  }

  admitUnpaced(): boolean {
    return false;
  }

  retune(): void {}

  useWorkload(): void {}

  /** The last statements of the sessions that are idle in a transaction. */
  holders(): Execution[] {
    return [...this.open].flatMap(({ holding }) => (holding && !holding.connection.lost ? holding : []));
  }

  /** Cancels all that has not started, and ends each session once it is idle. */
  stop(): void {
    if (this.isStopped) return;
    this.isStopped = this.isRead = true;
    this.due = this.loggedIn = this.ahead.length;
    this.checkMs = NEVER;
    this.held.clear();
    this.feed.close();
    for (const session of this.open) {
      for (const one of session.waiting.splice(session.next))
        if (typeof one === 'object') this.giveUp(one, 'cancelled');
      session.waiting.push('quit');
      this.goOn(session);
    }
  }

  /** The server may be full of sessions whose ends the log does not show. One that goes on logs in again. */
  private shed(nowMs: number): void {
    this.shedMs = nowMs + SHED_EVERY_MS;
    for (const { connection, running, waiting, beganMs } of this.open)
      if (connection && !running && waiting.length === 0 && beganMs === undefined)
        this.owner.pool.pool.retire(connection, 'quit');
  }

  private unblock(nowMs: number): void {
    this.nextBlockCheckMs = nowMs + BLOCKED.ms / 4;
    const open = [...this.open];
    const holders = open.filter((session) => session.isIdleWithLocks);
    const hasRun = (ms: number): boolean => open.some(({ running }) => running && nowMs - running.startMs > ms);
    this.room = holders.length > 0 && hasRun(BLOCKED.ms) ? BLOCKED.times : 1;
    if (this.isFull && hasRun(BLOCKED.closeMs))
      for (const { connection } of holders) this.owner.pool.pool.retire(connection as Connection, 'unclean');
  }

  private readOn(): Promise<void> {
    this.reading ??= this.feed.next().then((events) => {
      this.reading = undefined;
      if (this.isStopped) return;
      this.isRead = events.length === 0;
      this.ahead.splice(0, this.due);
      this.loggedIn = Math.max(0, this.loggedIn - this.due);
      this.due = 0;
      for (const event of events) {
        this.ahead.push(event);
        this.order?.expect(event);
      }
    });
    return this.reading;
  }

  /** Moves on to the next event that opens a session, and opens those that are due by this time. */
  private logIn(beforeMs: number): void {
    for (let event = this.ahead[this.loggedIn]; event; event = this.ahead[++this.loggedIn]) {
      if (this.loggedIn < this.due || typeof event.shape !== 'number' || this.sessions.has(event.session)) continue;
      if (event.atMs >= beforeMs) return;
      this.owner.pool.pool.openIn(this.sessionOf(event.session).instance);
    }
  }

  private sessionOf(id: number): LoggedSession {
    let session = this.sessions.get(id);
    if (!session) {
      const { pool } = this.owner.pool;
      session = new LoggedSession(this.vacant.pop() ?? this.instances++);
      if (this.instances > pool.shape.count) pool.resize({ ...pool.shape, count: Math.ceil(this.instances * 1.5) });
      this.sessions.set(id, session);
      this.mostOpen = Math.max(this.mostOpen, this.open.add(session).size);
    }
    return session;
  }

  private cameDue(event: LoggedEvent): void {
    const { outcomes, dispatcher, parts } = this.owner;
    const { shape, session: id } = event;
    if (typeof shape !== 'number') {
      const session = this.sessions.get(id);
      if (session) this.command(id, session, shape);
      return;
    }
    const session = this.sessionOf(id);
    const script = this.scripts[shape] as Script;
    const execution = new LoggedExecution(
      outcomes,
      script,
      event,
      this.log.shapes[shape] as LoggedShape,
      session,
      this.reset,
    );
    if (!this.wasFull) execution.noticedMs = parts.nowMs();
    outcomes.cameDue(execution);
    dispatcher.heldBack++;
    this.waitingBytes += event.sql.length;
    session.waiting.push(execution);
    this.goOn(session);
  }

  private command(id: number, session: LoggedSession, command: 'quit' | 'reset'): void {
    if (command === 'quit') this.sessions.delete(id);
    session.waiting.push(command);
    this.goOn(session);
  }

  private readonly reset = async (connection: Connection): Promise<void> => {
    await connection.reset(false);
    await this.owner.pool.servers.startSession(connection, true);
  };

  /** Starts the session's next statement, if it is free and the order allows that. */
  private goOn(session: LoggedSession): void {
    const { waiting } = session;
    for (let next = waiting[session.next]; next && !session.running; next = waiting[session.next]) {
      const isSkipped = typeof next === 'object' && session.isSkipping && !next.begins && next.shape.kind !== 'setting';
      if (typeof next === 'object' && !isSkipped && this.mustWait(next)) return;
      if (++session.next === waiting.length || session.next > 1000) {
        waiting.splice(0, session.next);
        session.next = 0;
      }
      if (next === 'quit') this.close(session);
      else if (next === 'reset') {
        this.stopHolding(session);
        session.settings.clear();
        Object.assign(session, { needsReset: true, beganMs: undefined, isSkipping: false });
      } else if (isSkipped) {
        session.isSkipping = next.shape.kind !== 'end';
        this.diverged('error', next.shape);
        this.giveUp(next, 'dropped');
      } else this.start(next);
    }
  }

  private start(execution: LoggedExecution): void {
    const { session, event } = execution;
    const { dispatcher, parts } = this.owner;
    const nowMs = parts.nowMs();
    execution.locksSinceMs = session.holding?.locksSinceMs;
    execution.wrote = session.holding?.wrote ?? 0;
    this.stopHolding(session, nowMs);
    session.running = execution;
    if (execution.shape.kind === 'write') session.hasLocked ||= TAKES_LASTING_LOCK.test(execution.shape.sql);
    if (execution.begins) session.isSkipping = false;
    dispatcher.heldBack--;
    this.waitingBytes -= event.sql.length;
    dispatcher.lend(execution, nowMs);
  }

  private stopHolding(session: LoggedSession, nowMs = this.owner.parts.nowMs()): void {
    if (session.holding) this.owner.outcomes.held(session.holding, nowMs);
    session.holding = undefined;
  }

  private giveUp(execution: LoggedExecution, outcome: 'dropped' | 'cancelled'): void {
    this.owner.dispatcher.heldBack--;
    this.waitingBytes -= execution.event.sql.length;
    this.owner.outcomes.gaveUp(execution, outcome);
  }

  private close(session: LoggedSession): void {
    if (!this.open.delete(session)) return;
    this.stopHolding(session);
    this.owner.pool.pool.closeIn(session.instance, () => this.vacant.push(session.instance));
  }

  private ended(execution: LoggedExecution, wasSent: boolean, nowMs: number): void {
    const { session, event, shape } = execution;
    const { interval } = this.owner.parts.ledger;
    const wasRunning = session.running === execution;
    if (wasSent) interval.behindMs = Math.max(interval.behindMs, execution.startMs - execution.dueMs);
    const kind = execution.wasAnswered ? divergenceOf(execution) : wasSent ? 'error' : undefined;
    if (kind) this.diverged(kind, shape);
    if (wasRunning) {
      session.running = undefined;
      if (!execution.wasAnswered) this.lose(execution);
      else if (session.beganMs !== undefined)
        session.holding = Object.assign(execution, { sleeping: true, startMs: session.beganMs });
      session.isUnordered &&= session.beganMs !== undefined;
    }
    if (this.order && event.writes && !this.isStopped) {
      this.order.ended(event);
      this.movedMs = nowMs;
      this.letThrough(this.order);
    }
    // A script that was cut off still has its connection until this returns.
    if (wasRunning && execution.wasAnswered) this.goOn(session);
    else if (wasRunning) queueMicrotask(() => this.goOnLater(session));
    if (this.wasFull) this.owner.changed();
  }

  private diverged(kind: DivergenceKind, { sql }: LoggedShape): void {
    const { diverged } = this.owner.parts.ledger.interval;
    const key = divergence(kind, sql);
    diverged.set(key, (diverged.get(key) ?? 0) + 1);
  }

  private goOnLater(session: LoggedSession): void {
    this.goOn(session);
    this.owner.changed();
  }

  /** The statement has not run to its end, and its connection has gone or will go. */
  private lose({ session, shape, connection, begins }: LoggedExecution): void {
    const isManual = shape.kind === 'write' && connection !== undefined && !connection.session.autocommits;
    session.isSkipping =
      begins || (shape.kind !== 'end' && (session.isSkipping || session.beganMs !== undefined || isManual));
    if (session.beganMs !== undefined && session.connection) this.owner.pool.pool.retire(session.connection, 'unclean');
    session.beganMs = undefined;
  }

  private mustWait(execution: LoggedExecution): boolean {
    const { order, held } = this;
    const { event, session } = execution;
    if (!order || held.has(execution)) return order !== undefined;
    const isBehind = order.isBehind(event.atMs);
    if (!isBehind && !order.isOvertaking(event)) return false;
    if (session.isUnordered) {
      this.owner.parts.ledger.interval.outOfOrder++;
      return false;
    }
    if (held.size === 0) this.movedMs = this.owner.parts.nowMs();
    held.add(execution);
    if (isBehind) this.behind.push(execution);
    else this.overtaking.add(execution);
    if (this.checkMs === NEVER) {
      this.checkMs = this.movedMs + STUCK_MS.inside;
      this.owner.changed();
    }
    return true;
  }

  private letThrough(order: WriteOrder): void {
    const { behind, overtaking, held } = this;
    const free: LoggedExecution[] = [];
    while (behind.first && !order.isBehind(behind.first.dueMs)) free.push(behind.pop() as LoggedExecution);
    for (const execution of overtaking)
      if (!order.isOvertaking(execution.event) && overtaking.delete(execution)) free.push(execution);
    for (const execution of free) if (held.delete(execution)) this.goOn(execution.session);
  }

  private breakDeadlock(nowMs: number): void {
    const { held, movedMs } = this;
    const oldestFirst = [...held].sort((a, b) => a.dueMs - b.dueMs);
    const stuckMs = nowMs - movedMs;
    const inside = oldestFirst.filter(({ session }) => session.beganMs !== undefined);
    const freed = stuckMs >= STUCK_MS.outside ? oldestFirst : stuckMs >= STUCK_MS.inside ? inside : [];
    // While the server is away, nothing waits for a lock.
    for (const execution of this.owner.parts.outages.reachability.unreachable ? [] : freed) {
      if (!held.delete(execution)) continue;
      execution.session.isUnordered = true;
      this.goOn(execution.session);
    }
    this.checkMs = held.size === 0 ? NEVER : Math.max(movedMs + STUCK_MS.inside, nowMs + STUCK_MS.inside / 4);
  }
}

/** A driver may count the rows that an update found, where connsim counts those that it changed. */
function divergenceOf({ event, error, connection: { reader }, shape }: LoggedExecution): 'error' | 'rows' | undefined {
  const { errno = 0, rows, changed } = event;
  if (error || errno) return error && (errno === 1 || String(errno) === error.code) ? undefined : 'error';
  if (reader.hadResult) return rows === undefined || rows === reader.rows ? undefined : 'rows';
  if (changed === undefined || changed === reader.affectedRows || !/^(insert|delete|update|replace)/.test(shape.name))
    return undefined;
  return reader.affectedRows < changed && reader.matchedRows === changed ? undefined : 'rows';
}
