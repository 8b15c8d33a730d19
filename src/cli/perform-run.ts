import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { letYoungGenerationGrow } from '../base/young-generation.js';
import type { Invocation, Settings } from '../config/settings.js';
import type { Terminal } from '../output/terminal.js';
import { LiveRun } from '../run/live-run.js';
import { checkTables, verify } from '../tasks/stages/check-tables.js';
import { prepareDemo } from '../tasks/stages/stage.js';
import type { Workload } from '../workload/workload.js';
import { exitCodeOf } from './exit-codes.js';
import { presentResult } from './present.js';
import { handleSignals } from './signals.js';
import { withServer } from './target.js';

const FULL_SPEED_QPM = 1_000_000;
const SETTLED_MS = 15_000;

/** Called only when the run starts, since start-up code is not worth compiling. */
function tuneV8({ unpaced, users, think, qpmHigh }: Settings): void {
  // At a low rate the code that sends a script never gets hot, and would stay with the interpreter.
  setFlagsFromString('--always-sparkplug');
  const isFullSpeed = unpaced || (users && think === undefined) || qpmHigh >= FULL_SPEED_QPM;
  // On one core, the collector's threads only wait for one another.
  if (availableParallelism() === 1) setFlagsFromString('--no-parallel-scavenge');
  if (!isFullSpeed) {
    // Once the usual path is compiled, optimise only what stays hot. Compiling the code that queues scripts would double
    // the cost of a short outage.
    setTimeout(() => setFlagsFromString('--interrupt-budget=1000000'), SETTLED_MS).unref();
    return;
  }
  // These two are worth their memory, and the lag of longer compiles, only at full speed.
  // The path from a reply to the next statement is many small calls, too many for V8's default inlining budget.
  setFlagsFromString('--max-inlined-bytecode-size=900 --max-inlined-bytecode-size-cumulative=3000');
  // The young generation, which bin/connsim.js keeps small, would be collected before a large pool's scripts end.
  letYoungGenerationGrow(true);
}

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
    live.run.once('starting', () => tuneV8(settings));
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
