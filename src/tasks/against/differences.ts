// How two servers differ on the same statements. These fields are public.

import { maskError } from '../../base/mask.js';
import type { ReplayFacts } from '../../base/replay-facts.js';
import { ofConsecutive, rangeOf } from '../../results/statistics.js';
import { firstOutOfOrder, haveSameOrder, haveSameRows, type RowSet, surplusRow } from '../versus/row-set.js';
import type { Unfinished } from '../versus/unfinished.js';

export interface StatementLocation {
  script: string;
  line: number;
  sql: string;
}

export interface Difference extends StatementLocation {
  kind: 'error' | 'rows' | 'columns' | 'work' | 'plan' | 'warnings' | 'time';
  /** What each server returned, in words. */
  a: string;
  b: string;
  /** The drawn values with which the difference appeared. */
  values: Record<string, string>;
  /** From a log: the first statement with which it appeared, unless that may hold a secret. */
  example?: string;
  /** Whether it counts against B, and so gives exit 3. */
  worse: boolean;
  /** Whether the statement names a table whose data differs. */
  data_differs: boolean;
}

export type Found = Pick<Difference, 'kind' | 'a' | 'b' | 'worse'>;

export interface ServerComparison {
  verdict: 'worse' | 'no worse' | 'nothing compared' | 'unfinished';
  /** Why the comparison ended before the last script. */
  unfinished?: Unfinished;
  servers: Record<'a' | 'b', { address: string; version: string }>;
  settings: { name: string; a: string; b: string }[];
  data: { table: string; a: string; b: string }[];
  compared: { scripts: number; of: number; share_of_weight: number };
  differences: Difference[];
  /** The statements whose rows came in another order. */
  reordered: StatementLocation[];
  not_comparable: (StatementLocation & { why: string })[];
  left_out: { script: string; why: string }[];
  /** The tables whose AUTO_INCREMENT was advanced by inserts that were rolled back. */
  auto_increment_moved: string[];
  /** With `--log`: the statements that may be sent, the distinct ones that were, and those that the bound left out. */
  log?: {
    statements: number;
    distinct: number;
    beyond_bound: number;
    bound: number;
    /** The statements that were kept have filled the memory that is allowed for them. */
    memory_full?: true;
    left_out: ReplayFacts['left_out'];
  };
  /** The id under which `connsim report` finds it. */
  run_id?: string;
}

/** One server's answer to one statement. */
export interface Reply {
  error?: { code: string; message: string };
  rows: RowSet;
  changed: number;
  columns?: string[];
  warnings: { code: string; message: string }[];
}

/** What in a statement's SQL text can make its rows vary. */
export interface Nondeterminism {
  volatile: string | undefined;
  unordered: boolean;
}

const SYNTAX = '1064';
const UNORDERED = '; its LIMIT has no ORDER BY';
const WORK = { times: 10, more: 100 };
const TIME = { times: 1.5, ms: 0.2 };

const count = (number: number): string => `${number.toLocaleString('en-US')} ${number === 1 ? 'row' : 'rows'}`;
const outcomeOf = ({ error }: Reply): string => (error ? `error ${error.code}: ${error.message}` : 'no error');
const isSame = (a: Reply, b: Reply): boolean => a.changed === b.changed && haveSameRows(a.rows, b.rows);

function columnsOnlyIn({ columns = [] }: Reply, other: Reply): string {
  const own = columns.filter((name, at) => name !== other.columns?.[at]);
  return own.length > 0 ? `the columns ${own.join(', ')}` : 'no other column';
}

/** What a server returned, less its rows, the values in its messages, and columns that are named by an expression. */
export function withoutValuesIn(text: string): string {
  if (text.startsWith('the columns '))
    return /^the columns(,? [\p{L}_$][\p{L}\p{N}_$]*)*$/u.test(text) ? text : 'the columns of an expression';
  return text
    .replace(/(, with \(| is \().*/s, text.endsWith(UNORDERED) ? UNORDERED : '')
    .replace(
      /\b(\d{4,5}): (.*?)(?=; \d{4,5}: |$)/gs,
      (_, code: string, message: string) => `${code}: ${maskError({ code, message })}`,
    );
}

/** Compares two tries on each server. In the result, `why` says why the replies or their rows cannot be compared. */
export function judgeReplies(
  [a, againA]: [Reply, Reply],
  [b, againB]: [Reply, Reply],
  { volatile, unordered }: Nondeterminism,
  ordered: boolean,
): { found: Found[]; why?: string; reordered?: boolean } {
  if (a.error?.code !== againA.error?.code || b.error?.code !== againB.error?.code)
    return { found: [], why: 'it fails in only some tries' };
  if (a.error?.code !== b.error?.code) {
    // A has at least parsed it.
    const worse = !a.error || b.error?.code === SYNTAX;
    const why = worse ? undefined : b.error && 'both refuse it, with different errors';
    return { found: [{ kind: 'error', a: outcomeOf(a), b: outcomeOf(b), worse }], why };
  }
  if (a.error) return { found: [], why: `both refuse it with ${outcomeOf(a)}` };
  const fresh = b.warnings.filter(
    ({ code }) =>
      againB.warnings.some((one) => one.code === code) &&
      ![...a.warnings, ...againA.warnings].some((one) => one.code === code),
  );
  const texts = (all: Reply['warnings']): string =>
    [...new Set(all.map(({ code, message }) => `${code}: ${message}`))].slice(0, 3).join('; ') || 'no warning';
  const found: Found[] =
    fresh.length > 0 ? [{ kind: 'warnings', a: texts(a.warnings), b: texts(fresh), worse: false }] : [];
  const [inA, inB] = [columnsOnlyIn(a, b), columnsOnlyIn(b, a)];
  // The columns of SHOW and EXPLAIN are the server's own.
  if (inA !== inB && !/^(SHOW|EXPLAIN|DESC)/.test(volatile ?? ''))
    found.push({ kind: 'columns', a: inA, b: inB, worse: false });
  const differ = (inA: string, inB: string) => ({
    found: [...found, { kind: 'rows' as const, a: inA, b: inB, worse: true }],
  });
  if (!isSame(a, againA) || !isSame(b, againB)) return { found, why: 'its rows differ from one try to the next' };
  if (volatile && !isSame(a, b)) return { found, why: `it depends on ${volatile}` };
  if (a.changed !== b.changed) return differ(`changes ${count(a.changed)}`, `changes ${count(b.changed)}`);
  if (!haveSameRows(a.rows, b.rows)) {
    const told = ({ rows }: Reply, side: 'a' | 'b'): string => {
      const only = surplusRow(a.rows, b.rows, side);
      return `${count(rows.count)}${only ? `, with ${only.row}` : ''}`;
    };
    return differ(told(a, 'a'), told(b, 'b') + (unordered ? UNORDERED : ''));
  }
  if (haveSameOrder(a.rows, b.rows) || !haveSameOrder(a.rows, againA.rows) || !haveSameOrder(b.rows, againB.rows))
    return { found };
  if (!ordered) return { found, reordered: true };
  const first = firstOutOfOrder(a.rows, b.rows);
  return first
    ? differ(`row ${first.number} is ${first.a}`, `row ${first.number} is ${first.b}`)
    : differ('one order', 'another order');
}

/** Counters that did not move show nothing: a parallel `COUNT(*)` moves none, and neither does a hit in the query cache. */
export function judgeWork(a: number, b: number): Found[] {
  const [least, most] = [Math.min(a, b), Math.max(a, b)];
  const differs = least > 0 && most >= WORK.times * least && most - least >= WORK.more;
  return differs ? [{ kind: 'work', a: `reads ${count(a)}`, b: `reads ${count(b)}`, worse: b > a }] : [];
}

/** Times are in ms, round by round. `gapMs` is the difference between the two servers' round-trip times. */
export function judgeTimes(
  a: number[],
  b: number[],
  gapMs: number,
  questions: number,
): [a: number, b: number] | undefined {
  const typical = (times: number[]): number => Math.exp(ofConsecutive(times.map(Math.log)).value);
  const ratios = ofConsecutive(a.map((ms, round) => Math.log((b[round] as number) / ms)));
  if (!(Math.abs(ratios.value) >= Math.log(TIME.times)) || Math.abs(typical(a) - typical(b)) < TIME.ms + 2 * gapMs)
    return undefined;
  const { low, high } = rangeOf(ratios, questions);
  return low > 0 || high < 0 ? [typical(a), typical(b)] : undefined;
}
