import { badInput } from '../base/problem.js';
import { formatClock, formatNumber, plural } from '../base/units.js';
import { CHANGEABLE } from '../config/change.js';
import { OPTIONS, type OptionKey } from '../config/options.js';
import type { Status } from '../stats/summary.js';
import { askAll } from './fleet.js';
import type { Command } from './inputs.js';

const KEYS: readonly OptionKey[] = [...CHANGEABLE, 'paused'];

function describe({ state, rate, pool, remaining_seconds }: Status): string {
  const bounds = [...new Set([rate.qpm_low, rate.qpm_high])].map(formatNumber).join(' to ');
  const left = remaining_seconds === null ? 'until stopped' : `${formatClock(remaining_seconds)} left`;
  return `Now ${state}: ${rate.unpaced ? 'unpaced' : `${bounds} a minute`}, ${plural(pool.size, 'connection')}, ${left}.`;
}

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
  else terminal.result(describe(sum));
  return exitCode;
};
