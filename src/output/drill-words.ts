import { formatNumber, formatSeconds, plural } from '../base/units.js';
import type { Drill, OutageEntry } from '../results/drill.js';

/** Such as "writes stalled". */
export function nameOutage({ kind, affects }: OutageEntry): string {
  if (kind === 'unreachable') return `the ${affects === 'writes' ? 'writer' : 'server'} was unreachable`;
  const what = kind === 'read_only' ? 'writes' : affects === 'all' ? 'reads and writes' : affects;
  return `${what} ${kind === 'stalled' ? 'stalled' : 'failed'}`;
}

export function describeLoss(count: number, seconds: number): string {
  return `${plural(count, 'acknowledged write')} (${formatSeconds(seconds)}) ${count === 1 ? 'was' : 'were'} lost.`;
}

export function describeBeats(beats: NonNullable<Drill['heartbeat']>): string {
  const { interval_seconds, acknowledged, lost, lost_seconds, late, unknown, unchecked } = beats;
  const counts = [
    `${formatNumber(acknowledged)} acknowledged`,
    ...(lost > 0 ? [`${formatNumber(lost)} lost (${formatSeconds(lost_seconds)})`] : unchecked ? [] : ['none lost']),
    ...(late > 0 ? [`${formatNumber(late)} applied late`] : []),
    ...(unknown > 0 ? [`${formatNumber(unknown)} with no answer`] : []),
  ];
  const doubt = unchecked ? ` How many were lost is not known: ${unchecked}.` : '';
  return `Beats, one every ${formatSeconds(interval_seconds)}: ${counts.join(', ')}.${doubt}`;
}
