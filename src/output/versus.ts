import { oneLine } from '../base/problem.js';
import { formatNumber, formatSeconds } from '../base/units.js';
import type { Placing } from '../results/ranking.js';
import type { CsvRow } from './csv.js';
import type { Block } from './document.js';
import type { Table } from './table.js';

/** The ranking on one set of values, or on all of them. */
export interface Standing {
  values: string;
  ranking: Placing[];
  refused: { script: string; code: string; message: string }[];
}

function standingTable({ values, ranking, refused }: Standing): Table {
  const placed = ranking.map(({ script, rank, tied, seconds, ratio }, at) => [
    script,
    `${rank}${tied ? ' (tie)' : ''}`,
    formatSeconds(seconds.value),
    `${formatSeconds(seconds.low)} to ${formatSeconds(seconds.high)}`,
    at === 0 ? '' : `${formatNumber(ratio.value)}× (${formatNumber(ratio.low)} to ${formatNumber(ratio.high)})`,
  ]);
  const others = refused.map(({ script, code, message }) => [
    script,
    'refused',
    '',
    '',
    `${code} ${message.slice(0, 80)}`,
  ]);
  return {
    header: [values, 'rank', 'time', '95% interval', 'against the fastest'],
    rows: [...placed, ...others],
    words: [0, 1, 4],
  };
}

export function versusSentence({ ranking }: Standing): string {
  const leaders = ranking.filter(({ rank }) => rank === 1).map(({ script }) => oneLine(script));
  if (leaders.length === 0) return 'No script ran on every set of values.';
  return leaders.length > 1 ? `It is a tie between ${leaders.join(' and ')}.` : `${leaders[0]} is the fastest.`;
}

export function versusBlocks(sameRows: string, bySet: Standing[], overall: Standing): Block[] {
  return [
    sameRows,
    ...(bySet.length > 1 ? bySet : []).map(standingTable),
    standingTable(overall),
    versusSentence(overall),
  ];
}

export function versusCsv(standings: Standing[]): CsvRow[] {
  const empty = { rank: null, tied: null, seconds: null, low_seconds: null, high_seconds: null, ratio: null };
  return standings.flatMap(({ values, ranking, refused }) => [
    ...ranking.map(({ script, rank, tied, seconds, ratio }) => ({
      values,
      script,
      rank,
      tied,
      seconds: seconds.value,
      low_seconds: seconds.low,
      high_seconds: seconds.high,
      ratio: ratio.value,
      refused: '',
    })),
    ...refused.map(({ script, code, message }) => ({ values, script, ...empty, refused: `${code} ${message}` })),
  ]);
}
