import { EXIT } from '../../base/problem.js';
import { letYoungGenerationGrow } from '../../base/young-generation.js';
import { checkWorkload } from '../../tasks/check/check.js';
import { loadWorkload } from '../../workload/workload.js';
import { acceptWorkload, type Command, refuseWritesOnReaders } from '../inputs.js';

export const check: Command = async (invocation, terminal) => {
  // Nearly all objects made here survive, so the small young generation of bin/connsim.js would copy them repeatedly.
  letYoungGenerationGrow(true);
  const workload = await acceptWorkload(invocation, terminal, loadWorkload);
  refuseWritesOnReaders(invocation.settings);
  const { json, text } = checkWorkload(workload, invocation.settings);
  if (invocation.settings.json) terminal.json(json);
  else terminal.result(text);
  return EXIT.ok;
};
