import { Random } from '../../base/random.js';
import type { Connection } from '../../db/session/connection.js';
import { PING, queryCommand, useCommand } from '../../db/wire/commands.js';
import { SqlError } from '../../db/wire/errors.js';
import { chains } from '../../sql/purpose.js';
import { type LoggedEvent, type LoggedShape, rememberSetting } from '../../workload/logged.js';
import type { Query, Script } from '../../workload/script.js';
import { Execution, type ExecutionContext } from '../execution.js';

const NO_DRAWS = new Random('');
const DEADLOCK = '1213';
/** By the shape's name. These commit before they run. */
const COMMITS_FIRST = /^(create|alter|drop|truncate|rename|lock|analyze|optimize)/;
const TIME_FUNCTION = /NOW|CUR(RENT_)?(DATE|TIME)|UTC_|UNIX_TIMESTAMP|LOCALTIME/i;

/** One logged session, and what the replay has done on its connection. */
export class LoggedSession {
  /** Its statements that are due and have not started, and its commands. */
  readonly waiting: (LoggedExecution | 'quit' | 'reset')[] = [];
  /** The place in `waiting` of the next one. */
  next = 0;
  running: LoggedExecution | undefined;
  /** While it is idle in a transaction: its last statement. */
  holding: LoggedExecution | undefined;
  connection: Connection | undefined;
  database = '';
  clock: string | undefined;
  /** What a new connection has to run, by shape. */
  readonly settings = new Map<string, string>();
  /** Since when its transaction has been open. */
  beganMs: number | undefined;
  /** Its transaction was rolled back here and not in the log. The rest of it must not run by itself. */
  isSkipping = false;
  needsReset = false;
  /** It has taken a lock that outlasts a transaction, and may still have it. */
  hasLocked = false;
  /** It has stopped waiting for its turn, until its transaction ends. */
  isUnordered = false;

  /** `instance` is the pool that holds its one connection. */
  constructor(readonly instance: number) {}

  get isIdleWithLocks(): boolean {
    const isIdle = this.connection && !this.connection.lost && !this.running && this.waiting.length === 0;
    return Boolean(isIdle) && (this.beganMs !== undefined || this.hasLocked);
  }
}

/** One logged statement. It counts as an execution of its shape's script. */
export class LoggedExecution extends Execution {
  error: SqlError | undefined;
  /** The server has answered the statement itself. */
  wasAnswered = false;
  private hasBegun = false;

  constructor(
    context: ExecutionContext,
    script: Script,
    readonly event: LoggedEvent,
    readonly shape: LoggedShape,
    readonly session: LoggedSession,
    private readonly reset: (connection: Connection) => Promise<void>,
  ) {
    super(context, script, NO_DRAWS, event.atMs);
    this.instance = session.instance;
  }

  /** It opens a transaction. */
  get begins(): boolean {
    return this.shape.kind === 'begin' || (this.shape.kind === 'end' && chains(this.event.sql));
  }

  override onReply(error: SqlError | undefined): void {
    if (this.over) return;
    const { session, event, shape, connection } = this;
    this.error = error;
    if (!error && shape.kind === 'setting') rememberSetting(session.settings, shape.name, event.sql);
    if (!error) session.beganMs = connection.session.inTransaction ? (session.beganMs ?? this.startMs) : undefined;
    else if (error.code === DEADLOCK) this.rolledBack(session.beganMs !== undefined || !connection.session.autocommits);
    else if (session.beganMs !== undefined && !connection.lost) {
      // An error does not say whether the transaction is still open.
      connection.send(PING, { onReply: () => this.afterPing(error) });
      return;
    }
    this.wasAnswered = !connection.lost;
    super.onReply(error);
  }

  private afterPing(error: SqlError): void {
    if (this.over) return;
    const { connection } = this;
    this.wasAnswered = !connection.lost;
    if (this.wasAnswered && !connection.session.inTransaction) this.rolledBack(!COMMITS_FIRST.test(this.shape.name));
    super.onReply(error);
  }

  private rolledBack(isInside: boolean): void {
    this.session.isSkipping = this.begins || (isInside && this.shape.kind !== 'end');
    this.session.beganMs = undefined;
  }

  override notPrepared(): void {
    if (!this.over) this.connection.send(queryCommand(this.event.sql, 'latin1'), this);
  }

  protected override proceed(): boolean {
    if (this.hasBegun) return false;
    this.hasBegun = true;
    this.cursor.line = 1;
    const { session, event, connection } = this;
    const query = this.script.steps[0] as Query;
    this.sent = query;
    this.work = query.work;
    const isReady =
      connection === session.connection &&
      !session.needsReset &&
      (event.database || session.database) === session.database;
    const variables = this.variables();
    if (isReady && !variables) this.send();
    else
      this.setUp(variables).then(
        () => this.over || this.send(true),
        (error: SqlError) => {
          // The statement has not run, so the rest of its transaction must not.
          session.isSkipping ||= this.begins || session.beganMs !== undefined;
          super.onReply(error);
        },
      );
    return true;
  }

  private send(afterSetUp = false): void {
    const { connection, event } = this;
    if (afterSetUp) this.resume();
    connection.reader.countsMatches = event.changed !== undefined && event.writes;
    const { sql, values } = event.prepared ?? {};
    if (sql && values && connection.session.speaksUtf8 && connection.execute(sql, values, this)) return;
    connection.send(queryCommand(event.sql, 'latin1'), this);
  }

  /** What the statement needs in `SET`, if anything. A read that names no time gets the clock only to the second. */
  private variables(): string | undefined {
    const { session, event } = this;
    const { clock, insertId } = event;
    if (clock === undefined && insertId === undefined) return undefined;
    const secondOf = (text = ''): string => text.split('.')[0] as string;
    const isSame =
      this.connection === session.connection && !session.needsReset && secondOf(clock) === secondOf(session.clock);
    const setsClock = clock !== undefined && (event.writes || !isSame || TIME_FUNCTION.test(event.sql));
    if (setsClock) session.clock = clock;
    return [
      ...(setsClock ? [`timestamp = ${clock}`] : []),
      ...(insertId === undefined ? [] : [`insert_id = ${insertId}`]),
    ].join(', ');
  }

  private async setUp(variables: string | undefined): Promise<void> {
    const { session, event, connection, context } = this;
    const isNew = connection !== session.connection;
    const database = event.database || session.database;
    if (isNew && session.beganMs !== undefined) {
      this.rolledBack(true);
      throw new SqlError('connection_lost', 'the connection was lost inside this transaction');
    }
    if (session.needsReset && !isNew) await this.reset(connection);
    session.needsReset = false;
    if (isNew) session.database = Buffer.from(context.settings.database ?? '').toString('latin1');
    if (database && database !== session.database) await connection.request(useCommand(database, 'latin1'));
    session.database = database || session.database;
    const settings = [...(isNew ? session.settings.values() : []), ...(event.setUp ?? [])];
    // The log shows a setting's own failure where it has the setting.
    for (const sql of settings) await connection.request(queryCommand(sql, 'latin1')).catch(() => {});
    for (const sql of event.setUp ?? []) if (/^\W*SET/i.test(sql)) rememberSetting(session.settings, sql, sql);
    session.connection = connection;
    if (connection.session.inTransaction) session.beganMs ??= this.startMs;
    if (variables) await connection.request(`SET ${variables}`);
  }
}
