import { cannotRun, EXIT } from '../base/problem.js';
import type { Command } from './inputs.js';
import { isAlive, outlive, RunDir } from './run-dir.js';

export const cleanup: Command = async ({ settings }, terminal) => {
  const runDir = new RunDir(settings.runDir);
  const holder = runDir.holder();
  if (holder) {
    // The first asks it to stop, the second to exit at once, and the third is for one that hangs or is suspended.
    const steps = [
      ['SIGTERM', Math.min(settings.graceMs, 5000) + 2000],
      ['SIGTERM', 1000],
      ['SIGKILL', 2000],
    ] as const;
    for (const [signal, limitMs] of steps) {
      if (isAlive(holder)) process.kill(holder.pid, signal);
      if (await outlive(holder, limitMs)) break;
    }
    if (isAlive(holder)) throw cannotRun(`process ${holder.pid} does not end`);
  }
  runDir.clear();
  terminal.say(
    `${holder ? `Ended the run (process ${holder.pid})` : 'No run is live'} in ${runDir.path}. Its state is cleared.`,
  );
  return EXIT.ok;
};
