import type { Problem } from '../base/problem.js';
import { CANNOT_PREPARE } from '../db/session/connection.js';
import type { SqlError } from '../db/wire/errors.js';
import type { Workload } from '../workload/workload.js';

const MISSING: Record<string, Problem> = {
  1146: { message: 'a table that the scripts use does not exist', hint: 'Run connsim prepare with the same flags.' },
  1049: { message: 'a database that the scripts use does not exist', hint: 'Run connsim prepare with the same flags.' },
  1046: { message: 'no database is selected', hint: 'Name one with --database, and run connsim prepare there.' },
};

/** What to say about an error that the workload's own prepare stage would mend. */
export function missingTablesHint(workload: Pick<Workload, 'scripts'>, code: string): Problem | undefined {
  const problem = MISSING[code];
  return problem && workload.scripts.some(({ stage }) => stage === 'prepare') ? problem : undefined;
}

export function sentAsText({ code }: SqlError): Problem {
  if (code === CANNOT_PREPARE)
    return { message: 'the server cannot prepare some of the statements (1295), so those go as text' };
  return {
    message: 'the server holds as many prepared statements as max_prepared_stmt_count allows, so others go as text',
    hint: 'Raise it on the server, or lower --connections.',
  };
}
