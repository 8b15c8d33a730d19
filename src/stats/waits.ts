// Where the pool's time went: the time on loan, by kind, script and line, and for a lock, by who held it.
import { sumOf } from '../base/sum.js';
import { OTHER } from './labels.js';

export const WAIT_KINDS = ['running', 'commit', 'paused', 'row_lock', 'metadata_lock'] as const;
export type WaitKind = (typeof WAIT_KINDS)[number];

/** A line of a script. A JavaScript script has no line. */
export interface ScriptLine {
  script: string;
  line: number | null;
}

/** Another client. `sql` is a shape, with no values. These names are public. */
export interface Client {
  connection_id: number;
  user: string | null;
  sql: string | null;
}

export type Blocker = ScriptLine | Client;

export interface Wait extends ScriptLine {
  kind: WaitKind;
  ms: number;
  /** The connection was the read pool's. */
  onReader?: true;
  blocker?: Blocker;
  /** What the blocker was doing. Only another client can be `idle`. */
  blockerState?: 'running' | 'commit' | 'paused' | 'idle';
  /** Set if the entry is a guess: what it would take to know. */
  needs?: string;
}

/** By `keyOf`. */
export type Waits = Map<string, Wait>;

/** The most entries that a sum keeps apart. Past that, the lighter half becomes `other`. */
const MAX_APART = 2000;

export const isLock = ({ kind }: Pick<Wait, 'kind'>): boolean => kind === 'row_lock' || kind === 'metadata_lock';
export const isClient = (blocker: Blocker | undefined): blocker is Client => !!blocker && 'connection_id' in blocker;
export const msOf = (waits: Iterable<Wait>): number => sumOf(waits, ({ ms }) => ms);

export function keyOf({ kind, script, line, onReader, blocker, blockerState, needs }: Omit<Wait, 'ms'>): string {
  const held = blocker || needs ? JSON.stringify([blocker, blockerState, needs]) : '';
  return `${kind}${onReader ? ' reader' : ''} ${line} ${script}${held}`;
}

export function addWait(into: Waits, wait: Wait, key = keyOf(wait)): Waits {
  const known = into.get(key);
  if (known) known.ms += wait.ms;
  else into.set(key, { ...wait });
  return into;
}

export function waitsOf(all: Iterable<Wait>): Waits {
  const waits: Waits = new Map();
  for (const wait of all) addWait(waits, wait);
  return waits;
}

export function addWaits(into: Waits, from: Waits): Waits {
  for (const [key, wait] of from) addWait(into, wait, key);
  if (into.size <= MAX_APART) return into;
  const rest = split(into, MAX_APART / 2, (key, _, isHeavy) => isHeavy || into.delete(key));
  return addWaits(into, rest);
}

export function heaviestFirst(waits: Iterable<Wait>): Wait[] {
  return [...waits].sort((a, b) => b.ms - a.ms);
}

/** Tells `take` which entries are the `most` heaviest, and sums up the rest. It runs each second, so it sorts only numbers. */
function split(waits: Waits, most: number, take: (key: string, wait: Wait, isHeavy: boolean) => void): Waits {
  const times = new Float64Array(waits.size);
  let at = 0;
  for (const { ms } of waits.values()) times[at++] = ms;
  const leastMs = times.sort()[times.length - most] ?? Number.POSITIVE_INFINITY;
  let ties = times.lastIndexOf(leastMs) + 1 - (times.length - most);
  const rest: Wait[] = [];
  for (const [key, wait] of waits) {
    const { kind, ms, onReader } = wait;
    const isHeavy = ms > leastMs || (ms === leastMs && ties-- > 0);
    take(key, wait, isHeavy);
    if (isHeavy) continue;
    const sum = rest.find((one) => one.kind === kind && one.onReader === onReader);
    if (sum) sum.ms += ms;
    else rest.push({ kind, ms, onReader, script: OTHER, line: null });
  }
  return waitsOf(rest);
}

/** The `most` heaviest entries, and the rest as `other`. The sum of each kind, in each pool, stays the same. */
export function shortened(waits: Waits, most: number): Waits {
  if (waits.size <= most) return waits;
  const heavy: Wait[] = [];
  const rest = split(waits, most, (_, wait, isHeavy) => isHeavy && heavy.push(wait));
  return waitsOf([...heaviestFirst(heavy), ...heaviestFirst(rest.values())]);
}

export function msByKind(waits: Iterable<Wait>): Record<WaitKind, number> {
  const sums = { running: 0, commit: 0, paused: 0, row_lock: 0, metadata_lock: 0 };
  for (const { kind, ms } of waits) sums[kind] += ms;
  return sums;
}
