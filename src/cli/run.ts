import { Login } from '../db/login.js';
import { loadTraffic } from '../workload/workload.js';
import { acceptWorkload, type Command, gather } from './inputs.js';
import { LiveRun } from './live-run.js';
import { exitCodeOf, printResult } from './result.js';
import { withServer } from './target.js';

export const run: Command = async (invocation, terminal) => {
  if (!invocation.settings.demo) await gather(invocation.problems, () => new Login(invocation.settings));
  const workload = await acceptWorkload(invocation, terminal, loadTraffic);
  terminal.reportsLoss = true;
  return withServer(invocation, async (settings) => {
    const live = new LiveRun(settings, workload, terminal);
    try {
      const result = await live.perform();
      printResult(result, settings.json, terminal);
      return exitCodeOf(result, terminal);
    } finally {
      await live.close();
    }
  });
};
