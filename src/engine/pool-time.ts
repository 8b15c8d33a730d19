import { locksRows } from '../sql/access.js';
import { isCommit } from '../sql/purpose.js';
import { type Interval, tallyOf } from '../stats/interval.js';
import type { Labels } from '../stats/labels.js';
import { addWait, keyOf, shortened, type Wait, type WaitKind } from '../stats/waits.js';
import type { Query } from '../workload/script.js';
import type { Execution } from './execution.js';

/** A statement is slow once it has taken `times` as long as usual, and `ms` at least. `firstMs` is for its first run. */
const SLOW = { times: 20, ms: 50, underWayMs: 200, firstMs: 2000 };
/** A few slow statements may be one hiccup of this machine. */
const FEW = 2;
/** The usual time falls quickly and rises slowly, so that a lasting slowdown is noticed before it becomes usual. */
const LEARNING = { down: 0.2, up: 0.02 };
/** A statement may be waiting for a lock once it has taken `times` its best time, and `ms` at least. */
const LATE = { times: 3, ms: 3 };
/** The lines that an interval keeps apart. Every sum of the run adds them up each second, which holds up the scripts. */
const MOST_LINES = 250;

/** One line of a script, on one pool. */
interface Line {
  wait: Wait;
  key: string;
  /** The script that runs it, which may have sourced it from another file. */
  owner: string;
  usualMs: number;
  bestMs: number;
  /** It is a select that locks its rows. Not set for a JavaScript script, whose statements share one line. */
  locks: boolean;
}

/** One script on its connection, at one moment. */
export interface Loan extends Omit<Wait, 'ms'> {
  host: string;
  server: string;
  /** The session's id on that server. */
  id: string;
  startMs: number;
  /** When the statement that awaits its reply was sent. Undefined if there is none. */
  sentMs: number | undefined;
  /** When the first statement was sent whose row locks the script may still hold or wait for. */
  locksSinceMs: number | undefined;
  /** Whether the statement has taken long enough to be waiting for a lock. */
  isLate: boolean;
  /** Whether the statement may take row locks, and whether the script may be holding a table open. */
  mayLock: boolean;
  mayHoldTable: boolean;
}

function takesLocks({ work, sent }: Execution, { locks }: Line): boolean {
  return work !== 'reads' || locks || (typeof sent === 'string' && locksRows(sent));
}

/**
 * Divides the time that connections are on loan among the lines of the scripts. By itself it knows pauses, commits and
 * running. Samples of the server later show how much of the running was waiting.
 */
export class PoolTime {
  /** Whether slow statements took most of the last interval's time. */
  wasSlow = false;
  /** For the writing pool, and for the read pool. */
  private readonly ofQueries = [new WeakMap<Query, Line>(), new WeakMap<Query, Line>()] as const;
  private readonly byKey = new Map<string, Line>();
  private used: Line[] = [];
  private slow = { count: 0, ms: 0 };

  /** Enters the time since the execution's last entry. */
  enter(execution: Execution, nowMs: number, line = this.lineOf(execution)): void {
    const ms = nowMs - execution.enteredMs;
    if (ms <= 0) return;
    if (line.wait.ms === 0) this.used.push(line);
    line.wait.ms += ms;
    execution.enteredMs = nowMs;
  }

  answered(execution: Execution, nowMs: number): void {
    const line = this.statementOf(execution);
    const { sentMs } = execution.attempt;
    const [ms, usualMs] = [nowMs - sentMs, line.usualMs];
    this.enter(execution, nowMs, line);
    if (ms > SLOW.ms && usualMs > 0 && ms > SLOW.times * usualMs) {
      this.slow.count++;
      this.slow.ms += ms;
    }
    const step = ms < usualMs ? LEARNING.down * (ms - usualMs) : LEARNING.up * Math.min(ms - usualMs, usualMs);
    line.bestMs = usualMs === 0 ? ms : Math.min(ms, line.bestMs);
    line.usualMs = usualMs === 0 ? ms : usualMs + step;
    if (!execution.connection.session.inTransaction) execution.locksSinceMs = undefined;
    else if (execution.locksSinceMs === undefined && takesLocks(execution, line)) execution.locksSinceMs = sentMs;
  }

  /** Whether the execution's statement has taken far longer than it usually does. */
  isSlow(execution: Execution, nowMs: number): boolean {
    const ms = nowMs - execution.attempt.sentMs;
    if (!execution.waiting || ms < SLOW.underWayMs) return false;
    return ms > (SLOW.times * this.statementOf(execution).usualMs || SLOW.firstMs);
  }

  /** Undefined if the connection's session is not known, as behind some proxies. */
  loanOf(execution: Execution, nowMs: number): Loan | undefined {
    const { connection, attempt, startMs, waiting, script: own } = execution;
    if (!connection.identity) return undefined;
    const { wait, bestMs } = this.lineOf(execution);
    const { kind, script, line, onReader } = wait;
    const mayLock = waiting && takesLocks(execution, this.statementOf(execution));
    return {
      kind,
      script,
      line,
      onReader,
      host: connection.endpoint.name,
      server: connection.identity.server,
      id: connection.identity.id,
      startMs,
      sentMs: waiting ? attempt.sentMs : undefined,
      locksSinceMs: execution.locksSinceMs ?? (mayLock ? attempt.sentMs : undefined),
      isLate: nowMs - attempt.sentMs > Math.max(LATE.ms, LATE.times * bestMs),
      mayLock,
      mayHoldTable: waiting || connection.session.inTransaction || !own.onlyReads,
    };
  }

  /** Moves all that has been entered into the interval. */
  take(interval: Interval, labels: Labels): void {
    let allMs = 0;
    for (const { wait, key, owner } of this.used) {
      const tally = tallyOf(interval, labels.of(owner));
      tally.heldMs += wait.ms;
      if (wait.kind === 'paused') tally.pausedMs += wait.ms;
      addWait(interval.waits, wait, key);
      allMs += wait.ms;
      wait.ms = 0;
    }
    interval.waits = shortened(interval.waits, MOST_LINES);
    this.used = [];
    // A scrape cuts a second into shorter intervals, so the slow statements are judged once a second.
    if (Math.floor(interval.endMs / 1000) === Math.floor(interval.startMs / 1000)) return;
    this.wasSlow = this.slow.count > FEW && this.slow.ms > allMs / 2;
    this.slow = { count: 0, ms: 0 };
  }

  /** All that a JavaScript script does between its statements is a pause. */
  private lineOf(execution: Execution): Line {
    const isPaused = execution.sleeping || (execution.script.program && !execution.waiting);
    return isPaused ? this.find(execution, 'paused') : this.statementOf(execution);
  }

  private statementOf(execution: Execution): Line {
    const { sent } = execution;
    if (typeof sent !== 'object') return this.find(execution, sent && isCommit(sent) ? 'commit' : 'running');
    const known = this.ofQueries[execution.attempt.onReplica ? 1 : 0];
    let line = known.get(sent);
    if (!line) {
      line = this.find(execution, isCommit(sent.sql) ? 'commit' : 'running', sent);
      known.set(sent, line);
    }
    return line;
  }

  private find({ script, cursor, attempt }: Execution, kind: WaitKind, query?: Query): Line {
    const wait: Wait = {
      kind,
      ms: 0,
      script: query?.sourced?.file ?? script.name,
      line: script.program ? null : (query?.sourced?.line ?? query?.line ?? cursor.line),
      onReader: attempt.onReplica || undefined,
    };
    const key = keyOf(wait);
    const ownKey = query?.sourced ? `${key}\0${script.name}` : key;
    let line = this.byKey.get(ownKey);
    if (!line) {
      line = { wait, key, owner: script.name, usualMs: 0, bestMs: 0, locks: locksRows(query?.sql ?? '') };
      this.byKey.set(ownKey, line);
    }
    return line;
  }
}
