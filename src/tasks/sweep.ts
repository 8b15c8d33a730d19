import { badInput } from '../base/problem.js';
import { Random } from '../base/random.js';
import { formatClock, formatNumber, formatSeconds, plural } from '../base/units.js';
import type { Invocation, Settings } from '../config/settings.js';
import { type Step, type Sweep, stepResult, sweepVerdict } from '../results/sweep.js';
import type { Threshold } from '../results/thresholds.js';
import { describeTarget } from '../run/announce.js';
import { type Foreground, LiveRun } from '../run/live-run.js';
import type { Interval } from '../stats/interval.js';
import type { Workload } from '../workload/workload.js';
import { prepareDemo } from './stages/stage.js';

const DEFAULT_TRIALS = 3;
const DEFAULT_MINUTES = 0.5;

interface Trial {
  step: Step;
  measured: Interval;
  warmingUp: boolean;
}

export function stepsOf({ sizes, rates, connections, unpaced }: Settings): Step[] {
  if (!sizes === !rates)
    throw badInput('a sweep varies one thing', 'Give either --connections=2,5,10,20 or --qpm=1000,2000,4000.');
  if (rates && unpaced) throw badInput('an unpaced run has no rate to vary', 'Leave out --unpaced.');
  const values = [...new Set(sizes ?? rates)].sort((a, b) => a - b);
  return values.map((value) => (sizes ? { connections: value, qpm: null } : { connections, qpm: value }));
}

export function stepSettings(base: Settings, { connections, qpm }: Step): Settings {
  return { ...base, connections, qpmLow: qpm ?? base.qpmLow, qpmHigh: qpm ?? base.qpmHigh };
}

/** Each step is short, and has a warm-up, unless the user says otherwise. */
export function applyDefaults({ settings, given }: Invocation): void {
  if (!given.has('minutes') && !settings.count) settings.minutes = DEFAULT_MINUTES;
  if (!given.has('warmupMs')) settings.warmupMs = Math.min(30_000, (settings.minutes * 60_000) / 6);
  if (!settings.minutes && !settings.count)
    throw badInput('the steps of a sweep must end', 'Give --minutes above 0, or --count.');
  if (settings.out && settings.out !== 'off' && !settings.out.includes('{run}')) {
    throw badInput('a sweep makes many records', 'Put {run} in the name that --out gives.');
  }
}

/** Ordinary runs, one after the other. Each round tries every step, in an order of its own, with the same seed but for its keys. */
async function runTrials(steps: Step[], base: Settings, workload: Workload, foreground: Foreground): Promise<Trial[]> {
  const { terminal } = foreground;
  const rounds = base.trials ?? DEFAULT_TRIALS;
  const random = new Random(base.seed, 'sweep');
  const plan = Array.from({ length: rounds }, (_, round) =>
    random.shuffled(steps).map((step) => ({ step, round })),
  ).flat();
  const trials: Trial[] = [];
  let sequences = new Map<string, number>();
  terminal.say(describeTarget(base));
  await prepareDemo(base, workload, terminal);
  terminal.say(
    `${plural(plan.length, 'run')}${base.minutes ? `, about ${formatClock(plan.length * base.minutes * 60)} in all` : ''} (seed ${base.seed})`,
  );
  for (const [at, { step, round }] of plan.entries()) {
    const name = step.qpm === null ? `connections=${step.connections}` : `qpm=${step.qpm}`;
    const own = {
      seed: `${base.seed}-${round + 1}`,
      label: `${base.label ?? 'sweep'}/${name}`,
      abortOnThreshold: false,
      after: { run: at, sequences },
    };
    const live = new LiveRun({ ...stepSettings(base, step), ...own }, workload, foreground);
    const { rate, latency_seconds, warming_up, scripts } = await terminal.quietly(() =>
      live.perform().finally(() => live.close()),
    );
    if (live.interrupted) {
      terminal.say('The sweep was stopped. The run that it cut short is left out.');
      break;
    }
    const { measured, lifetime } = live.run.totals;
    const failed = scripts.error + scripts.timeout;
    trials.push({ step, measured, warmingUp: warming_up });
    sequences = lifetime.sequences ?? sequences;
    terminal.say(
      `${at + 1}/${plan.length}  ${name}: ${formatNumber(rate.achieved_qpm)} a minute, p99 ${formatSeconds(latency_seconds.p99)}${failed > 0 ? `, ${formatNumber(failed)} failed` : ''}`,
    );
  }
  return trials;
}

export async function runSweep(
  steps: Step[],
  base: Settings,
  workload: Workload,
  thresholds: Threshold[],
  foreground: Foreground,
): Promise<Sweep> {
  const trials = await runTrials(steps, base, workload, foreground);
  const swept = base.sizes ? 'connections' : 'qpm';
  const runs = { done: trials.length, planned: steps.length * (base.trials ?? DEFAULT_TRIALS) };
  const results = steps.flatMap((step) => {
    const own = trials.filter((trial) => trial.step === step);
    const totals = own.map(({ measured }) => measured);
    return own.length > 0
      ? [
          stepResult(
            step,
            totals,
            thresholds,
            own.some(({ warmingUp }) => warmingUp),
          ),
        ]
      : [];
  });
  return { swept, steps: results, runs, ...sweepVerdict(results, swept, runs) };
}
