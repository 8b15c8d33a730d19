import { oneLine } from '../base/problem.js';
import { formatNumber, formatSeconds, plural } from '../base/units.js';
import type { Standing, VersusResult } from '../results/ranking.js';
import type { CsvRow } from './csv.js';
import type { Answer } from './document.js';
import type { Table } from './table.js';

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

function versusSentence({ ranking }: Standing): string {
  const leaders = ranking.filter(({ rank }) => rank === 1).map(({ script }) => oneLine(script));
  if (leaders.length === 0) return 'No script ran on every set of values.';
  return leaders.length > 1 ? `It is a tie between ${leaders.join(' and ')}.` : `${leaders[0]} is the fastest.`;
}

function versusCsv(standings: Standing[]): CsvRow[] {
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

export function versusAnswer(result: VersusResult, ordered: boolean): Answer {
  const title = 'connsim versus';
  if (!result.equal) {
    const { difference } = result;
    const blocks = [oneLine(`The scripts do not return the same rows. ${difference}`)];
    return { title, blocks, json: result, csv: [{ difference }] };
  }
  const { overall, bySet } = result;
  const conclusion = versusSentence(overall);
  return {
    title,
    blocks: [
      `The scripts return the same rows${ordered ? ', in the same order,' : ''} on ${plural(bySet.length, 'set')} of values.`,
      ...(bySet.length > 1 ? bySet : []).map(standingTable),
      standingTable(overall),
      conclusion,
    ],
    json: { equal: true, overall, by_set: bySet, conclusion },
    csv: versusCsv([overall, ...bySet]),
  };
}
