import { existsSync } from 'node:fs';
import { findRuns } from './catalogue.js';
import { type Change, compareRuns } from './compare.js';
import type { Header } from './format.js';
import { type PastRun, readRun } from './past-run.js';

export interface Comparison {
  verdict: 'regression' | 'too little data' | 'better' | 'equal';
  tolerance: number;
  a: PastRun[];
  b: PastRun[];
  /** In the settings, the workload, the server and the machine. */
  differences: { name: string; a: string; b: string }[];
  changes: Change[];
}

/** Settings that say where things go, and have no bearing on the figures. */
const INCIDENTAL = new Set(
  'seed label out json listen run-dir linger daemon threshold abort-on-threshold start-at sql-dir'.split(' '),
);

async function readSide(operand: string): Promise<PastRun[]> {
  const runs: PastRun[] = [];
  for (const word of existsSync(operand) ? [operand] : operand.split(',')) {
    for (const path of await findRuns(word)) if (!runs.some((run) => run.path === path)) runs.push(await readRun(path));
  }
  return runs;
}

function facts({ settings, workload, server, versions, machine }: Header, defaults: object): Record<string, unknown> {
  const prefixed = (prefix: string, values: object): [string, unknown][] =>
    Object.entries(values).map(([name, value]) => [prefix + name, value]);
  return Object.fromEntries([
    ...prefixed('--', { ...defaults, ...settings }).filter(([name]) => !INCIDENTAL.has(name.slice(2))),
    ['workload', workload.hash],
    ...prefixed('server ', { version: server.version, ...server.variables }),
    ...prefixed('version of ', versions),
    ...prefixed('machine ', { cpu: machine.cpu, cores: machine.cores }),
  ]);
}

function differences(a: PastRun[], b: PastRun[], defaults: object): Comparison['differences'] {
  const sides = [a, b].map((runs) => runs.map(({ header }) => facts(header, defaults)));
  const show = (value: unknown): string => (typeof value === 'object' ? JSON.stringify(value) : String(value ?? '-'));
  return [...new Set(sides.flat().flatMap(Object.keys))]
    .map((name) => {
      const [inA = '', inB = ''] = sides.map((side) =>
        [...new Set(side.map((known) => show(known[name])))].sort().join(' | '),
      );
      return { name, a: inA, b: inB };
    })
    .filter((row) => row.a !== row.b);
}

function verdictOf(changes: Change[]): Comparison['verdict'] {
  const any = (wanted: Change['verdict']): boolean => changes.some(({ verdict }) => verdict === wanted);
  const median = changes.find(({ script, measure }) => script === null && measure === 'p50');
  if (any('regression')) return 'regression';
  if (median?.verdict === 'too little data') return 'too little data';
  return any('better') ? 'better' : 'equal';
}

/** Each side is a record, a run, a label, or a list of them. `defaults` stand for the settings that are newer than a record. */
export async function compareRecords(
  sides: [string, string],
  tolerance: number,
  defaults: object,
): Promise<Comparison> {
  const [a, b] = (await Promise.all(sides.map(readSide))) as [PastRun[], PastRun[]];
  const unpaced = [...a, ...b].every(({ summary }) => summary.rate.unpaced);
  const changes = compareRuns(
    a.map(({ slices }) => slices),
    b.map(({ slices }) => slices),
    tolerance,
    unpaced,
  );
  return { verdict: verdictOf(changes), tolerance, a, b, differences: differences(a, b, defaults), changes };
}
