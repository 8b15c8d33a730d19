import type { Problem } from '../../base/problem.js';
import type { Settings } from '../../config/settings.js';
import type { Connection } from '../../db/session/connection.js';
import { ifAllowed } from '../../db/session/identity.js';
import { useCommand } from '../../db/wire/commands.js';
import { NOT_SUPPORTED, SqlError } from '../../db/wire/errors.js';
import { plainText } from '../../sql/literals.js';
import { Session } from '../session/session.js';
import { type Focus, RowSet } from '../versus/row-set.js';
import { collectRows } from '../versus/script-runner.js';
import type { Reply } from './differences.js';
import type { Planned } from './plan.js';

/** ER_WARNING_NOT_COMPLETE_ROLLBACK: a rollback left changes in a table that is not transactional. */
const NOT_UNDONE = '1196';

/** Sends a statement and measures one thing about it, such as its rows or its time. Rejects with a `SqlError`. */
export type Probe<T> = (connection: Connection, sql: string, statement: Planned) => Promise<T>;

async function warningsOf(connection: Connection): Promise<Reply['warnings']> {
  const rows = connection.reader.warned ? await ifAllowed(connection, 'SHOW WARNINGS') : [];
  return (rows ?? []).map(({ Code, Message }) => ({ code: String(Code), message: String(Message) }));
}

/** `focusOf` says which part of a large result to keep. */
export function replyOf(focusOf?: Map<Planned, Focus>): Probe<Reply> {
  return async (connection, sql, statement) => {
    const rows = new RowSet(focusOf?.get(statement));
    const columns: string[] = [];
    // A string that is selected names its column. In quotes, such a name is masked as a value is.
    const strings = statement.tokens.flatMap(({ kind, text }) => (kind === 'string' ? plainText(text) : []));
    const shown = (name: string): string => (strings.includes(name) ? `'${name}'` : name);
    await collectRows(connection, sql, rows, (names) => columns.push(...names.map(shown)));
    return { rows, columns, changed: connection.reader.affectedRows, warnings: await warningsOf(connection) };
  };
}

async function rowsRead(connection: Connection): Promise<number> {
  const rows = await ifAllowed(connection, "SHOW SESSION STATUS LIKE 'Handler_read%'");
  return (rows ?? []).reduce((sum, { Value }) => sum + Number(Value), 0);
}

/** The number of rows that the server read, and the plan: the tables in join order, each with its index. */
export const rowsReadAndPlan: Probe<{ read: number; plan: string }> = async (connection, sql, { explainable }) => {
  const steps = (explainable && (await ifAllowed(connection, `EXPLAIN FORMAT=TRADITIONAL ${sql}`))) || [];
  const plan = steps.flatMap(({ table, key }) =>
    table && !String(table).startsWith('<') ? [`${table} ${key ? `by ${key}` : 'by no index'}`] : [],
  );
  // SHOW STATUS reads rows too, so it is run twice to measure that overhead.
  const [first, second] = [await rowsRead(connection), await rowsRead(connection)];
  await connection.request(sql);
  return { read: Math.max(0, (await rowsRead(connection)) - second - (second - first)), plan: plan.join(', then ') };
};

export const timeOf: Probe<number> = async (connection, sql) => {
  const startMs = performance.now();
  await connection.request(sql);
  return performance.now() - startMs;
};

/** One of the two servers. It runs each script in a transaction that it never commits. */
export class Side {
  /** The server has said that a rollback left a change behind. */
  leftChanges = false;
  readonly session: Session;
  private knowsReadOnly = true;
  /** The logged settings that this connection has. Most of a log's statements share them. */
  private settled: { connection: Connection; settings: string } | undefined;

  constructor(
    readonly settings: Settings,
    warn: (problem: Problem) => void,
  ) {
    this.session = new Session(settings, settings.writes ? 'writes' : 'reads', warn);
  }

  /** Returns a result for each statement until the transaction is lost, and undefined for those that are not compared. */
  async run<T>(statements: Planned[], readOnly: boolean, probe: Probe<T>): Promise<(T | SqlError | undefined)[]> {
    const { session } = this;
    const connection = await session.connection();
    const results: (T | SqlError | undefined)[] = [];
    const before = statements.filter((statement) => statement.before);
    const settings = before.map(({ texts }) => texts.true).join('\0');
    const attempt = (statement: Planned): Promise<T | SqlError> =>
      probe(connection, statement.texts[`${connection.session.backslashEscapes}`], statement).catch(
        async (error: unknown) => {
          if (!(error instanceof SqlError) || !error.fromServer || connection.lost) throw error;
          // An error does not say whether the transaction is still open.
          await connection.request('DO 0');
          return error;
        },
      );
    const sendAll = async (): Promise<void> => {
      const had = this.settled?.connection === connection ? this.settled.settings : '';
      const isSettled = had === settings && before.every((statement) => statement.before === 'earlier');
      if (!isSettled && had) await this.reset(connection);
      this.settled = { connection, settings };
      for (const statement of before) {
        // A setting may call a function that writes. `SET TRANSACTION` is refused inside a transaction, and calls none.
        if (!isSettled)
          await (statement.tokens[1]?.word === 'TRANSACTION'
            ? this.rollBack(connection)
            : this.begin(connection, true));
        const result = isSettled ? undefined : await attempt(statement);
        results.push(statement.before === 'own' ? result : undefined);
      }
      await this.begin(connection, readOnly);
      for (const statement of statements.slice(before.length)) {
        if (statement.role === 'rollback') await this.rollBack(connection).then(() => this.begin(connection, readOnly));
        if (!connection.session.inTransaction && results.at(-1) instanceof SqlError) return;
        if (!connection.session.inTransaction) throw new SqlError('exception', 'its transaction has ended');
        results.push(statement.role === 'runs' || statement.role === 'sets' ? await attempt(statement) : undefined);
      }
    };
    await session
      .run(sendAll, { ms: this.settings.scriptTimeoutMs, message: 'it ran past --script-timeout' })
      .catch((error) => {
        if (!(error instanceof SqlError)) throw error;
        results.push(error);
      });
    await session.servers.withTimeout(connection, this.restore(connection, statements)).catch(() => connection.close());
    // Reconnecting throws if the server is down, so that the error is not blamed on the statement.
    if (connection.lost) await session.connection();
    return results;
  }

  /** TiDB refuses `READ ONLY`. That is safe, as it has no stored functions through which a SELECT could write. */
  private async begin(connection: Connection, readOnly: boolean): Promise<void> {
    if (!readOnly || !this.knowsReadOnly) return connection.request('START TRANSACTION');
    return connection.request('START TRANSACTION READ ONLY').catch((error: SqlError) => {
      if (error.code !== NOT_SUPPORTED) throw error;
      this.knowsReadOnly = false;
      return this.begin(connection, readOnly);
    });
  }

  private async rollBack(connection: Connection): Promise<void> {
    await connection.request('ROLLBACK AND NO CHAIN NO RELEASE');
    this.leftChanges ||= (await warningsOf(connection)).some(({ code }) => code === NOT_UNDONE);
  }

  private async restore(connection: Connection, statements: Planned[]): Promise<void> {
    await this.rollBack(connection);
    const changes = ({ role, before }: Planned): boolean => role === 'sets' && !before;
    if (statements.some(changes)) await this.reset(connection);
  }

  private async reset(connection: Connection): Promise<void> {
    const { database } = this.settings;
    this.settled = undefined;
    await connection.reset(!database);
    if (database) await connection.request(useCommand(database));
    await this.session.servers.startSession(connection, true);
  }
}
