import type { Unsent } from '../../base/replay-facts.js';
import { isMarkedAsCut } from '../../sql/cut.js';
import { type Dialect, USUAL } from '../../sql/lex.js';
import { encoded } from '../../sql/literals.js';
import { autocommitOf, chains, changesRows, commitsFirst, databaseOf, killedBy } from '../../sql/purpose.js';
import { databasesIn, databasesOfFunctions, isServersOwn } from '../../sql/sending.js';
import { settingsIn } from '../../sql/settings.js';
import type { Shaped } from '../../sql/shape.js';
import { folded, lex, partsOf } from '../../sql/tokens.js';
import { type LoggedEvent, rememberSetting } from '../../workload/logged.js';
import type { Command, Entry, Listener } from '../logs/entry.js';
import { type Filters, isInTime } from '../logs/filters.js';
import { detached, MAX_STATEMENT_BYTES } from '../logs/lines.js';
import { PreparedTexts } from './parameters.js';
import { describe, KINDS, type Reading, Readings } from './readings.js';
import { SessionClock } from './session-clock.js';
import { InnerStatements, type StoredCode } from './stored-code.js';
import { LoggedTransaction } from './transaction.js';

const MAX_SESSIONS = 50_000;
/** In a log that shows no session's end, a session counts as ended after this long, once so many are open. */
const SILENT = { seconds: 10, sessions: 100 };
/** These errors came from other sessions or from the clock, and a replay would not meet them at the same place. */
const BY_CHANCE = new Set([1205, 1213, 1317, 1927, 1969, 3024, 3572]);
const DEADLOCK = 1213;

export interface ReplayChoice extends Filters {
  writes: boolean;
  loggedClock?: boolean;
  keepOrder?: boolean;
  /** Whoever sends the statements keeps them from writing in another way than by a read-only session. */
  mayUnlock?: boolean;
  /** The database that takes the place of the log's. */
  renamed?: string;
  storedCode?: StoredCode;
}

export interface Session {
  number: number;
  user: string;
  database: string;
  dialect: Dialect;
  /** Its settings so far, by their shapes. */
  settings: Map<string, string>;
  prepared?: PreparedTexts;
  /** The replay has a connection for it. */
  isOpen: boolean;
  transaction: LoggedTransaction;
  latestMs: number;
  /** The log shows its login. */
  hasConnected?: boolean;
  killedMs?: number;
  clock: SessionClock;
  inner: InnerStatements;
}

/** An event, whose times are still the log's, with what it was made from. */
export interface Source {
  /** Counts the log's statements. */
  index: number;
  entry: Entry;
  session: Session;
  reading: Reading;
  values: Shaped['values'];
}

export interface EventSink {
  /** The sink sets the number of the shape. To keep the SQL for long, it makes a `detached` copy. */
  statement(event: LoggedEvent, source: Source): void;
  command(event: LoggedEvent): void;
  leftOut(reason: Unsent): void;
  sampling?(every: number): void;
}

/** Follows a log's sessions, and decides for each statement whether it is sent. */
export class LogEvents implements Listener {
  /** How many statements the log has had. */
  count = 0;
  private readonly sessions = new Map<number, Session>();
  private readonly readings = new Readings();
  private readonly onlyUsers: Set<string> | undefined;
  private readonly onlyDatabases: Set<string> | undefined;
  private numbers = 0;
  private latestMs = 0;
  /** When the latest entry ended, in seconds. */
  private latestEnd: number | undefined;
  private sweptMs = 0;
  private showsEnds = false;

  constructor(
    private readonly choice: ReplayChoice,
    private readonly sink: EventSink,
    /** A log may have grown since it was first read. */
    private readonly most = Number.POSITIVE_INFINITY,
  ) {
    this.onlyUsers = choice.onlyUsers && new Set(choice.onlyUsers.map(encoded));
    this.onlyDatabases = choice.onlyDatabases && new Set(choice.onlyDatabases.map(encoded));
  }

  query(logged: Entry): void {
    if (this.count >= this.most) return;
    const index = this.count++;
    const session = this.sessionOf(logged);
    const entry = this.onCommonClock(logged, session);
    const { sql, errno = 0 } = entry;
    if (!errno) this.kill(killedBy(sql), entry);
    const flaw = this.flawOf(entry, session);
    // MySQL logs PREPARE with dots for its text, and the statement itself when it runs.
    if (flaw === 'cut' && /^\s*PREPARE\b/i.test(sql)) return;
    if (flaw) this.sink.leftOut(flaw);
    if ((flaw === 'cut' || flaw === 'long') && !errno && changesRows(sql)) session.transaction.lacksWrite = true;
    // The server had rolled the whole transaction back.
    if (flaw === 'failed' && errno === DEADLOCK)
      this.take({ ...entry, sql: 'ROLLBACK', errno: undefined, rowsSent: 0 }, session, index);
    else if (!flaw) this.take(entry, session, index);
  }

  command(command: Command, entry: Entry): void {
    const session = this.sessions.get(entry.connection);
    if (!session || command === 'ping' || this.count >= this.most) return;
    const { start } = this.onCommonClock(entry, session);
    if (start !== undefined) session.latestMs = start * 1000;
    if (command === 'quit') this.disconnect(entry.connection);
    else {
      if (session.isOpen) this.sink.command(this.commandOf(session, command));
      Object.assign(session, { settings: new Map(), dialect: USUAL, prepared: undefined });
      session.transaction = new LoggedTransaction();
    }
  }

  prepare(connection: number, sql: string): void {
    const session = this.sessionOf({ connection, sql });
    session.prepared ??= new PreparedTexts();
    session.prepared.add(sql);
  }

  connect(connection: number, user: string): void {
    this.sessionOf({ connection, sql: '', user }).hasConnected = true;
  }

  use(connection: number, database: string): void {
    this.sessionOf({ connection, sql: '', database });
  }

  disconnect(connection: number): void {
    const session = this.sessions.get(connection);
    if (session) this.close(session);
    if (this.sessions.delete(connection)) this.showsEnds = true;
  }

  sampling(every: number): void {
    this.sink.sampling?.(every);
  }

  passOver(reason: Unsent): void {
    this.sink.leftOut(reason);
  }

  private onCommonClock(entry: Entry, { clock }: Session): Entry {
    const start = clock.startOf(entry, this.latestEnd);
    if (start !== undefined) this.latestEnd = start + (entry.took ?? 0);
    return start === entry.start ? entry : { ...entry, start, loggedStart: entry.start };
  }

  /** The server logs no `Quit` for a session that is killed. */
  private kill(connection: number | undefined, { start }: Entry): void {
    const session = connection === undefined ? undefined : this.sessions.get(connection);
    if (!session) return;
    session.killedMs = start === undefined ? this.latestMs : start * 1000;
    this.close(session, Math.max(session.killedMs, session.latestMs));
    // If the session goes on, the KILL had failed. The rest of its transaction must not be committed by itself.
    const { transaction } = session;
    if (transaction.isOpen) Object.assign(transaction, { lacksBegin: true, lacksWrite: transaction.hasWritten });
  }

  private sessionOf({ connection, user, database }: Entry): Session {
    const { sessions } = this;
    let session = sessions.get(connection);
    if (!session) {
      const fresh = { user: '', database: '', dialect: USUAL, isOpen: false, transaction: new LoggedTransaction() };
      session = {
        ...fresh,
        number: this.numbers++,
        settings: new Map(),
        latestMs: this.latestMs,
        clock: new SessionClock(),
        inner: new InnerStatements(),
      };
      sessions.set(connection, session);
      this.sweep();
    }
    if (user !== undefined && user !== session.user) session.user = detached(user);
    if (database !== undefined && database !== session.database) session.database = detached(database);
    return session;
  }

  /** Closes the sessions that seem to have ended. One that goes on gets a new connection, with its settings. */
  private sweep(): void {
    const { sessions, latestMs } = this;
    const isFull = sessions.size > MAX_SESSIONS;
    if (!isFull && (this.showsEnds || sessions.size <= SILENT.sessions || latestMs - this.sweptMs < 1000)) return;
    this.sweptMs = latestMs;
    const oldestFirst = [...sessions].sort(([, a], [, b]) => a.latestMs - b.latestMs);
    for (const [at, [id, session]] of oldestFirst.entries()) {
      const isForgotten = isFull && at < MAX_SESSIONS / 4;
      if (isForgotten || (!session.transaction.isOpen && latestMs - session.latestMs > 1000 * SILENT.seconds))
        this.close(session, latestMs);
      if (isForgotten) sessions.delete(id);
    }
  }

  private close(session: Session, atMs = session.latestMs): void {
    if (session.isOpen) this.sink.command({ ...this.commandOf(session, 'quit'), atMs });
    session.isOpen = false;
  }

  private commandOf({ number, latestMs }: Session, shape: 'quit' | 'reset'): LoggedEvent {
    return { session: number, atMs: latestMs, endMs: latestMs, shape, sql: '', database: '', writes: false };
  }

  private flawOf(
    { sql, flaw, errno = 0, start = 0, took }: Entry,
    { user, killedMs, inner }: Session,
  ): Unsent | undefined {
    if (this.onlyUsers?.has(user) === false) return 'filtered';
    if (sql.length > MAX_STATEMENT_BYTES) return 'long';
    if (flaw === 'cut' || flaw === 'routine') return flaw;
    if (took === undefined && inner.isInner(sql, this.choice.storedCode)) return 'routine';
    // A slow log has the statement that was killed after the KILL.
    if (killedMs !== undefined && took !== undefined && start * 1000 <= killedMs) return 'failed';
    return isMarkedAsCut(sql) ? 'cut' : BY_CHANCE.has(errno) ? 'failed' : undefined;
  }

  private take(entry: Entry, session: Session, index: number): void {
    const { sink, choice } = this;
    const { statements, readings } = this.readings.of(entry.sql, session.dialect);
    // Several statements in one entry go as one, and count as the first that writes.
    const at = Math.max(
      0,
      readings.findIndex(({ sending }) => sending === 'write'),
    );
    const [statement, reading] = [statements[at], readings[at]];
    if (!statement || !reading) return;
    const { sending } = reading;
    const { transaction } = session;
    for (const { sending, shape } of readings)
      if (sending === 'use') session.database = detached(databaseOf(shape).slice(0, 300));
    if (readings.length === 1 && (sending === 'use' || sending === 'indirect' || sending === 'xa')) return;
    if (sending === 'commit' && transaction.lacksWrite && transaction.hasWritten) {
      sink.leftOut('partial');
      this.take({ ...entry, sql: chains(entry.sql) ? 'ROLLBACK AND CHAIN' : 'ROLLBACK' }, session, index);
      return;
    }
    if (transaction.lacksWrite && transaction.hasWritten && commitsImplicitly(transaction, reading, statement)) {
      sink.leftOut('partial');
      const { connection, time, start, took } = entry;
      this.take({ connection, time, start, took: took && 0, sql: 'ROLLBACK' }, session, -1);
    }
    const refusal = statements.every(({ readable }) => readable)
      ? readings.map((one) => this.refusalOf(one, entry, session, readings.length > 1)).find(Boolean)
      : 'unreadable';
    const isWanted = isInTime(entry.time, choice) && this.onlyDatabases?.has(session.database) !== false;
    // A slow log adds the `;`.
    const text = entry.sql.trimEnd();
    const instead = sending === 'begin' && reading.unlocks && !choice.writes ? 'START TRANSACTION' : reading.instead;
    const sql = instead ?? (text.endsWith(';') ? text.slice(0, -1) : text);
    if (refusal || !isWanted) sink.leftOut(isWanted ? (refusal as Unsent) : 'filtered');
    else
      sink.statement(this.eventOf(entry, session, reading, sql), {
        index,
        entry,
        session,
        reading,
        values: statement.values,
      });
    for (let at = 0; at < readings.length; at++) {
      const { sending, shape } = readings[at] as Reading;
      if (sending === 'read') continue;
      const autocommit = sending === 'setting' ? autocommitOf(shape, (statements[at] as Shaped).values) : undefined;
      transaction.follow(sending, isWanted && !refusal, sending !== 'write' && chains(shape), autocommit);
    }
    if (refusal && isWanted && !entry.errno && (sending === 'write' || changesRows(entry.sql)))
      transaction.lacksWrite = true;
    if (!refusal && KINDS[sending] === 'setting' && !entry.errno) remember(session, statement.shape, sql);
    if (entry.start !== undefined) this.latestMs = session.latestMs = entry.start * 1000;
  }

  private refusalOf(
    { sending, unlocks, mayNameDatabase, callsQualified, instead }: Reading,
    { sql }: Entry,
    { database, dialect }: Session,
    isOfSeveral: boolean,
  ): Unsent | undefined {
    const { writes, renamed, mayUnlock } = this.choice;
    if (!KINDS[sending] || (instead && isOfSeveral) || (sending === 'write' && isServersOwn(database)))
      return 'administrative';
    if (!writes && (sending === 'write' || (unlocks && !mayUnlock && (sending !== 'begin' || isOfSeveral))))
      return 'write';
    if (!writes || !renamed || !(sending === 'write' ? mayNameDatabase : callsQualified)) return undefined;
    const tokens = lex(sql, dialect);
    // A function may write.
    const named = sending === 'write' ? partsOf(tokens).flatMap(databasesIn) : databasesOfFunctions(tokens);
    return named.some((name) => name !== folded(renamed)) ? 'original' : undefined;
  }

  private eventOf(entry: Entry, session: Session, reading: Reading, sql: string): LoggedEvent {
    const { sending } = reading;
    const { start = Number.NaN, took, rowsSent, rowsChanged, errno, insertId } = entry;
    const { renamed, loggedClock } = this.choice;
    const isEnd = sending === 'commit' || sending === 'rollback';
    const { transaction } = session;
    const event: LoggedEvent = {
      session: session.number,
      atMs: start * 1000,
      endMs: took === undefined ? Number.NaN : (start + took) * 1000,
      shape: 0,
      sql,
      database: renamed && !isServersOwn(session.database) ? renamed : session.database,
      writes: sending === 'write' || (isEnd && transaction.hasWritten),
      rows: rowsSent,
      changed: rowsChanged,
      errno,
    };
    // MariaDB's count includes the rows that triggers changed.
    if (sending === 'write' && this.choice.storedCode?.triggers.has(folded(encoded(describe(reading).table))))
      event.changed = undefined;
    if (!session.isOpen && session.settings.size > 0) event.setUp = [...session.settings.values()];
    if (transaction.lacksBegin) event.setUp = [...(event.setUp ?? []), 'START TRANSACTION'];
    transaction.lacksBegin = false;
    session.isOpen = true;
    if (insertId && sending === 'write') event.insertId = insertId;
    if (entry.locked && sending === 'write') event.lockMs = entry.locked * 1000;
    // A parameter's value is read with the usual escapes.
    if (entry.wasPrepared && (session.dialect.backslashEscapes || !sql.includes('\\')))
      event.prepared = session.prepared?.match(sql);
    if (loggedClock && !session.clock.isFixed && (sending === 'read' || sending === 'write' || sending === 'setting'))
      event.clock = clockOf(entry);
    return event;
  }
}

function commitsImplicitly(transaction: LoggedTransaction, { sending, shape }: Reading, { values }: Shaped): boolean {
  if (!transaction.isOpen) return false;
  if (sending === 'setting') return transaction.isManual && autocommitOf(shape, values) === true;
  return sending === 'begin' || commitsFirst(shape);
}

function remember(session: Session, shape: string, sql: string): void {
  rememberSetting(session.settings, detached(shape), detached(sql));
  if (/sql_mode/i.test(sql)) for (const { dialect } of settingsIn(sql)) session.dialect = dialect ?? session.dialect;
}

/** A time with no zone is read by the session's. */
function clockOf({ time, start: common, loggedStart: start = common }: Entry): string | undefined {
  if (!time || start === undefined) return undefined;
  // The start is known to the second by the server's own word, and more finely only by a subtraction.
  if (time.isEpoch) {
    const fraction = Math.abs(start - time.seconds) < 2 ? start - time.seconds : start % 1;
    return (time.seconds + Math.max(0, Math.min(fraction, 0.999999))).toFixed(6);
  }
  if (time.zoneSeconds !== undefined) return start.toFixed(6);
  const [whole, fraction] = start.toFixed(6).split('.');
  return `UNIX_TIMESTAMP('${new Date(1000 * Number(whole)).toISOString().slice(0, 19)}.${fraction}')`;
}
