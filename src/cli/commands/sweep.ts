import { problemsOf } from '../../base/problem.js';
import { contradictions } from '../../config/contradictions.js';
import { describeServers } from '../../db/connect/explain.js';
import { describeReopening } from '../../output/run-document.js';
import { newStamp } from '../../record/stored.js';
import { readThresholds } from '../../results/threshold-syntax.js';
import { checkThresholds, scriptLabels } from '../../run/thresholds.js';
import { checkTables } from '../../tasks/stages/check-tables.js';
import { sweepDocument } from '../../tasks/sweep/document.js';
import { applyDefaults, runSweep, stepsOf } from '../../tasks/sweep/list.js';
import { axisOf, runSearch } from '../../tasks/sweep/search.js';
import { stepSettings } from '../../tasks/sweep/step-runner.js';
import { storeSweep } from '../../tasks/sweep/stored.js';
import { type Step, stepAt } from '../../tasks/sweep/swept.js';
import { loadTraffic } from '../../workload/workload.js';
import { acceptWorkload, type Command, gather, refuseWritesOnReaders } from '../inputs.js';
import { typedCommand } from '../next-command.js';
import { planOutput, present } from '../present.js';
import { handleSignals } from '../signals.js';
import { withServer } from '../target.js';

export const sweep: Command = async (invocation, terminal) => {
  const { settings, problems } = invocation;
  await gather(problems, () => planOutput(settings, terminal));
  await gather(problems, () => applyDefaults(invocation));
  const listed = await gather(problems, () => stepsOf(settings));
  const axis = await gather(problems, () => axisOf(invocation));
  // The last step sets `connections` below, which sizes a demo server. For a search, that is the largest possible step.
  const steps = axis ? [axis.start, axis.most].map((value) => stepAt(axis.swept, value, settings)) : listed;
  if (problems.length === 0) problems.push(...contradictions(stepSettings(settings, steps[0] as Step)));
  await gather(problems, () => checkThresholds(invocation));
  const workload = await acceptWorkload(invocation, terminal, loadTraffic);
  refuseWritesOnReaders(invocation.settings);
  const thresholds = readThresholds(settings.thresholds, scriptLabels(workload));
  settings.connections = (steps.at(-1) as Step).connections;
  const foreground = { terminal, handleSignals, checkTables };
  const stamp = newStamp(settings.label, typedCommand('sweep', invocation));
  let server = '';
  const found = await withServer(invocation, (base) => {
    server = describeServers(base);
    return axis
      ? runSearch(axis, base, workload, thresholds, foreground)
      : runSweep(steps, base, workload, thresholds, foreground);
  });
  terminal.say('');
  const lacksPauses = workload.scripts.some(
    ({ pausesUnknown, steps }) => pausesUnknown && !steps.some(({ kind }) => kind === 'sleep'),
  );
  const result = { ...found, lacksPauses };
  const code = await present(sweepDocument(result, thresholds), settings, terminal);
  if (settings.out === 'off' || result.steps.length === 0) return code;
  try {
    storeSweep(stamp, result, { thresholds: thresholds.map(({ text }) => text), server, workload: workload.directory });
    terminal.say(describeReopening(stamp.run_id));
  } catch (error) {
    for (const problem of problemsOf(error)) terminal.warn(problem);
  }
  return code;
};
