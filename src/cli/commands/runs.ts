import { EXIT } from '../../base/problem.js';
import { runsTable } from '../../output/runs.js';
import { renderTable } from '../../output/table.js';
import { describeRuns, recordsDirectory } from '../../results/catalogue.js';
import type { Command } from '../inputs.js';

export const runs: Command = async ({ settings }, terminal) => {
  const listed = await describeRuns();
  if (settings.json) terminal.json(listed);
  else if (listed.length === 0) terminal.result(`No run has been recorded in ${recordsDirectory()}.`);
  else terminal.result(renderTable(runsTable(listed)));
  return EXIT.ok;
};
