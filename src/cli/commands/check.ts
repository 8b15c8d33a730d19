import { EXIT } from '../../base/problem.js';
import { checkWorkload } from '../../tasks/check.js';
import { loadWorkload } from '../../workload/workload.js';
import { acceptWorkload, type Command } from '../inputs.js';

export const check: Command = async (invocation, terminal) => {
  const workload = await acceptWorkload(invocation, terminal, loadWorkload);
  const { json, text } = checkWorkload(workload, invocation.settings);
  if (invocation.settings.json) terminal.json(json);
  else terminal.result(text);
  return EXIT.ok;
};
