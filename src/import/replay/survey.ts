// The first reading of a log. It finds what a replay must know before it starts.
import { badInput } from '../../base/problem.js';
import { describeUnsent, type Unsent } from '../../base/replay-facts.js';
import { MEGABYTE } from '../../base/units.js';
import { autocommitOf } from '../../sql/purpose.js';
import { isServersOwn } from '../../sql/sending.js';
import type { LoggedEvent, LoggedShape } from '../../workload/logged.js';
import { detached, type OnProgress } from '../logs/lines.js';
import { describeLogs, type LogFacts, readLogs } from '../logs/log.js';
import { Durations } from '../logs/slow-only.js';
import { CommitHabit } from '../traffic/commit-habit.js';
import { Spread } from '../traffic/spread.js';
import { type EventSink, LogEvents, type ReplayChoice, type Source } from './events.js';
import { describe, type Reading } from './readings.js';
import { SilentHolders } from './silent-holders.js';

const MAX_SHAPES = 2000;
const MAX_DATABASES = 100;
const MAX_MARKED_SESSIONS = 100_000;
/** A slow log has a statement at its end. One that took longer than this is kept from the first reading. */
export const LONG_MS = 1500;
const EARLY_MS = 2000;
const MAX_LONG_BYTES = 24 * MEGABYTE;

export interface SurveyedShape extends LoggedShape {
  /** Of the logged times, in seconds. */
  logged?: { mean: number; p99: number; max: number };
}

/** Plain data, so that it can be handed to a thread. */
export interface Survey extends LogFacts {
  /** All the log's statements, those that are sent, and those of them that each shard sends. */
  entries: number;
  statements: number;
  byShard: number[];
  leftOut: Partial<Record<Unsent, number>>;
  shapes: SurveyedShape[];
  databases: string[];
  /** Those in which a session writes. */
  written: string[];
  /** The statements that may have lost bytes. */
  lossy: number;
  /** A write may name its table's database. */
  namesDatabases: boolean;
  /** On the log's clock. */
  firstMs: number;
  lastMs: number;
  /** The most by which a statement that is not in `long` began before an earlier entry. */
  disorderMs: number;
  /** The largest step in time between two entries. */
  jumpMs: number;
  sessions: number;
  mostOpen: number;
  /** The server logged one in this many. */
  sampled: number;
  hasWholeSeconds: boolean;
  hasOnlySlow: boolean;
  marksErrors: boolean;
  /** Its inserts, and those of them whose ids it gives. */
  inserts: { all: number; withId: number };
  /** The sessions that began before the log: with autocommit off, or inside a transaction. */
  manual: number[];
  begun: number[];
  /** The sessions that fall silent in a transaction and never quit, each with the time at which it is closed. */
  abandoned: [session: number, atMs: number][];
  /** By their index. */
  long: [number, LoggedEvent][];
}

/** What a session has shown of its transactions. */
interface Habit {
  hasBegun: boolean;
  setsAutocommit: boolean;
  /** Since its last end. */
  hasWritten: boolean;
  /** The ways in which it has ended its writes. */
  ends: Set<string>;
  /** Its first end, if that had no begin. */
  firstEnd?: 'commit' | 'rollback' | 'other';
  commits: CommitHabit;
  /** Nothing speaks against a `BEGIN` just before the log: it has made no setting, and ended soon after the log's start. */
  isEarly: boolean;
}

/** Numbers the shapes. The rest of a log with too many share one for each kind. */
export class ShapeNumbers {
  private readonly numbers: Map<string, number>;

  constructor(
    readonly shapes: SurveyedShape[],
    private readonly mayGrow: boolean,
  ) {
    this.numbers = new Map(shapes.map(({ name }, at) => [name, at]));
  }

  of(reading: Reading): number {
    const own = describe(reading);
    const known = this.numbers.get(own.name);
    if (known !== undefined) return known;
    const { kind } = own;
    const hasRoom = this.mayGrow && this.shapes.length < MAX_SHAPES;
    const shape = hasRoom ? own : { name: `other-${kind}`, sql: `other ${kind} statements`, kind, table: '' };
    if (!this.numbers.has(shape.name)) this.numbers.set(shape.name, this.shapes.push({ ...shape, count: 0 }) - 1);
    return this.numbers.get(shape.name) as number;
  }
}

class Surveyor implements EventSink {
  readonly found: Omit<Survey, keyof LogFacts | 'entries'>;
  private readonly numbers = new ShapeNumbers([], true);
  private readonly times: { spread: Spread; max: number }[] = [];
  private readonly open = new Map<number, Habit>();
  private readonly durations = new Durations();
  private readonly holders = new SilentHolders();
  private longBytes = 0;
  private latestMs = Number.NaN;
  /** Sessions whose first end undoes a write, and that show no other transaction. */
  private readonly perhapsBegun: number[] = [];
  /** Some session rolls back where it has begun nothing, as a pool does when it takes a connection back. */
  private rollsBackIdly = false;

  constructor(shards: number) {
    this.found = {
      statements: 0,
      byShard: new Array(shards).fill(0),
      leftOut: {},
      shapes: this.numbers.shapes,
      databases: [],
      written: [],
      lossy: 0,
      namesDatabases: false,
      firstMs: Number.POSITIVE_INFINITY,
      lastMs: Number.NEGATIVE_INFINITY,
      disorderMs: 0,
      jumpMs: 0,
      sessions: 0,
      mostOpen: 0,
      sampled: 1,
      hasWholeSeconds: true,
      hasOnlySlow: false,
      marksErrors: false,
      inserts: { all: 0, withId: 0 },
      manual: [],
      begun: [],
      abandoned: [],
      long: [],
    };
  }

  statement(event: LoggedEvent, source: Source): void {
    const { found } = this;
    const { reading, entry, index, session } = source;
    const shape = this.numbers.of(reading);
    event.shape = shape;
    (found.shapes[shape] as LoggedShape).count++;
    found.statements++;
    (found.byShard[event.session % found.byShard.length] as number)++;
    const { database } = session;
    if (
      database &&
      found.databases.length < MAX_DATABASES &&
      !found.databases.includes(database) &&
      !isServersOwn(database)
    )
      found.databases.push(database);
    if (reading.sending === 'write' && !found.written.includes(database) && found.databases.includes(database))
      found.written.push(database);
    const loggedMs = event.endMs || event.atMs;
    found.jumpMs = Math.max(found.jumpMs, Math.abs(loggedMs - this.latestMs) || 0);
    this.latestMs = loggedMs;
    if (entry.isLossy) found.lossy++;
    if (event.atMs < found.firstMs) found.firstMs = event.atMs;
    if (event.atMs > found.lastMs) found.lastMs = event.atMs;
    found.hasWholeSeconds &&= Number.isInteger(entry.start ?? 0);
    found.namesDatabases ||= reading.sending === 'write' ? reading.mayNameDatabase : reading.callsQualified;
    found.marksErrors ||= entry.errno !== undefined;
    if (reading.verb === 'INSERT') found.inserts.all++;
    if (event.insertId) found.inserts.withId++;
    this.follow(event, source);
    this.holders.see(event, source);
    const isKept = 1000 * (entry.took ?? 0) > LONG_MS && this.longBytes <= MAX_LONG_BYTES;
    if (!isKept && found.lastMs - event.atMs > found.disorderMs) found.disorderMs = found.lastMs - event.atMs;
    if (entry.took === undefined) return;
    this.times[shape] ??= { spread: new Spread(), max: 0 };
    this.times[shape].spread.add(entry.took);
    this.times[shape].max = Math.max(this.times[shape].max, entry.took);
    this.durations.add(entry.took);
    if (!isKept) return;
    this.longBytes += event.sql.length + 200;
    found.long.push([index, { ...event, sql: detached(event.sql) }]);
  }

  command({ shape, session }: LoggedEvent): void {
    this.holders.forget(session);
    if (shape === 'quit') this.close(session);
  }

  leftOut(reason: Unsent): void {
    this.found.leftOut[reason] = (this.found.leftOut[reason] ?? 0) + 1;
  }

  sampling(every: number): void {
    this.found.sampled = every;
  }

  finish(): void {
    const { found } = this;
    for (const session of this.open.keys()) this.close(session);
    if (!this.rollsBackIdly) for (const session of this.perhapsBegun) found.begun.push(session);
    found.abandoned = this.holders.ends();
    found.hasOnlySlow = this.durations.areOnlySlow;
    for (const [at, shape] of found.shapes.entries()) {
      const { spread, max = 0 } = this.times[at] ?? {};
      if (spread) shape.logged = { mean: spread.mean, p99: Math.min(max, spread.quantile(0.99)), max };
    }
  }

  private follow(
    { session, setUp, atMs }: LoggedEvent,
    { reading: { sending, shape }, values, entry, session: logged }: Source,
  ): void {
    const { found, open } = this;
    let habit = open.get(session);
    if (!habit) {
      const setsAutocommit = setUp?.some((sql) => /autocommit/i.test(sql)) ?? false;
      habit = {
        hasBegun: false,
        setsAutocommit,
        hasWritten: false,
        ends: new Set(),
        commits: new CommitHabit(),
        isEarly: true,
      };
      if (setUp?.includes('START TRANSACTION')) Object.assign(habit, { hasBegun: true, firstEnd: 'other' });
      if (logged.hasConnected) habit.firstEnd = 'other';
      open.set(session, habit);
      found.sessions++;
      found.mostOpen = Math.max(found.mostOpen, open.size);
    }
    if (!habit.firstEnd && (sending === 'setting' || atMs - found.firstMs > EARLY_MS)) habit.isEarly = false;
    habit.commits.see(sending, entry.start);
    if (sending === 'write') habit.hasWritten = true;
    else if (sending === 'setting' && /autocommit/i.test(shape)) {
      const autocommit = autocommitOf(shape, values);
      habit.setsAutocommit ||= autocommit !== undefined;
      if (autocommit === false) habit.firstEnd ??= 'other';
    } else if (sending === 'begin') Object.assign(habit, { hasBegun: true, firstEnd: habit.firstEnd ?? 'other' });
    else if (sending === 'commit' || sending === 'rollback') {
      if (sending === 'rollback' && !habit.hasBegun && (habit.firstEnd || !habit.hasWritten)) this.rollsBackIdly = true;
      habit.firstEnd ??= habit.hasWritten && !habit.setsAutocommit ? sending : 'other';
      if (habit.hasWritten) habit.ends.add(sending);
      habit.hasWritten = false;
    }
  }

  private close(session: number): void {
    const { manual, begun } = this.found;
    const { hasBegun, setsAutocommit, firstEnd, commits, ends, isEarly } = this.open.get(session) ?? {};
    this.open.delete(session);
    if (manual.length + begun.length >= MAX_MARKED_SESSIONS || this.durations.areOnlySlow || this.found.sampled > 1)
      return;
    if ((commits?.seemsManual || (ends?.size === 2 && !hasBegun)) && !setsAutocommit) manual.push(session);
    // A pool also rolls back sessions that are in autocommit.
    else if (firstEnd === 'commit' || (firstEnd === 'rollback' && (hasBegun || setsAutocommit))) begun.push(session);
    else if (firstEnd === 'rollback' && isEarly && this.perhapsBegun.length < MAX_MARKED_SESSIONS)
      this.perhapsBegun.push(session);
  }
}

export async function surveyLogs(
  logs: string[],
  choice: ReplayChoice,
  shards: number,
  onProgress: OnProgress,
): Promise<Survey> {
  const surveyor = new Surveyor(shards);
  const events = new LogEvents(choice, surveyor);
  const facts = await readLogs(logs, events, onProgress);
  surveyor.finish();
  const { found } = surveyor;
  if (found.statements === 0) {
    const reasons = describeUnsent(found.leftOut).join('; ');
    throw badInput(
      `${describeLogs(logs)} holds no statement to send`,
      reasons ? `Left out: ${reasons}.` : 'Record the log while the application is running.',
    );
  }
  return { ...facts, ...found, entries: events.count };
}
