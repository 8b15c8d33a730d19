import { setFlagsFromString } from 'node:v8';
import type { Invocation } from '../config/settings.js';
import type { Terminal } from '../output/terminal.js';
import { presentResult } from '../page/present.js';
import { LiveRun } from '../run/live-run.js';
import { checkTables, verify } from '../tasks/stages/check-tables.js';
import { prepareDemo } from '../tasks/stages/stage.js';
import type { Workload } from '../workload/workload.js';
import { exitCodeOf } from './exit-codes.js';
import { handleSignals } from './signals.js';
import { withServer } from './target.js';

/** A whole run, in the foreground or as the daemon. Resolves to the exit code. */
export function performRun(
  invocation: Invocation,
  workload: Workload,
  terminal: Terminal,
  onReady?: () => void,
): Promise<number> {
  terminal.reportsLoss = true;
  return withServer(invocation, async (settings, attend) => {
    await prepareDemo(settings, workload, terminal);
    const live = new LiveRun(settings, workload, { terminal, handleSignals, checkTables, verify });
    attend?.(live.run);
    // At a low rate the code that sends a script never gets hot, and would stay with the interpreter.
    live.run.once('starting', () => setFlagsFromString('--always-sparkplug'));
    try {
      const result = await live.perform(onReady);
      await presentResult(result, settings, terminal);
      const exitCode = exitCodeOf(result, terminal);
      await live.linger();
      return exitCode;
    } finally {
      await live.close();
    }
  });
}
