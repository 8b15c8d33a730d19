// What `compare` has found, in words.
import { oneLine } from '../../base/problem.js';
import { sumOf } from '../../base/sum.js';
import { formatNumber, formatPercent, formatSeconds, plural } from '../../base/units.js';
import { shortSql } from '../../output/statements.js';
import type { Tone } from '../../output/table.js';
import { emptyTally } from '../../stats/figures.js';
import { ended } from '../../stats/outcomes.js';
import { nameOf } from '../../stats/statements.js';
import type { Comparison } from './compare.js';
import { describeChange } from './describe-changes.js';
import type { Change, EventName } from './script-changes.js';
import type { Cause, Finding } from './statement-changes.js';

const MOST_NAMED = 3;
/** A script that ran this often on one side is not missing from the other by chance. */
const SURELY_MISSED = 10;
const rows = (count: number): string => plural(Math.round(count), 'row');

const CAUSES: Record<Cause, (finding: Finding) => string> = {
  lost_index: () => 'no longer uses an index',
  gained_index: () => 'now uses an index',
  fails: ({ after }) => `has begun to fail, ${after.failed === 1 ? 'every time' : `in ${formatPercent(after.failed)}`}`,
  warns: () => 'has begun to warn',
  no_rows: () => 'often returns no rows, where it used to find some',
  more_rows: ({ before, after }) =>
    `returns ${rows(after.rows_each)}, up from ${formatNumber(Math.round(before.rows_each))}`,
};

export interface DescribedFinding {
  text: string;
  sql: string;
  tone: Tone;
}

const GRAVE: EventName[] = ['lost_writes', 'verify', 'outage', 'brownout'];
const TONES = { regression: 'bad', changed: 'open', better: 'good' } as const;

function describeFinding(finding: Finding): DescribedFinding {
  const { time, before, after, causes, sql, verdict } = finding;
  const words = (cause: Cause): string =>
    cause === 'no_rows' && after.rows_each === 0 ? 'no longer returns any row' : CAUSES[cause](finding);
  const why = causes.map(words).join(', and ');
  const took = `took ${formatSeconds(after.p50_seconds)}, ${time === 'slower' ? 'up' : 'down'} from ${formatSeconds(before.p50_seconds)}.`;
  const text = `${nameOf(finding)} ${time ? `${took}${why && ` It ${why}.`}` : `${why}.`}`;
  return { text: oneLine(text), sql: shortSql(sql), tone: TONES[verdict] };
}

function describeChanges(script: string | null, own: Change[]): DescribedFinding {
  const text = `${script === null ? 'Overall' : `In ${script}`}, ${own.map(describeChange).join(', and ')}.`;
  return { text: oneLine(text), sql: '', tone: own.some(({ verdict }) => verdict === 'regression') ? 'bad' : 'good' };
}

/**
 * Gravest first: lost writes, outages and the like, then statements that have begun to fail, the other statement
 * findings, the overall changes, and script changes that no statement explains.
 */
export function describeFindings({ findings, changes, a, b }: Comparison): { told: DescribedFinding[]; rest: string } {
  const scripts = [...new Set(changes.flatMap(({ script }) => script ?? []))];
  const named = new Set(findings.map(({ called_from, script }) => called_from ?? script));
  const explained = new Set(
    findings.flatMap(({ called_from, script, verdict }) => (verdict === 'changed' ? [] : [called_from ?? script])),
  );
  const hasMoved = ({ verdict }: Change): boolean => verdict === 'regression' || verdict === 'better';
  const events = GRAVE.flatMap((measure) => changes.filter((row) => row.measure === measure));
  const moved = changes.filter((row) => hasMoved(row) && !events.includes(row));
  // One that has no verdict is still graver than a change in latency.
  const isWorse = ({ before, after }: Change): boolean => (after ?? 0) > (before ?? 0);
  const grave = events.filter((row) => row.verdict !== 'within tolerance' && isWorse(row));
  const mended = events.filter(({ verdict }) => verdict === 'better');
  const fails = ({ causes }: Finding): number => Number(causes.includes('fails'));
  // With only one script, its rows would repeat the overall rows.
  const unexplained = [null, ...(scripts.length > 1 ? scripts : []).filter((script) => !explained.has(script))];
  const size = (own: Change[]): number => Math.max(...own.map(({ change }) => Math.abs(change?.value ?? 0)));
  const ofScripts = unexplained
    .map((script) => ({ script, own: moved.filter((row) => row.script === script) }))
    .filter(({ own }) => own.length > 0)
    .sort((a, b) => Number(b.script === null) - Number(a.script === null) || size(b.own) - size(a.own))
    .map(({ script, own }) => describeChanges(script, own));
  const all = [
    ...mended.map((row) => describeChanges(null, [row])),
    ...findings.toSorted((a, b) => fails(b) - fails(a)).map(describeFinding),
    ...ofScripts,
  ];
  const runsOf = (side: Comparison['a'], script: string): number =>
    sumOf(side, ({ total }) => ended(total.scripts.get(script) ?? emptyTally()));
  const onlyIn = (side: Comparison['a'], other: Comparison['a']): string[] =>
    scripts.filter((script) => runsOf(side, script) >= SURELY_MISSED && runsOf(other, script) === 0);
  const [notInA, notInB] = [onlyIn(b, a), onlyIn(a, b)];
  const oneSided = Object.entries({ A: notInA, B: notInB }).flatMap(([side, own]) =>
    own.length > 0
      ? `${own.slice(0, MOST_NAMED).join(', ')}${own.length > MOST_NAMED ? ` and ${formatNumber(own.length - MOST_NAMED)} more` : ''} did not run in ${side}.`
      : [],
  );
  const quiet = scripts.filter(
    (script) =>
      !named.has(script) &&
      !moved.some((row) => row.script === script) &&
      !notInA.includes(script) &&
      !notInB.includes(script),
  );
  const isUnsure = (script: string): boolean =>
    changes.some((row) => row.script === script && row.measure === 'p50' && row.verdict === 'too little data');
  const unsure = quiet.filter(isUnsure).length;
  const which =
    quiet.length === scripts.length
      ? `The ${plural(quiet.length, 'script')}`
      : quiet.length === 1
        ? 'The other script'
        : `The other ${plural(quiet.length, 'script')}`;
  const doubt =
    unsure === 0 ? '' : `; ${quiet.length === 1 ? 'it' : `${formatNumber(unsure)} of them`} ran too seldom to be sure`;
  return {
    told: [
      ...grave.map((row) => ({
        ...describeChanges(null, [row]),
        tone: row.verdict === 'regression' ? TONES.regression : TONES.changed,
      })),
      ...(['bad', 'open', 'good'] as const).flatMap((tone) => all.filter((one) => one.tone === tone)),
    ],
    rest: [
      ...oneSided,
      ...(scripts.length > 1 && quiet.length > 0
        ? [`${which} ${quiet.length === 1 ? 'shows' : 'show'} no change${doubt}.`]
        : []),
    ].join(' '),
  };
}
