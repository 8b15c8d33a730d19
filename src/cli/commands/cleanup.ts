import { EXIT } from '../../base/problem.js';
import { endLeftoverRun } from '../../run/leftover-run.js';
import type { Command } from '../inputs.js';

export const cleanup: Command = async ({ settings }, terminal) => {
  const pid = await endLeftoverRun(settings.runDir, settings.graceMs);
  terminal.say(
    `${pid ? `Ended the run (process ${pid})` : 'No run is live'} in ${settings.runDir}. Its state is cleared.`,
  );
  return EXIT.ok;
};
