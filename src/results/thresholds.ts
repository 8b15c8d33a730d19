import { outageMsOf } from '../availability/join.js';
import { badInput, didYouMean, type Problem, problemsOf, refuseIfAny } from '../base/problem.js';
import { formatNumber, formatPercent, formatSeconds, parseDurationMs, parseNumber } from '../base/units.js';
import { achieved, perMinute } from '../stats/figures.js';
import { countsUpTo, type Histogram, quantileMs } from '../stats/histogram.js';
import { ended, type Interval, overall, type Tally } from '../stats/interval.js';

const COUNTS: Record<string, (tally: Tally) => number> = {
  errors: ({ error, timeout }) => error + timeout,
  timeouts: ({ timeout }) => timeout,
  dropped: ({ dropped }) => dropped,
  cancelled: ({ cancelled }) => cancelled,
  ok: ({ ok }) => ok,
};
const NAMES = [
  'p50',
  'p95',
  'p99',
  'max',
  'mean',
  'wait_p99',
  'lag_p99',
  'service_p99',
  'outage',
  'lost_writes',
  'replica_lag',
  'qpm',
  ...Object.keys(COUNTS),
];
const TIME = /^(?:(wait|lag|service)[_.])?(?:p(\d{1,2}(?:\.\d+)?)|max|mean)$/;

export interface Threshold {
  text: string;
  script: string | undefined;
  measure: string;
  operator: string;
  limit: number;
  unit: 'seconds' | 'share' | 'count';
}

/** Part of the `--json` summary. */
export interface Verdict {
  threshold: string;
  passed: boolean;
  /** In seconds, as a share of 1, or as a count; null with no data. */
  value: number | null;
  limit: number;
  detail: string;
}

/** `p99<50ms`, or `orders.sql:errors<0.1%` for one script. */
export function parseThreshold(text: string): Threshold {
  const [, script, name, operator, amount] = /^(?:(.+):)?\s*([\w.]+)\s*(<=|>=|<|>|==?)\s*(.+)$/.exec(text.trim()) ?? [];
  if (!name || !operator || !amount) {
    throw badInput(`'${text}' is not a threshold`, "Write it like 'p99<50ms', in quotes, or the shell takes the <.");
  }
  const measure = name.toLowerCase();
  const isTime = TIME.test(measure) || measure === 'outage' || measure === 'replica_lag';
  if (!isTime && !NAMES.includes(measure))
    throw badInput(`unknown measure '${name}'`, `${didYouMean(measure, NAMES)}There are ${NAMES.join(', ')}.`);
  if (script && /^(wait|lag|service|outage|lost_writes|replica_lag)/.test(measure))
    throw badInput(`${measure} is for the whole run`, 'Leave the script out.');
  const unit = isTime ? 'seconds' : amount.endsWith('%') && measure in COUNTS ? 'share' : 'count';
  const limit =
    unit === 'seconds'
      ? /[a-z]$|^0$/i.test(amount)
        ? (parseDurationMs(amount) ?? Number.NaN) / 1000
        : Number.NaN
      : (parseNumber(unit === 'share' ? amount.slice(0, -1) : amount) ?? Number.NaN) / (unit === 'share' ? 100 : 1);
  if (!(limit >= 0))
    throw badInput(`'${amount}' is no limit for ${measure}`, `Write it like ${isTime ? '50ms' : '10 or 0.1%'}.`);
  return { text: text.trim(), script, measure, operator, limit, unit };
}

function tallyFor({ script }: Threshold, total: Interval): Tally | undefined {
  return script === undefined ? overall(total) : total.scripts.get(script);
}

function histogramFor(part: string | undefined, tally: Tally, total: Interval): Histogram {
  return part === 'wait' || part === 'lag' ? total[part] : part ? tally.service : tally.latency;
}

function mostLagSeconds({ hosts, beats }: Interval): number | null {
  const lags = [...hosts.values()].flatMap(({ mostLagMs }) => mostLagMs ?? []);
  return lags.length > 0 && beats?.acknowledged ? Math.max(...lags) / 1000 : null;
}

function measured(threshold: Threshold, total: Interval): number | null {
  const { measure, unit } = threshold;
  const tally = tallyFor(threshold, total);
  if (!tally || ended(tally) === 0) return null;
  if (measure === 'outage') return outageMsOf(total) / 1000;
  if (measure === 'lost_writes') return total.beats?.acknowledged ? total.beats.lost : null;
  if (measure === 'replica_lag') return mostLagSeconds(total);
  if (measure === 'qpm') return perMinute(achieved(tally), total.endMs - total.startMs);
  const count = COUNTS[measure]?.(tally);
  if (count !== undefined) return unit === 'share' ? count / ended(tally) : count;
  const [, part, percent] = TIME.exec(measure) ?? [];
  const histogram = histogramFor(part, tally, total);
  if (histogram.count === 0) return null;
  if (measure.endsWith('mean')) return histogram.sumMs / histogram.count / 1000;
  return (quantileMs(histogram, percent ? Number(percent) / 100 : 1) as number) / 1000;
}

function holds(value: number, { operator, limit }: Threshold): boolean {
  return (
    (operator.includes('=') && value === limit) ||
    (operator[0] === '<' && value < limit) ||
    (operator[0] === '>' && value > limit)
  );
}

/** `lacking` says what the data lacks. Then, as with no data at all, nothing passes. */
export function judge(thresholds: Threshold[], total: Interval, lackingAll?: string): Verdict[] {
  return thresholds.map((threshold) => {
    const { text, limit, unit } = threshold;
    const lacking = lackingAll ?? (threshold.measure === 'lost_writes' ? total.beats?.unchecked : undefined);
    const value = measured(threshold, total);
    const show = { seconds: formatSeconds, share: formatPercent, count: formatNumber }[unit];
    const met = value !== null && holds(value, threshold);
    const gap =
      value === null || met ? '' : `, ${show(Math.abs(value - limit))} ${value < limit ? 'under' : 'over'} the limit`;
    const detail = value === null ? 'no data' : `${show(value)}${gap}${lacking ? `, but ${lacking}` : ''}`;
    return { threshold: text, passed: met && !lacking, value, limit, detail };
  });
}

/** Whether it would be missed even if all of the scripts that can still come went well. */
export function isLost(threshold: Threshold, total: Interval, mostToCome: number): boolean {
  const { measure, operator, limit, unit } = threshold;
  const value = measured(threshold, total);
  const tally = tallyFor(threshold, total);
  if (value === null || !tally || operator[0] === '>' || value < limit || holds(value, threshold) || measure === 'qpm')
    return false;
  // Beats that are missing now may yet arrive.
  if (measure === 'lost_writes') return false;
  if (unit === 'share') return (value * ended(tally)) / (ended(tally) + mostToCome) > limit;
  if (unit === 'count' || measure === 'outage' || measure === 'replica_lag' || measure.endsWith('max')) return true;
  const [, part, percent] = TIME.exec(measure) ?? [];
  const histogram = histogramFor(part, tally, total);
  const mostInAll = histogram.count + mostToCome;
  if (!percent) return histogram.sumMs / mostInAll > limit * 1000;
  return (
    histogram.count - (countsUpTo(histogram, [limit * 1000])[0] as number) > (1 - Number(percent) / 100) * mostInAll
  );
}

/** Throws a `Failure` with every faulty one. `scripts` are the names that have counts of their own, where known. */
export function readThresholds(texts: readonly string[] = [], scripts?: string[]): Threshold[] {
  const problems: Problem[] = [];
  const thresholds = texts.flatMap((text) => {
    try {
      const threshold = parseThreshold(text);
      if (scripts && threshold.script && !scripts.includes(threshold.script)) {
        throw badInput(
          `no script is counted as '${threshold.script}'`,
          `${didYouMean(threshold.script, scripts)}connsim check lists the scripts.`,
        );
      }
      return [threshold];
    } catch (error) {
      problems.push(...problemsOf(error, '--threshold'));
      return [];
    }
  });
  refuseIfAny(problems);
  return thresholds;
}
