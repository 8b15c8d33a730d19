import type { Problem } from '../base/problem.js';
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

export function preparedLimitHint(code: string): Problem | undefined {
  if (code !== '1461') return undefined;
  return {
    message: 'the server holds as many prepared statements as max_prepared_stmt_count allows',
    hint: 'Raise it on the server, lower --connections, or leave out --prepared.',
  };
}
