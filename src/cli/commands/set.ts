import { badInput } from '../../base/problem.js';
import { CHANGEABLE } from '../../config/change.js';
import { OPTIONS, type OptionKey } from '../../config/options.js';
import { describeSettings } from '../../output/summary.js';
import type { Status } from '../../results/summary.js';
import { askAll } from '../../run/fleet.js';
import type { Command } from '../inputs.js';

const KEYS: readonly OptionKey[] = [...CHANGEABLE, 'paused'];

export const set: Command = async (invocation, terminal) => {
  const { settings, flagged } = invocation;
  // Only flags count: an option file says how a run starts, not how it should change.
  const keys = KEYS.filter((key) => flagged.has(key));
  const fixed = [...flagged].find(
    (key) => !KEYS.includes(key) && ['Load', 'Scripts', 'Pool'].includes(OPTIONS[key].section),
  );
  if (keys.length === 0 || fixed) {
    const hint = `Give any of ${KEYS.map((key) => `--${OPTIONS[key].name}`).join(', ')}.`;
    throw badInput(fixed ? `--${OPTIONS[fixed].name} cannot change in a live run` : 'there is nothing to change', hint);
  }
  const change = Object.fromEntries(keys.map((key) => [OPTIONS[key].name, settings[key]]));
  const { sum, exitCode } = await askAll<Status>(invocation, terminal, (remote, query) =>
    remote.ask('PATCH', `/settings?${query}`, change),
  );
  if (settings.json) terminal.json(sum);
  else terminal.result(describeSettings(sum));
  return exitCode;
};
