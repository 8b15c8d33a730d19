import { MEGABYTE } from '../../base/units.js';
import { isText } from '../../sql/literals.js';
import { autocommitOf, commitsFirst, databaseOf, endingOf, savepointOf } from '../../sql/purpose.js';
import { type Shaped, shapesOf } from '../../sql/shape.js';
import { schemaChangeOf, type Ties, tiesOf } from '../../sql/ties.js';
import type { Listener } from '../logs/entry.js';
import { detached, MAX_STATEMENT_BYTES } from '../logs/lines.js';
import type { SecretNames } from '../names/secret-names.js';
import type { Catalogue } from './catalogue.js';
import { classify, type Kind, type Reason } from './classify.js';
import { Dependence, stepOf } from './dependence.js';
import { type Group, Session } from './session.js';

const MAX_SESSIONS = 50_000;
const MAX_GROUP_STATEMENTS = 1000;
const MAX_OPEN_BYTES = 16 * MEGABYTE;
const MAX_READINGS = 2000;
/** A name that the `USE` line of a script can hold. */
const PLAIN_DATABASE = /^(?!.* -)[\w$. \x80-\xff-]{0,200}$/;
/** For a transaction that the log shows no start of. `BEGIN` opens a block under `sql_mode=ORACLE`. */
const OPENING = 'START TRANSACTION';

/** What a shape is, found out once. */
interface Reading {
  kind: Kind;
  ties?: Ties;
}

/** Follows each connection, and hands the catalogue its statements and its transactions, whole. */
export class Sessions implements Listener {
  /** Transactions that were split because of a limit. */
  split = 0;
  /** Transactions whose end the log does not hold. */
  unfinished = 0;
  /** The server logged one in so many. */
  every = 1;
  private byQuery = false;
  private readonly sessions = new Map<number, Session>();
  private readonly readings = new Map<string, Reading>();
  private readonly dependence = new Dependence();
  private openBytes = 0;

  constructor(
    private readonly catalogue: Catalogue,
    private readonly writes: boolean,
    private readonly secrets: SecretNames,
  ) {}

  query(connection: number, sql: string, seconds: number | undefined, database?: string): void {
    if (sql.length > MAX_STATEMENT_BYTES) {
      this.passOver('long');
      return;
    }
    const session = this.session(connection);
    session.database = database ?? session.database;
    for (const statement of shapesOf(detached(sql))) {
      const reading = this.readingOf(statement);
      this.follow(session, statement, reading, seconds);
      session.settle();
      // What follows a `;` here may be the body of a routine, which did not run.
      if (reading.kind === 'administrative' || reading.kind === 'unreadable') break;
    }
    if (this.openBytes <= MAX_OPEN_BYTES) return;
    for (const silent of this.sessions.values()) if (this.openBytes > MAX_OPEN_BYTES / 2) this.cut(silent);
  }

  use(connection: number, database: string): void {
    this.session(connection).database = database;
  }

  sampling(every: number, byQuery: boolean): void {
    this.every = every;
    this.byQuery = byQuery && every > 1;
  }

  passOver(reason: Reason): void {
    this.catalogue.leaveOut(reason);
  }

  disconnect(connection: number): void {
    const session = this.sessions.get(connection);
    if (!session) return;
    if (session.transaction?.works) this.unfinished++;
    this.close(session, 'ROLLBACK');
    session.settle(true);
    this.sessions.delete(connection);
  }

  end(): void {
    for (const connection of this.sessions.keys()) this.disconnect(connection);
  }

  private session(connection: number): Session {
    const session = this.sessions.get(connection) ?? new Session(this.grown, this.finished);
    // A map keeps its order, so this puts the connections that have long been silent first.
    this.sessions.delete(connection);
    if (this.sessions.size >= MAX_SESSIONS) {
      for (const silent of [...this.sessions.keys()].slice(0, MAX_SESSIONS / 4)) this.disconnect(silent);
    }
    this.sessions.set(connection, session);
    return session;
  }

  private readonly grown = (bytes: number): void => {
    this.openBytes += bytes;
  };

  private readonly finished = ({ steps, logged, sets, seconds, works }: Group): void => {
    const { catalogue } = this;
    if (works)
      catalogue.add(
        steps.map(({ step }) => step),
        logged,
        seconds,
        this.every,
      );
    if (!works && sets > 0) catalogue.leaveOut('session', sets);
    if (!works && logged > sets) catalogue.leaveOut('empty', logged - sets);
  };

  private readingOf(statement: Shaped): Reading {
    const { shape, readable } = statement;
    const keeps = readable && shape.length <= 2000;
    let reading = keeps ? this.readings.get(shape) : undefined;
    if (!reading) {
      reading = { kind: classify(statement, this.secrets) };
      if (this.readings.size >= MAX_READINGS) this.readings.clear();
      if (keeps) this.readings.set(detached(shape), reading);
    }
    return reading;
  }

  private follow(session: Session, statement: Shaped, reading: Reading, seconds: number | undefined): void {
    const { shape } = statement;
    const { kind } = reading;
    if (kind === 'read' || kind === 'write' || kind === 'variable') this.work(session, statement, reading, seconds);
    else if (kind === 'use') session.database = detached(databaseOf(shape).slice(0, 300));
    else if (kind === 'begin' || kind === 'end' || kind === 'savepoint') {
      // Of a sample of single queries, no transaction is whole.
      if (this.byQuery) this.catalogue.leaveOut('empty');
      else if (kind === 'savepoint') this.savepoint(session, shape, seconds);
      else this.control(session, statement, kind, seconds);
    } else if (kind === 'administrative' && this.changesOwnTables(session, shape)) {
      this.work(session, { ...statement, shape: schemaChangeOf(shape).shape }, { kind: 'write' }, seconds);
    } else if (kind !== 'indirect') {
      this.catalogue.leaveOut(kind);
      if (kind === 'session') this.setAutocommit(session, statement);
      else if (commitsFirst(shape)) this.close(session, 'COMMIT');
    }
  }

  private changesOwnTables({ givers }: Session, shape: string): boolean {
    const { tables } = schemaChangeOf(shape);
    return tables.length > 0 && tables.every((table) => givers.has(table));
  }

  private control(
    session: Session,
    { shape, values }: Shaped,
    kind: 'begin' | 'end',
    seconds: number | undefined,
  ): void {
    if (kind === 'begin') {
      this.close(session, 'COMMIT');
      this.open(session, values.length === 0 && shape.length <= 200 ? detached(shape) : OPENING, seconds).group
        .logged++;
      return;
    }
    if (session.transaction) session.transaction.group.logged++;
    else this.catalogue.leaveOut('empty');
    const { verb, chains } = endingOf(shape);
    this.close(session, verb);
    if (chains) this.open(session, OPENING, seconds);
  }

  private work(session: Session, statement: Shaped, reading: Reading, seconds: number | undefined): void {
    reading.ties ??= tiesOf(detached(statement.shape));
    const { kind, ties } = reading;
    const reason = this.refusal(session, kind) ?? this.dependence.lack(session, statement, ties, kind === 'write');
    if (reason) {
      this.catalogue.leaveOut(reason);
      this.dependence.leaveOut(session, ties, reason);
      return;
    }
    const transaction = kind === 'variable' ? session.transaction : this.transactionOf(session, seconds);
    const group = transaction?.group ?? session.newGroup(seconds);
    this.dependence.add(session, group, statement, ties);
    group.logged++;
    group.seconds ??= seconds;
    if (kind === 'variable') group.sets++;
    else group.works = true;
    if (transaction && kind !== 'variable') transaction.works = true;
    this.bound(session, group);
  }

  private refusal({ database }: Session, kind: Kind): Reason | undefined {
    if (database === 'mysql') return 'account';
    if (kind === 'write' && !this.writes) return 'write';
    return PLAIN_DATABASE.test(database) && isText(database) ? undefined : 'unreadable';
  }

  /** Frameworks give each savepoint a name of its own, which would make each transaction a shape of its own. */
  private savepoint(session: Session, shape: string, seconds: number | undefined): void {
    const { verb, name } = savepointOf(shape);
    const transaction = this.transactionOf(session, seconds);
    if (verb === 'SAVEPOINT') transaction?.savepoints.push(detached(name));
    const number = (transaction?.savepoints.lastIndexOf(name) ?? -1) + 1;
    if (transaction && number > 0) {
      session.add(transaction.group, stepOf('', `${verb} s${number}`));
      transaction.group.logged++;
      this.bound(session, transaction.group);
    } else this.catalogue.leaveOut('empty');
  }

  private setAutocommit(session: Session, { shape, values }: Shaped): void {
    const autocommit = autocommitOf(shape, values);
    if (autocommit === undefined || this.byQuery) return;
    if (autocommit && !session.autocommit) this.close(session, 'COMMIT');
    session.autocommit = autocommit;
  }

  private transactionOf(session: Session, seconds: number | undefined): Session['transaction'] {
    return session.transaction ?? (session.autocommit ? undefined : this.open(session, OPENING, seconds));
  }

  private open(session: Session, opening: string, seconds: number | undefined): NonNullable<Session['transaction']> {
    session.transaction = { group: session.newGroup(seconds), opening, savepoints: [], works: false };
    session.add(session.transaction.group, stepOf('', opening));
    return session.transaction;
  }

  private bound(session: Session, { steps, bytes }: Group): void {
    if (steps.length > MAX_GROUP_STATEMENTS || bytes > 2 * MAX_STATEMENT_BYTES) this.cut(session);
  }

  private cut(session: Session): void {
    const { transaction } = session;
    const splits = transaction && transaction.group.steps.length > 1;
    if (splits) this.close(session, 'COMMIT');
    session.settle(true);
    if (!splits) return;
    this.split++;
    this.open(session, transaction.opening, undefined);
  }

  private close(session: Session, ending: string): void {
    if (session.transaction) session.add(session.transaction.group, stepOf('', ending));
    session.transaction = undefined;
  }
}
