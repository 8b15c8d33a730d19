import { existsSync } from 'node:fs';
import { badInput, EXIT, oneLine } from '../base/problem.js';
import { formatClock, formatPercent, plural } from '../base/units.js';
import { changesTable } from '../output/changes.js';
import { findRuns } from '../results/catalogue.js';
import { type Change, compareRuns } from '../results/compare.js';
import type { Header } from '../results/format.js';
import { type PastRun, readRun } from '../results/past-run.js';
import type { Command } from './inputs.js';
import { planOutput, present } from './present.js';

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

function facts({ settings, workload, server, versions, machine }: Header): Record<string, unknown> {
  const prefixed = (prefix: string, values: object): [string, unknown][] =>
    Object.entries(values).map(([name, value]) => [prefix + name, value]);
  return Object.fromEntries([
    ...prefixed('--', settings).filter(([name]) => !INCIDENTAL.has(name.slice(2))),
    ['workload', workload.hash],
    ...prefixed('server ', { version: server.version, ...server.variables }),
    ...prefixed('version of ', versions),
    ...prefixed('machine ', { cpu: machine.cpu, cores: machine.cores }),
  ]);
}

function differences(a: PastRun[], b: PastRun[]): { name: string; a: string; b: string }[] {
  const sides = [a, b].map((runs) => runs.map(({ header }) => facts(header)));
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

function conclusion(changes: Change[], tolerance: number): { verdict: string; sentence: string } {
  const names = (verdict: Change['verdict']): string =>
    changes
      .filter((row) => row.verdict === verdict)
      .slice(0, 5)
      .map(({ script, measure }) => (script ? `${measure} of ${oneLine(script)}` : measure))
      .join(', ');
  if (names('regression'))
    return {
      verdict: 'regression',
      sentence: `B is worse than A by more than ${formatPercent(tolerance)}: ${names('regression')}.`,
    };
  if (
    changes.some(
      ({ script, measure, verdict }) => script === null && measure === 'p50' && verdict === 'too little data',
    )
  ) {
    return {
      verdict: 'too little data',
      sentence:
        'There is too little data to tell. Each side needs 10 s and 100 scripts at least, and more if it is noisy.',
    };
  }
  if (names('better'))
    return { verdict: 'better', sentence: `No regression, and B is better than A: ${names('better')}.` };
  return {
    verdict: 'equal',
    sentence: `A and B compare as equal: no change is both significant and larger than ${formatPercent(tolerance)}.`,
  };
}

function describeSide(name: string, runs: PastRun[]): string {
  const seconds = runs.reduce((sum, { summary }) => sum + summary.measured_seconds, 0);
  const ids = runs.map(({ header, lacking }) => header.run_id + (lacking ? ` (${lacking})` : ''));
  return oneLine(`${name}: ${plural(runs.length, 'run')}, ${formatClock(seconds)} measured: ${ids.join(', ')}`);
}

export const compare: Command = async ({ settings, operands }, terminal) => {
  if (operands.length !== 2) {
    throw badInput(
      'connsim compare takes two sides',
      'Each is a run, a label, or a list with commas: connsim compare previous latest',
    );
  }
  await planOutput(settings, terminal);
  const [a, b] = (await Promise.all(operands.map(readSide))) as [PastRun[], PastRun[]];
  const unpaced = [...a, ...b].every(({ summary }) => summary.rate.unpaced);
  const changes = compareRuns(
    a.map(({ slices }) => slices),
    b.map(({ slices }) => slices),
    settings.tolerance,
    unpaced,
  );
  const differing = differences(a, b);
  const { verdict, sentence } = conclusion(changes, settings.tolerance);
  const oneScript = new Set(changes.map(({ script }) => script)).size <= 2;
  const answer = {
    title: 'connsim compare',
    blocks: [
      `${describeSide('A', a)}\n${describeSide('B', b)}`,
      differing.length > 0
        ? {
            header: ['what differed', 'A', 'B'],
            rows: differing.map((row) => [row.name, row.a, row.b]),
            words: [0, 1, 2],
          }
        : 'The settings, the workload and the server were the same.',
      changesTable(changes.filter(({ script }) => script === null || !oneScript)),
      sentence,
    ],
    json: {
      verdict,
      tolerance: settings.tolerance,
      a: a.map(({ path }) => path),
      b: b.map(({ path }) => path),
      differences: differing,
      changes,
    },
    csv: changes.map(({ script, measure, before, after, change, verdict: own }) => ({
      script: script ?? '(all)',
      measure,
      before,
      after,
      change: change?.value ?? null,
      low: change?.low ?? null,
      high: change?.high ?? null,
      verdict: own,
    })),
  };
  await present(answer, settings, terminal);
  return verdict === 'regression' ? EXIT.verdict : EXIT.ok;
};
