import { oneLine } from '../base/problem.js';
import { formatClock, formatPercent, plural } from '../base/units.js';
import type { Comparison } from '../results/comparison.js';
import type { PastRun } from '../results/past-run.js';
import { changesTable } from './changes.js';
import type { Answer } from './document.js';

function sentenceOf({ verdict, changes, tolerance, missing }: Comparison): string {
  const names = changes
    .filter((row) => row.verdict === verdict)
    .slice(0, 5)
    .map(({ script, measure }) => (script ? `${measure} of ${oneLine(script)}` : measure))
    .join(', ');
  return {
    regression: `B is worse than A by more than ${formatPercent(tolerance)}: ${names}.`,
    'too little data': oneLine(`There is too little data to tell: ${missing.join('; and ')}.`),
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
  const { verdict, tolerance, a, b, differences: differing, changes, missing } = comparison;
  const oneScript = new Set(changes.map(({ script }) => script)).size <= 2;
  const table = changesTable(
    changes.filter(({ script }) => script === null || !oneScript),
    tolerance,
  );
  const differed = {
    header: ['what differed', 'A', 'B'],
    rows: differing.map((row) => [row.name, row.a, row.b]),
    words: [0, 1, 2],
  };
  const sides = [describeSide('A', a), describeSide('B', b)];
  const alike = 'The settings, the workload and the server were the same.';
  const tone = ({ regression: 'bad', 'too little data': 'open', better: 'good', equal: 'good' } as const)[verdict];
  return {
    title: 'connsim compare',
    lead: {
      tone,
      verdict: sentenceOf(comparison),
      facts: [...sides.map((side) => `${side}.`), ...(differing.length > 0 ? [] : [alike])],
    },
    sections: [
      { title: 'From A to B', table },
      { title: 'What differed', table: differed },
    ],
    blocks: [sides.join('\n'), differing.length > 0 ? differed : alike, table, sentenceOf(comparison)],
    json: {
      verdict,
      missing,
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
