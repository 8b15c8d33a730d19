import type { Attempt } from '../availability/attempt.js';
import type { Literal } from '../base/literal.js';
import { Failure, messageOf } from '../base/problem.js';
import type { Queued } from '../base/queue.js';
import type { Random } from '../base/random.js';
import { LONGEST_TIMER_MS } from '../base/units.js';
import { backOffMs } from '../base/waiting.js';
import type { Settings } from '../config/settings.js';
import type { Connection, PreparedHandler } from '../db/session/connection.js';
import { queryCommand, useCommand } from '../db/wire/commands.js';
import { SqlError } from '../db/wire/errors.js';
import { QueryTemplate } from '../db/wire/template.js';
import type { PhaseOccurrence } from '../pace/track.js';
import { runProgram } from '../scripting/run-program.js';
import type { Work } from '../sql/access.js';
import { type Effect, xaStepsOf } from '../sql/effects.js';
import { type Action, Cursor } from '../workload/cursor.js';
import type { Query, Script } from '../workload/script.js';
import { type Counters, toNumber } from '../workload/values/value.js';
import { Retry } from './retry.js';
import { SessionChanges } from './session-changes.js';

/** What a script runs in: a paced run, a stage, or `versus`. */
export interface ExecutionContext {
  readonly settings: Settings;
  counters: Counters;
  defines: ReadonlyMap<string, Literal>;
  /** Returns a promise if the context has to query the session itself. The script waits for that promise. */
  answered(execution: Execution, error: SqlError | undefined): Promise<void> | void;
  /** A statement is about to be sent, and not straight after the answer to the last. */
  resumed?(execution: Execution): void;
  /** The script has no more statements to send, and only sleeps. */
  sentLastStatement?(execution: Execution): void;
  /** Under `--force` more errors may follow. */
  failed(execution: Execution, line: number, error: SqlError): void;
  caught?(execution: Execution, line: number, error: SqlError): void;
  /** A script is about to be retried. A context without this method never retries. */
  retried?(execution: Execution): void;
  /** The server refused to prepare a statement, so the statement is sent as text. */
  notPrepared?(error: SqlError): void;
  /** Called once, unless the execution is abandoned, and never before `start` has returned. */
  finished(execution: Execution, onReply: boolean): void;
  /** Sends a statement on the execution's behalf, to inspect the statement or its rows. */
  intercept?(execution: Execution, sql: string, line: number): Promise<void>;
}

/** The protocol counts a statement's parameters in 16 bits. */
const MAX_PARAMETERS = 65_535;
const LONGEST_BACK_OFF_MS = 200;
const USE: Effect[] = [{ kind: 'use' }];

/**
 * One script from its due time to its end. This is the hot path: it runs on callbacks, so that a statement costs
 * no promise.
 */
export class Execution implements Queued<Execution>, PreparedHandler {
  previous: Execution | undefined;
  next: Execution | undefined;
  /** When the engine saw that the script was due, and when the script got its connection. */
  noticedMs: number;
  startMs: number;
  connection!: Connection;
  cursor!: Cursor;
  /** The outage watch's record of this execution. Set only in a paced run. */
  attempt!: Attempt;
  /** The pool that its connection goes back to. */
  lender: unknown;
  /** Which of the pools of `--pools` it is for, and the next script that waits for the same. */
  instance = 0;
  behind: Execution | undefined;
  changes: SessionChanges | undefined;
  /** How many of its statements returned a result set, and how many of those had a row. */
  selects = 0;
  found = 0;
  failed = false;
  over = false;
  /** The timer of a sleep. */
  timer: NodeJS.Timeout | undefined;
  sleeping = false;
  /** For `PoolTime`: until when its time is entered, and since when its open transaction may hold row locks. */
  enteredMs: number;
  locksSinceMs: number | undefined;
  /** The effects, text and kind of work of the statement that is under way. */
  effects: readonly Effect[] | undefined;
  sent: Query | string | undefined;
  work: Work = 'reads';
  /** What the script's open transaction has written, for `CommitTracker`. */
  wrote = 0;
  /** The phase of the curve in which the script came due. */
  phase: PhaseOccurrence | undefined;
  private preparing: Query | undefined;
  private retry: Retry | undefined;

  constructor(
    readonly context: ExecutionContext,
    readonly script: Script,
    public random: Random,
    readonly dueMs: number,
    readonly user?: number,
  ) {
    this.noticedMs = dueMs;
    this.startMs = dueMs;
    this.enteredMs = dueMs;
  }

  start(connection: Connection, onDraw?: Cursor['onDraw']): void {
    this.connection = connection;
    this.cursor = new Cursor(this.script, this.random, this.context.counters);
    this.cursor.onDraw = onDraw;
    this.cursor.user = this.user ?? 1;
    if (this.script.retry && this.context.retried) {
      this.retry = new Retry(this.script.retry);
      this.cursor.remember();
    }
    this.run();
  }

  /** Stops following the script. Its connection is no longer fit for use. */
  abandon(): void {
    this.over = true;
    clearTimeout(this.timer);
  }

  onReply(error: SqlError | undefined): void {
    if (this.over) return;
    const aside = this.answered(error);
    if (aside) void aside.then(() => this.over || this.goOn(error));
    else this.goOn(error);
  }

  notPrepared(error: SqlError): void {
    if (this.over) return;
    this.context.notPrepared?.(error);
    try {
      this.sendText(this.preparing as Query);
    } catch (thrown) {
      this.badValue(thrown);
      this.finish();
    }
  }

  fail(line: number, error: SqlError): void {
    if (this.retry?.allows(this, error)) this.retry.conflict = { line, error };
    else this.failForGood(line, error);
  }

  caught(line: number, error: SqlError): void {
    this.context.caught?.(this, line, error);
  }

  /** Notes what a statement may leave in the session. `write` returns the statement's SQL as it will be sent. */
  sending(effects: readonly Effect[], write?: () => string): void {
    if (effects.length === 0) return;
    const xa = write && effects.some(({ kind }) => kind === 'xa');
    this.effects = effects;
    this.changes ??= new SessionChanges();
    this.changes.sending(effects, xa ? xaStepsOf(write(), this.script.encoding, this.connection.dialect) : undefined);
  }

  answered(error: SqlError | undefined): Promise<void> | void {
    const { reader } = this.connection;
    if (reader.hadResult) this.selects++;
    if (reader.rows > 0) this.found++;
    this.changes?.answered(this.effects, error, this.connection);
    this.retry?.answered(this, error);
    const aside = this.context.answered(this, error);
    this.effects = undefined;
    return aside;
  }

  resume(): void {
    this.context.resumed?.(this);
    this.sleeping = false;
  }

  /** Whether the script is waiting for a reply from the server. */
  get waiting(): boolean {
    return this.connection.busy;
  }

  /** Returns the function that quotes a value for the session's current state. */
  quoter(): (value: Literal) => string {
    const quote = this.connection.session.quoter(this.script.encoding === 'utf8');
    return this.changes?.emptyIsNull ? (value) => (value === '' ? "_utf8mb4 X''" : quote(value)) : quote;
  }

  /** A prepared statement stays with the database that it was prepared in, and its values cannot go as hexadecimal. */
  private mayPrepare(): boolean {
    const { script, connection, changes } = this;
    return (
      script.encoding === 'utf8' && connection.session.speaksUtf8 && !changes?.changedDatabase && !changes?.emptyIsNull
    );
  }

  private run(): void {
    const { program } = this.script;
    if (program) {
      const unused = this.retry ? this.random.copy() : this.random;
      void runProgram(this, program).then(() => {
        this.random = unused;
        this.finish();
      });
    } else if (!this.proceed()) setImmediate(() => this.finish());
  }

  private failForGood(line: number, error: SqlError): void {
    this.failed = true;
    this.context.failed(this, line, error);
  }

  /** Says whether the script gets another try. */
  private tryAgain(retry: Retry): boolean {
    const { conflict } = retry;
    retry.conflict = undefined;
    if (!conflict) return false;
    if (!retry.allows(this, conflict.error)) {
      this.failForGood(conflict.line, conflict.error);
      return false;
    }
    const again = (): void => {
      retry.begin();
      this.context.retried?.(this);
      this.wrote = 0;
      this.locksSinceMs = undefined;
      this.cursor.rewind();
      this.resume();
      this.run();
    };
    const onReply = (error: SqlError | undefined): void => {
      if (this.over) return;
      this.sleeping = !error;
      if (!error) this.timer = setTimeout(again, backOffMs(retry.made, LONGEST_BACK_OFF_MS));
      else {
        this.failForGood(conflict.line, conflict.error);
        this.finish();
      }
    };
    // An error does not say whether a transaction is still open.
    this.sent = undefined;
    this.connection.send(queryCommand('ROLLBACK'), { onReply });
    return true;
  }

  private goOn(error: SqlError | undefined): void {
    if (error) this.fail(this.cursor.line, error);
    const stops = error && (!this.context.settings.force || this.connection.lost || this.retry?.conflict);
    if (stops || !this.proceed()) this.finish(true);
  }

  /** Begins the next action, and says whether there was one. */
  protected proceed(): boolean {
    try {
      const action = this.cursor.next();
      if (action) this.perform(action);
      return action !== undefined;
    } catch (error) {
      this.badValue(error);
      return false;
    }
  }

  private badValue(error: unknown): void {
    const message = error instanceof Failure ? error.problems[0]?.message : undefined;
    this.fail(this.cursor.line, new SqlError('bad_value', message ?? messageOf(error)));
  }

  private perform(action: Action): void {
    if (action.kind === 'query') this.query(action);
    else if (action.kind === 'use') {
      this.sending(USE);
      this.sent = undefined;
      this.work = 'reads';
      this.connection.send(useCommand(action.database, this.script.encoding), this);
    } else {
      // Timers count whole milliseconds. The remainder goes to this line's next sleep, so that the mean is right.
      const wantedMs = Math.max(0, Math.min(toNumber(action.seconds.draw(this.cursor)) * 1000, LONGEST_TIMER_MS - 1));
      const ms = Math.round(wantedMs + action.owedMs);
      action.owedMs += wantedMs - ms || 0;
      if (!this.cursor.hasMoreStatements) this.context.sentLastStatement?.(this);
      this.sleeping = true;
      if (ms > 0) this.timer = setTimeout(() => this.wake(), ms);
      else setImmediate(() => this.over || this.wake());
    }
  }

  private wake(): void {
    this.resume();
    if (!this.proceed()) this.finish();
  }

  private query(query: Query): void {
    const { connection, cursor, context } = this;
    this.sent = query;
    this.work = query.work;
    if (query.effects.length > 0) this.sending(query.effects, () => cursor.write(query, this.quoter()));
    if (context.intercept) {
      const answer = (error?: SqlError): void => this.onReply(error);
      context.intercept(this, cursor.write(query, this.quoter()), query.line).then(() => answer(), answer);
      return;
    }
    if (context.settings.prepared && query.preparable && this.mayPrepare()) {
      const values: Literal[] = [];
      const sql = cursor.bind(query, values);
      this.preparing = query;
      if (values.length <= MAX_PARAMETERS && connection.execute(sql, values, this)) return;
    }
    this.sendText(query);
  }

  private sendText(query: Query): void {
    const { connection, cursor, script } = this;
    if (query.template) {
      query.parts ??= new QueryTemplate(query.template.texts, script.encoding);
      const quick = (query.parts as QueryTemplate).command(query.template.gaps, cursor);
      connection.send(quick ?? queryCommand(cursor.write(query, this.quoter()), script.encoding), this);
    } else {
      query.packet ??= Buffer.from(queryCommand(query.sql, script.encoding));
      connection.send(query.packet, this);
    }
  }

  private finish(onReply = false): void {
    if (this.over || (this.retry && this.tryAgain(this.retry))) return;
    this.over = true;
    this.context.finished(this, onReply);
  }
}
