// The live page uses this too.
import type { Status } from '../results/summary.js';

/** Such as "writes stalled". */
export function nameOutage({ kind, affects }: Status['outages'][number]): string {
  if (kind === 'unreachable') return 'the server was unreachable';
  const what = kind === 'read_only' ? 'writes' : affects === 'all' ? 'reads and writes' : affects;
  return `${what} ${kind === 'stalled' ? 'stalled' : 'failed'}`;
}
