import type { Literal } from '../../base/literal.js';
import { EXIT, Failure, oneLine, type Problem } from '../../base/problem.js';
import { Random } from '../../base/random.js';
import type { Settings } from '../../config/settings.js';
import type { Connection } from '../../db/session/connection.js';
import { stillPrepared } from '../../db/session/xa.js';
import { queryCommand } from '../../db/wire/commands.js';
import { SqlError } from '../../db/wire/errors.js';
import { rollBack } from '../../engine/clean-up.js';
import { Execution, type ExecutionContext } from '../../engine/execution.js';
import type { ScriptApi } from '../../workload/api.js';
import type { Script } from '../../workload/script.js';
import { Counters } from '../../workload/values/value.js';
import type { Workload } from '../../workload/workload.js';
import { dryWalk } from './dry-walk.js';
import { OwnTables } from './own-tables.js';

export interface StageListener {
  connect(): Promise<Connection>;
  /** `total` is an estimate where a loop's count is random or a script is JavaScript. */
  progress(script: Script, done: number, total: number): void;
  warn(problem: Problem): void;
}

/** Runs a stage's scripts one after another. Each has a fresh session, as it would under the client. */
export class StageRunner implements ExecutionContext {
  readonly counters = new Counters();
  readonly defines: ReadonlyMap<string, Literal>;
  statements = 0;
  /** Statements that failed under `--force`. */
  errors = 0;
  private total = 0;
  private current!: { script: Script; tables: OwnTables; resolve(): void; reject(error: unknown): void };

  constructor(
    readonly settings: Settings,
    workload: Workload,
    private readonly listener: StageListener,
  ) {
    this.defines = workload.defines;
  }

  /** Rejects with a `Failure` at the first error, or at the first statement that is aimed at another's table. */
  async run(scripts: Script[]): Promise<void> {
    const { statements, targets } = dryWalk(scripts, this.settings.seed);
    this.total = statements;
    // All at the start, so that a refusal at the last table does not come after the first was dropped.
    await this.connected(undefined, async (connection) => {
      for (const { target, where } of targets) await new OwnTables(connection).claim(target, where);
    });
    for (const script of scripts) await this.connected(script.path, (connection) => this.perform(script, connection));
  }

  answered(): void {
    this.listener.progress(this.current.script, ++this.statements, Math.max(this.total, this.statements));
  }

  failed(execution: Execution, line: number, error: SqlError): void {
    const problem = explain(error, execution.script.path + (line > 0 ? `:${line}` : ''));
    this.errors++;
    if (this.settings.force && !execution.connection.lost) this.listener.warn({ ...problem, hint: undefined });
    else this.giveUp(execution, new Failure(EXIT.failed, [problem]));
  }

  finished(): void {
    this.current.resolve();
  }

  intercept(execution: Execution, sql: string, line: number): Promise<void> {
    const { connection, script } = execution;
    const send = (): Promise<void> => connection.request(queryCommand(sql, script.encoding));
    return this.guarded(execution, sql, `${script.path}:${line}`, send);
  }

  private async perform(script: Script, connection: Connection): Promise<void> {
    const { path, program } = script;
    const guardedApi = (api: ScriptApi): ScriptApi => {
      // The guard's own queries share the connection, so calls must take turns with them too.
      let last: Promise<unknown> = Promise.resolve();
      const query: ScriptApi['query'] = (sql, values) => {
        const result = last.then(() => this.guarded(execution, sql, path, () => api.query(sql, values)));
        last = result.catch(() => {});
        return result;
      };
      return { ...api, query };
    };
    const staged = program ? { ...script, program: (api: ScriptApi) => program(guardedApi(api)) } : script;
    const execution = new Execution(this, staged, new Random(this.settings.seed, script.name), 0);
    const warn = (problem: Problem): void => this.listener.warn(problem);
    try {
      await new Promise<void>((resolve, reject) => {
        this.current = { script, tables: new OwnTables(connection), resolve, reject };
        execution.start(connection);
      });
    } finally {
      // A call that a JavaScript script did not await may still be under way.
      await (connection.busy ? Promise.reject() : rollBack(execution, warn)).catch(() => {
        for (const xid of execution.changes?.ownPrepared(connection) ?? []) warn(stillPrepared(xid));
      });
    }
  }

  /** Neither `--force` nor a script's own `catch` carries on past a refusal. */
  private guarded<T>(execution: Execution, sql: string, where: string, send: () => Promise<T>): Promise<T> {
    if (execution.over) return Promise.reject(new SqlError('script_ended', 'the script has ended'));
    return this.current.tables.guard(sql, where, send).catch((error: unknown) => {
      if (error instanceof Failure) this.giveUp(execution, error);
      throw error;
    });
  }

  private giveUp(execution: Execution, failure: Failure): void {
    execution.abandon();
    execution.failed = true;
    this.current.reject(failure);
  }

  private async connected(where: string | undefined, work: (connection: Connection) => Promise<void>): Promise<void> {
    const connection = await this.listener.connect();
    try {
      await work(connection);
    } catch (error) {
      throw error instanceof SqlError ? new Failure(EXIT.failed, [explain(error, where)]) : error;
    } finally {
      await connection.close();
    }
  }
}

function explain(error: SqlError, where: string | undefined): Problem {
  const hint =
    error.code === '1046'
      ? 'Name the database with --database; connsim prepare creates it if it is missing.'
      : 'The stage ended here, and what it did before stays. Mend the cause and run it again.';
  return { where, message: oneLine(error.describe()), hint };
}
