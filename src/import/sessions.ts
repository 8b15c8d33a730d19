import { MEGABYTE } from '../base/units.js';
import type { Catalogue, Step } from './catalogue.js';
import { classify, type Kind } from './classify.js';
import { type Listener, unquotedName } from './entry.js';
import { detached, MAX_STATEMENT_BYTES } from './lines.js';
import { isText } from './literals.js';
import { GAP, type Statement, statementsOf } from './shape.js';

const MAX_SESSIONS = 50_000;
const MAX_TRANSACTION_STATEMENTS = 1000;
const MAX_OPEN_BYTES = 16 * MEGABYTE;
const STEP_OVERHEAD_BYTES = 200;
const MAX_KINDS = 2000;
/** A name that the `USE` line of a script can hold. */
const PLAIN_DATABASE = /^(?!.* -)[\w$. \x80-\xff-]{0,200}$/;

interface Session {
  database: string;
  autocommit: boolean;
  transaction?: Transaction;
}

interface Transaction {
  opening: string;
  steps: Step[];
  savepoints: string[];
  /** How many of its statements the log holds, and whether any of them is a read or a write. */
  logged: number;
  works: boolean;
  seconds: number | undefined;
  bytes: number;
}

/** Follows each connection, and hands the catalogue its statements and its transactions, whole. */
export class Sessions implements Listener {
  /** Transactions that were split because of a limit. */
  split = 0;
  /** Transactions whose end the log does not hold. */
  unfinished = 0;
  private readonly sessions = new Map<number, Session>();
  private readonly kinds = new Map<string, Kind>();
  private openBytes = 0;

  constructor(
    private readonly catalogue: Catalogue,
    private readonly writes: boolean,
  ) {}

  query(connection: number, sql: string, seconds: number | undefined, database?: string): void {
    if (sql.length > MAX_STATEMENT_BYTES) {
      this.catalogue.leaveOut('long');
      return;
    }
    const session = this.session(connection);
    session.database = database ?? session.database;
    for (const statement of statementsOf(detached(sql))) {
      const kind = this.kindOf(statement);
      this.follow(session, statement, kind, seconds);
      // What follows a `;` here may be the body of a routine, which did not run.
      if (kind === 'administrative' || kind === 'unreadable') break;
    }
  }

  use(connection: number, database: string): void {
    this.session(connection).database = database;
  }

  disconnect(connection: number): void {
    const session = this.sessions.get(connection);
    if (session?.transaction?.works) this.unfinished++;
    if (session) this.close(session, 'ROLLBACK');
    this.sessions.delete(connection);
  }

  end(): void {
    for (const connection of this.sessions.keys()) this.disconnect(connection);
  }

  private session(connection: number): Session {
    const session = this.sessions.get(connection) ?? { database: '', autocommit: true };
    // A map keeps its order, so this puts the connections that have long been silent first.
    this.sessions.delete(connection);
    if (this.sessions.size >= MAX_SESSIONS) {
      for (const silent of [...this.sessions.keys()].slice(0, MAX_SESSIONS / 4)) this.disconnect(silent);
    }
    this.sessions.set(connection, session);
    return session;
  }

  private kindOf(statement: Statement): Kind {
    const { shape, readable } = statement;
    if (!readable || shape.length > 2000) return classify(statement);
    let kind = this.kinds.get(shape);
    if (!kind) {
      kind = classify(statement);
      if (this.kinds.size >= MAX_KINDS) this.kinds.clear();
      this.kinds.set(detached(shape), kind);
    }
    return kind;
  }

  private follow(session: Session, statement: Statement, kind: Kind, seconds: number | undefined): void {
    const { shape } = statement;
    if (kind === 'read' || kind === 'write') this.work(session, statement, kind, seconds);
    else if (kind === 'begin') {
      this.close(session, 'COMMIT');
      this.open(session, statement.values.length === 0 ? detached(shape) : 'BEGIN', seconds).logged++;
    } else if (kind === 'end') {
      if (session.transaction) session.transaction.logged++;
      else this.catalogue.leaveOut('empty');
      this.close(session, /^\W*\d* ?COMMIT/i.test(shape) ? 'COMMIT' : 'ROLLBACK');
      if (/AND CHAIN/i.test(shape)) this.open(session, 'BEGIN', seconds);
    } else if (kind === 'savepoint') this.savepoint(session, shape, seconds);
    else if (kind === 'use') session.database = detached(unquotedName(shape.slice(3).trim().slice(0, 300)));
    else if (kind !== 'indirect') {
      this.catalogue.leaveOut(kind);
      if (kind === 'session') this.setAutocommit(session, statement);
      else if (/^(CREATE|ALTER|DROP|TRUNCATE|RENAME|GRANT|REVOKE|LOCK)\b(?! TEMPORARY)/i.test(shape)) {
        // The server commits before these.
        this.close(session, 'COMMIT');
      }
    }
  }

  private work(session: Session, statement: Statement, kind: 'read' | 'write', seconds: number | undefined): void {
    const { database } = session;
    if (database === 'mysql') this.catalogue.leaveOut('account');
    else if (kind === 'write' && !this.writes) this.catalogue.leaveOut('write');
    else if (!PLAIN_DATABASE.test(database) || !isText(database)) this.catalogue.leaveOut('unreadable');
    else {
      const step = { database, shape: statement.shape, values: JSON.stringify(statement.values) };
      const transaction = this.transactionOf(session, seconds);
      if (transaction) {
        transaction.works = true;
        transaction.seconds ??= seconds;
        // A shape that is kept must not hold on to the tokens that it was joined from.
        this.append(session, transaction, { ...step, shape: detached(step.shape) });
      } else this.catalogue.add([step], 1, seconds);
    }
  }

  /** Frameworks give each savepoint a name of its own, which would make each transaction a shape of its own. */
  private savepoint(session: Session, shape: string, seconds: number | undefined): void {
    const [, verb = '', name = ''] = /^(.*(?:SAVEPOINT|TO)) ?[ `](.*?)`?$/is.exec(shape.slice(0, 100)) ?? [];
    const transaction = this.transactionOf(session, seconds);
    if (/^SAVEPOINT$/i.test(verb)) transaction?.savepoints.push(detached(name));
    const number = (transaction?.savepoints.lastIndexOf(name) ?? -1) + 1;
    if (transaction && number > 0 && /^[a-z ]+$/i.test(verb)) {
      this.append(session, transaction, { database: '', shape: `${detached(verb)} s${number}`, values: '[]' });
    } else this.catalogue.leaveOut('empty');
  }

  private setAutocommit(session: Session, { shape, values }: Statement): void {
    const match = /(?<!\w|[^@]@)autocommit ?:?= ?(\w+|.)/i.exec(shape);
    if (!match) return;
    const gapsBefore = [...shape.slice(0, match.index)].filter((char) => char <= GAP.digits).length;
    const value = /\w/.test(match[1] as string) ? match[1] : values[gapsBefore];
    const autocommit = !/^['"]?(0|OFF|FALSE)\b/i.test(String(value));
    if (autocommit && !session.autocommit) this.close(session, 'COMMIT');
    session.autocommit = autocommit;
  }

  private transactionOf(session: Session, seconds: number | undefined): Transaction | undefined {
    return session.transaction ?? (session.autocommit ? undefined : this.open(session, 'BEGIN', seconds));
  }

  private open(session: Session, opening: string, seconds: number | undefined): Transaction {
    const plain = opening.length <= 200 ? opening : 'BEGIN';
    session.transaction = { opening: plain, steps: [], savepoints: [], logged: 0, works: false, seconds, bytes: 0 };
    return session.transaction;
  }

  private append(session: Session, transaction: Transaction, step: Step): void {
    const bytes = step.shape.length + step.values.length + STEP_OVERHEAD_BYTES;
    transaction.steps.push(step);

    transaction.logged++;
    transaction.bytes += bytes;
    this.openBytes += bytes;
    if (transaction.steps.length >= MAX_TRANSACTION_STATEMENTS || transaction.bytes > 2 * MAX_STATEMENT_BYTES) {
      this.cut(session);
    }
    if (this.openBytes <= MAX_OPEN_BYTES) return;
    for (const silent of this.sessions.values()) if (this.openBytes > MAX_OPEN_BYTES / 2) this.cut(silent);
  }

  private cut(session: Session): void {
    const { transaction } = session;
    if (!transaction?.steps.length) return;
    this.split++;
    this.close(session, 'COMMIT');
    this.open(session, transaction.opening, undefined);
  }

  private close(session: Session, ending: string): void {
    const { transaction } = session;
    if (!transaction) return;
    session.transaction = undefined;
    this.openBytes -= transaction.bytes;
    const { opening, steps, logged, seconds, works } = transaction;
    const bare = (shape: string): Step => ({ database: '', shape, values: '[]' });
    if (works) this.catalogue.add([bare(opening), ...steps, bare(ending)], logged, seconds);
    else if (logged > 0) this.catalogue.leaveOut('empty', logged);
  }
}
