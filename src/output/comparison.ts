import { oneLine } from '../base/problem.js';
import { formatClock, formatPercent, plural } from '../base/units.js';
import type { Comparison } from '../results/comparison.js';
import type { PastRun } from '../results/past-run.js';
import { changesTable } from './changes.js';
import type { Answer } from './document.js';

function sentenceOf({ verdict, changes, tolerance }: Comparison): string {
  const names = changes
    .filter((row) => row.verdict === verdict)
    .slice(0, 5)
    .map(({ script, measure }) => (script ? `${measure} of ${oneLine(script)}` : measure))
    .join(', ');
  return {
    regression: `B is worse than A by more than ${formatPercent(tolerance)}: ${names}.`,
    'too little data':
      'There is too little data to tell. Each side needs 10 s and 100 scripts at least, and more if it is noisy.',
    better: `No regression, and B is better than A: ${names}.`,
    equal: `A and B compare as equal: no change is both significant and larger than ${formatPercent(tolerance)}.`,
  }[verdict];
}

function describeSide(name: string, runs: PastRun[]): string {
  const seconds = runs.reduce((sum, { summary }) => sum + summary.measured_seconds, 0);
  const ids = runs.map(({ header, lacking }) => header.run_id + (lacking ? ` (${lacking})` : ''));
  return oneLine(`${name}: ${plural(runs.length, 'run')}, ${formatClock(seconds)} measured: ${ids.join(', ')}`);
}

export function comparisonAnswer(comparison: Comparison): Answer {
  const { verdict, tolerance, a, b, differences: differing, changes } = comparison;
  const oneScript = new Set(changes.map(({ script }) => script)).size <= 2;
  return {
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
      sentenceOf(comparison),
    ],
    json: {
      verdict,
      tolerance,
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
}
