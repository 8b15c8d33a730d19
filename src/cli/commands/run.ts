import { EXIT } from '../../base/problem.js';
import { Login } from '../../db/connect/login.js';
import { checkRecordPath } from '../../run/recording.js';
import { checkThresholds } from '../../run/thresholds.js';
import { loadTraffic } from '../../workload/workload.js';
import { acceptWorkload, askPassword, type Command, gather, refuseWritesOnReaders } from '../inputs.js';
import { performRun } from '../perform-run.js';
import { planOutput } from '../present.js';

export const run: Command = async (invocation, terminal) => {
  if (invocation.settings.demo === 'failover')
    (await import('../../demo/failover.js')).applyFailoverDefaults(invocation);
  if (!invocation.settings.demo) await gather(invocation.problems, () => new Login(invocation.settings));
  if (invocation.settings.markdown) await gather(invocation.problems, () => planOutput(invocation.settings, terminal));
  await gather(invocation.problems, () => checkRecordPath(invocation.settings));
  await gather(invocation.problems, () => checkThresholds(invocation));
  const workload = await acceptWorkload(invocation, terminal, loadTraffic);
  refuseWritesOnReaders(invocation.settings);
  if (!invocation.settings.daemon) return performRun(invocation, workload, terminal);
  await askPassword(invocation);
  const { detach } = await import('../../run/daemon.js');
  const daemon = await detach(new URL('../daemon-child.js', import.meta.url), invocation, terminal);
  if (invocation.settings.json) terminal.json(daemon);
  return EXIT.ok;
};
