import { EXIT, Failure, oneLine, type Problem } from '../../base/problem.js';
import { Random } from '../../base/random.js';
import type { Settings } from '../../config/settings.js';
import { OneHost } from '../../db/hosts/one-host.js';
import type { Connection } from '../../db/session/connection.js';
import { mayPass, type SqlError } from '../../db/wire/errors.js';
import { Execution, type ExecutionContext } from '../../engine/execution.js';
import { missingTablesHint } from '../../engine/hints.js';
import type { Terminal } from '../../output/terminal.js';
import type { Script } from '../../workload/script.js';
import { Counters } from '../../workload/values/value.js';
import { mayWrite, type Workload } from '../../workload/workload.js';

const REMEDY = 'Run connsim prepare with the same flags, or give the --define that the tables were made with.';

/** The first fault that a script finds. It rejects with a `SqlError` where the server is in no state to say. */
function faultOf(
  script: Script,
  connection: Connection,
  settings: Settings,
  workload: Workload,
): Promise<Problem | undefined> {
  return new Promise((resolve, reject) => {
    const found = (execution: Execution, line: number, message: string, hint: string): void => {
      execution.abandon();
      resolve({ where: `${script.path}:${line}`, message: oneLine(message), hint });
    };
    const context: ExecutionContext = {
      settings,
      defines: workload.defines,
      counters: new Counters(),
      answered: () => {},
      failed(execution, line, error) {
        if (connection.lost || (error.fromServer && mayPass(error))) reject(error);
        else found(execution, line, error.describe(), missingTablesHint(workload, error.code)?.hint ?? REMEDY);
      },
      finished: () => resolve(undefined),
      async intercept(execution, sql, line) {
        const [row] = await connection.rows(sql);
        if (row) found(execution, line, Object.values(row).join(' '), REMEDY);
      },
    };
    new Execution(context, script, new Random(settings.seed, script.name), 0).start(connection);
  });
}

/** Runs the workload's stage `check`, and throws a `Failure` if that finds the tables unfit for the load. */
export async function checkTables(settings: Settings, workload: Workload, terminal: Terminal): Promise<void> {
  const scripts = workload.scripts.filter(({ stage }) => stage === 'check');
  if (scripts.length === 0) return;
  const host = new OneHost(settings, mayWrite(workload.scripts), () => {});
  let connection: Connection | undefined;
  let fault: Problem | undefined;
  try {
    connection = await host.connect();
    for (const script of scripts)
      fault ??= await host.servers.briefly(connection, faultOf(script, connection, settings, workload));
  } catch (error) {
    terminal.warn({ message: `the workload's tables could not be checked: ${(error as SqlError).describe()}` });
  }
  await Promise.all([host.close(), connection?.close()]);
  if (fault && !settings.force) throw new Failure(EXIT.failed, [fault]);
  if (fault) terminal.warn(fault);
}
