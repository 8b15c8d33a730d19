import { EXIT } from '../../base/problem.js';
import { writeStarter } from '../../tasks/init.js';
import type { Command } from '../inputs.js';

export const init: Command = async ({ settings, operands: [directory = '.'], flagged }, terminal) => {
  const workload = flagged.has('workload') ? settings.workload : undefined;
  const sqlDir = flagged.has('sqlDir') ? settings.sqlDir : undefined;
  writeStarter({ directory, workload, sqlDir }, terminal);
  const where = sqlDir === undefined ? '' : ` --sql-dir=${sqlDir}`;
  const first = directory === '.' || where ? '' : `cd ${directory}, `;
  terminal.say(
    `Next: ${first}connsim --test, connsim ${workload ? 'prepare' : 'check'}${where}, and then connsim${where}.`,
  );
  return EXIT.ok;
};
