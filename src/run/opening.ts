import { oneLine } from '../base/problem.js';
import { formatNumber, plural } from '../base/units.js';
import { progressBar } from '../output/progress.js';
import type { Terminal } from '../output/terminal.js';
import type { Run } from './run.js';

/** Opens a run's pool, and shows how far it has got when that takes a while. */
export async function openPool(run: Run, terminal: Terminal): Promise<void> {
  const report = async (): Promise<void> => {
    await run.refresh();
    const { idle, size } = run.totals.lifetime;
    if (run.state !== 'starting' || run.serverVersion || idle === 0) return;
    const text = `${formatNumber(idle)} of ${formatNumber(size)} connections are open`;
    if (terminal.interactive) terminal.live([`${progressBar(idle / size, 30)}  ${text}`]);
    else terminal.say(text);
  };
  const timer = setInterval(() => report().catch(() => {}), terminal.interactive ? 200 : 2000);
  await run.open().finally(() => clearInterval(timer));
  if (run.state !== 'starting') return;
  await run.refresh();
  terminal.say(`${plural(run.totals.lifetime.size, 'connection')} open to ${oneLine(run.serverVersion)}`);
}
