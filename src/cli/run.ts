import type { Invocation } from '../config/settings.js';
import { Login } from '../db/login.js';
import type { Terminal } from '../output/terminal.js';
import { loadTraffic, type Workload } from '../workload/workload.js';
import { acceptWorkload, type Command, gather } from './inputs.js';
import { LiveRun } from './live-run.js';
import { checkRecordPath } from './recording.js';
import { exitCodeOf, printResult } from './result.js';
import { prepareDemo } from './stages.js';
import { withServer } from './target.js';
import { readThresholds } from './thresholds.js';

export const run: Command = async (invocation, terminal) => {
  if (!invocation.settings.demo) await gather(invocation.problems, () => new Login(invocation.settings));
  await gather(invocation.problems, () => checkRecordPath(invocation.settings));
  await gather(invocation.problems, () => readThresholds(invocation.settings.thresholds));
  const workload = await acceptWorkload(invocation, terminal, loadTraffic);
  if (invocation.settings.daemon) return (await import('./daemon.js')).detach(invocation, terminal);
  return performRun(invocation, workload, terminal);
};

export function performRun(
  invocation: Invocation,
  workload: Workload,
  terminal: Terminal,
  onReady?: () => void,
): Promise<number> {
  terminal.reportsLoss = true;
  return withServer(invocation, async (settings) => {
    await prepareDemo(settings, workload, terminal);
    const live = new LiveRun(settings, workload, terminal);
    try {
      const result = await live.perform(onReady);
      printResult(result, settings.json, terminal);
      const exitCode = exitCodeOf(result, terminal);
      await live.linger();
      return exitCode;
    } finally {
      await live.close();
    }
  });
}
