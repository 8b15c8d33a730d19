import { existsSync } from 'node:fs';
import { badInput } from '../../base/problem.js';
import { isClosedLoop } from '../../config/settings.js';
import { findRuns } from '../../record/catalogue.js';
import { type PastRun, readRun } from '../../record/past-run.js';
import { findStored } from '../../record/stored.js';
import type { Interval } from '../../stats/interval.js';
import { type Difference, differences, notCompared } from './differences.js';
import { compareEvents } from './event-changes.js';
import { type Change, compareRuns, type Side } from './script-changes.js';
import { type Finding, findingsOf } from './statement-changes.js';
import { compareWaits, type WaitChange } from './wait-changes.js';

export interface Comparison {
  verdict: 'regression' | 'too little data' | 'better' | 'equal';
  tolerance: number;
  a: PastRun[];
  b: PastRun[];
  /** Differences in the settings, the workload, the server and the machine. */
  differences: Difference[];
  /** What the records do not tell. */
  notCompared: string[];
  waits: WaitChange[] | null;
  changes: Change[];
  findings: Finding[];
  /** What a verdict would need, and how to get it. */
  missing: string[];
}

async function readSide(operand: string): Promise<PastRun[]> {
  const runs: PastRun[] = [];
  for (const word of existsSync(operand) ? [operand] : operand.split(',')) {
    const paths = await findRuns(word).catch((error: unknown) => {
      if (word === 'latest' || !findStored(word)) throw error;
      throw badInput(
        `'${word}' is a sweep or an upgrade check, and only runs can be compared`,
        `connsim report ${word} shows it.`,
      );
    });
    for (const path of paths) if (!runs.some((run) => run.path === path)) runs.push(await readRun(path));
  }
  return runs;
}

const NEEDED: Partial<Record<Change['measure'], string>> = {
  p50: 'the median is not sure: each side needs 10 s and 100 ok scripts at least, and more if it is noisy',
  failed: 'the share that failed is not sure: it needs more scripts, or three runs on each side',
};

function missingFor(changes: Change[], sides: Record<string, PastRun[]>): string[] {
  const inRecords = Object.entries(sides).flatMap(([side, runs]) =>
    runs.flatMap(({ facts: { lacking }, summary }) => {
      const fault = lacking ?? (summary.warming_up ? 'a run ended in its warm-up' : undefined);
      return fault ? [`in ${side} ${fault}: run it again`] : [];
    }),
  );
  const unsure = changes.filter(({ script, verdict }) => script === null && verdict === 'too little data');
  return [...new Set(inRecords), ...unsure.flatMap(({ measure }) => NEEDED[measure] ?? [])];
}

export function judgeSides(
  a: PastRun[],
  b: PastRun[],
  tolerance: number,
): Pick<Comparison, 'verdict' | 'changes' | 'findings' | 'missing'> {
  // With other users or think times, another rate says nothing about the server.
  const loads = new Set(
    [...a, ...b].map(({ summary, header }) => `${summary.rate.users} ${summary.rate.users && header.settings.think}`),
  );
  const unpaced = loads.size === 1 && [...a, ...b].every(({ summary }) => isClosedLoop(summary.rate));
  const [slicesA, slicesB] = [a, b].map((runs) => runs.map(({ slices }) => slices)) as [Side, Side];
  const [totalsA, totalsB] = [a, b].map((runs) => runs.map(({ total }) => total)) as [Interval[], Interval[]];
  const estimated = compareRuns(slicesA, slicesB, tolerance, unpaced);
  const events = compareEvents(a, b, tolerance);
  const changes = estimated.toSpliced(
    estimated.findLastIndex(({ script }) => script === null) + 1,
    0,
    ...events.changes,
  );
  const [statementsA, statementsB] = [totalsA, totalsB].map((totals) => totals.map(({ byStatement }) => byStatement));
  const findings = findingsOf(statementsA ?? [], statementsB ?? [], changes, tolerance);
  const any = (wanted: 'regression' | 'better'): boolean =>
    [...changes, ...findings].some(({ verdict }) => verdict === wanted);
  if (any('regression')) return { verdict: 'regression', changes, findings, missing: [] };
  const missing = [...events.missing, ...missingFor(changes, { A: a, B: b })];
  return {
    verdict: missing.length > 0 ? 'too little data' : any('better') ? 'better' : 'equal',
    changes,
    findings,
    missing,
  };
}

/** Each side is a record, a run, a label, or a list of them. */
export async function compareRecords(sides: [string, string], tolerance: number): Promise<Comparison> {
  const [a, b] = (await Promise.all(sides.map(readSide))) as [PastRun[], PastRun[]];
  return comparisonOf(a, b, tolerance);
}

export function comparisonOf(a: PastRun[], b: PastRun[], tolerance: number): Comparison {
  const headers = [a.map(({ header }) => header), b.map(({ header }) => header)] as const;
  return {
    ...judgeSides(a, b, tolerance),
    tolerance,
    a,
    b,
    differences: differences(...headers),
    notCompared: notCompared(...headers),
    waits: compareWaits(a, b),
  };
}
