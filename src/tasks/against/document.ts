import { type Check, combineChecks, fail, pass, unknown } from '../../base/check.js';
import { oneLine } from '../../base/problem.js';
import { describeUnsent } from '../../base/replay-facts.js';
import { formatNumber, formatPercent, plural } from '../../base/units.js';
import type { Document } from '../../output/document.js';
import { onPage, onTerminal, paragraph, tablePart, textPart, VERDICT } from '../../output/document.js';
import { shortSql } from '../../output/statements.js';
import type { Table } from '../../output/table.js';
import { nameOf } from '../../stats/statements.js';
import { unfinishedChecks } from '../versus/unfinished.js';
import type { Difference, ServerComparison } from './differences.js';

const MOST_SHOWN = { differences: 30, others: 10 };

const valuesOf = ({ values }: Difference): string =>
  Object.entries(values)
    .map((pair) => pair.join(' = '))
    .join(', ');
const wordsTable = (header: string[], rows: string[][]): Table => ({
  header,
  rows,
  words: header.map((_, at) => at),
  wraps: true,
});

function checkOf({ differences, data, compared, unfinished, left_out, log }: ServerComparison): Check {
  const statements = (some: Difference[]): string =>
    plural(new Set(some.map((one) => `${nameOf(one)} ${one.sql}`)).size, 'statement');
  const worse = differences.filter((one) => one.worse);
  const otherData = data.length > 0 ? 'A and B hold different data. ' : '';
  const how = worse.every((one) => one.data_differs)
    ? `That may be why B answers differently in ${statements(worse)}, so the version is not to blame until the data is the same.`
    : `B differs from A for the worse in ${statements(worse)}.`;
  const { administrative, filtered, routine, ...unsent } = log?.left_out ?? {};
  const isPart =
    compared.share_of_weight < 1 || left_out.length > 0 || log?.beyond_bound || Object.keys(unsent).length > 0;
  const scope = isPart ? ' that could be compared' : '';
  const noWorse =
    differences.length > 0
      ? `B is no worse than A, though it differs in ${statements(differences)}.`
      : `B does the same as A in every statement${scope}.`;
  return combineChecks([
    ...(worse.length > 0 ? [fail(otherData + how)] : []),
    ...unfinishedChecks(unfinished, 'In the scripts before that, B was no worse.'),
    compared.scripts > 0 ? pass(otherData + noWorse) : unknown('Nothing could be compared.'),
  ]);
}

function describeDifference(one: Difference): string {
  const notes = [
    valuesOf(one) && `, with ${valuesOf(one)}`,
    one.data_differs && ', on a table whose data differs',
  ].filter(Boolean);
  return [
    `${nameOf(one)} differs in its ${one.kind}${notes.join('')}:`,
    `  ${one.example ?? shortSql(one.sql)}`,
    `  A: ${one.a}`,
    `  B: ${one.b}`,
  ]
    .map((line) => (line.startsWith(' ') ? `  ${oneLine(line).trimStart()}` : oneLine(line)))
    .join('\n');
}

function describeLog({
  distinct,
  bound,
  beyond_bound: beyond,
  left_out: leftOut,
  memory_full: isFull,
}: NonNullable<ServerComparison['log']>): string[] {
  const remedy = isFull
    ? 'they are beyond 64 MB, so check the log in parts, with --since and --until'
    : 'raise --value-sets for them';
  const more = beyond > 0 ? ` ${formatNumber(beyond)} more were not checked: ${remedy}.` : '';
  return [
    `The log gave ${plural(distinct, 'distinct statement')}, up to ${formatNumber(bound)} of each shape.${more}`,
    ...describeUnsent(leftOut).map((reason) => `Left out: ${reason}.`),
  ];
}

export function againstDocument(result: ServerComparison): Document {
  const { servers, compared, differences, left_out, not_comparable, reordered } = result;
  const check = checkOf(result);
  const verdict = check.reason;
  const versions = Object.entries(servers).map(([side, { address, version }]) =>
    oneLine(`${side.toUpperCase()} is ${version} at ${address}.`),
  );
  const share = formatPercent(Math.floor(compared.share_of_weight * 1000) / 1000);
  const left =
    left_out.length > 0 ? ` ${formatNumber(left_out.length)} ${left_out.length === 1 ? 'was' : 'were'} left out.` : '';
  const early = result.unfinished ? ` It ended early: ${result.unfinished.message}.` : '';
  const { log } = result;
  const [noun, whole] = log ? ['shape', "log's statements that may be sent"] : ['script', "workload's weight"];
  const scope = `${formatNumber(compared.scripts)} of ${plural(compared.of, noun)} compared, with ${share} of the ${whole}.${left}${early}`;
  const data = wordsTable(
    ['data that differs', 'A', 'B'],
    result.data.map(({ table, a, b }) => [table, a, b]),
  );
  const settings = wordsTable(
    ['settings that differ', 'only A', 'only B'],
    result.settings.map(({ name, a, b }) => [name, a, b]),
  );
  const remarks = wordsTable(
    ['remark on', 'what'],
    [
      ...reordered.map((one) => [
        nameOf(one),
        'the same rows come in another order; --ordered makes that a difference',
      ]),
      ...result.auto_increment_moved.map((table) => [
        table,
        'its AUTO_INCREMENT has moved on by the rows that were inserted and rolled back',
      ]),
      ...not_comparable.map((one) => [nameOf(one), `not comparable: ${one.why}`]),
    ],
  );
  const leftOut = wordsTable(
    ['left out', 'why'],
    left_out.map(({ script, why }) => [script, why]),
  );
  const main: Table = {
    ...wordsTable(
      ['statement', 'kind', 'A', 'B', 'values', 'SQL'],
      differences.map((one) => [nameOf(one), one.kind, one.a, one.b, valuesOf(one), one.example ?? one.sql]),
    ),
    tones: differences.map(({ worse }) => (worse ? 'bad' : undefined)),
  };
  const more = differences.length - MOST_SHOWN.differences;
  const described = differences.slice(0, MOST_SHOWN.differences).map(describeDifference);
  if (more > 0) described.push(`And ${plural(more, 'more difference')}, which --json lists.`);
  const mostRows = MOST_SHOWN.others;
  const blank = {
    script: '',
    line: null,
    kind: 'verdict',
    a: '',
    b: '',
    worse: result.verdict === 'worse',
    values: '',
    sql: '',
  };
  return {
    title: 'connsim versus --against',
    check,
    parts: [
      paragraph(VERDICT, textPart(...versions)),
      tablePart(data, { place: 'findings', mostRows }),
      tablePart(settings, { place: 'evidence', mostRows }),
      onPage(tablePart(main, { title: 'Differences', place: 'main' })),
      ...described.map((lines) => onTerminal(textPart(lines))),
      tablePart(remarks, { title: 'Remarks', mostRows }),
      tablePart(leftOut, { title: 'Left out', mostRows }),
      textPart(...(log ? describeLog(log) : []), scope),
    ],
    json: result,
    csv: [
      {
        ...blank,
        a: `${servers.a.version} at ${servers.a.address}`,
        b: `${servers.b.version} at ${servers.b.address}`,
        note: `${verdict} ${scope}`,
      },
      ...differences.map((one) => ({
        script: one.script,
        line: one.line,
        kind: one.kind,
        a: one.a,
        b: one.b,
        worse: one.worse,
        values: valuesOf(one),
        sql: one.sql,
        note: one.data_differs ? 'the data differs' : '',
      })),
    ],
  };
}
