import { badInput } from '../../base/problem.js';
import { Random } from '../../base/random.js';
import { formatClock, plural } from '../../base/units.js';
import type { Invocation, Settings } from '../../config/settings.js';
import type { Threshold } from '../../results/threshold-syntax.js';
import type { Foreground } from '../../run/live-run.js';
import type { Workload } from '../../workload/workload.js';
import { causeOfMiss } from './gave-way.js';
import { type Sweep, stepResult, sweepVerdict } from './step-result.js';
import { StepRunner, type Trial } from './step-runner.js';
import { type Step, SWEPT, type Swept, stepAt, sweptBy } from './swept.js';

const DEFAULT_TRIALS = 3;
const DEFAULT_MINUTES = 0.5;

/** The steps that the flags list. Empty for a search with `auto`. */
export function stepsOf(settings: Settings): Step[] {
  const [swept, other] = sweptBy(settings);
  if (!swept || other)
    throw badInput(
      'a sweep varies one thing',
      'Give either --connections=2,5,10,20, --qpm=1000,2000,4000 or --users=50,100,200, or auto for one of them.',
    );
  if (settings.rates && settings.unpaced) throw badInput('an unpaced run has no rate to vary', 'Leave out --unpaced.');
  const listed = settings[SWEPT[swept].option];
  const values = [...new Set(listed === 'auto' ? [] : listed)].sort((a, b) => a - b);
  return values.map((value) => stepAt(swept, value, settings));
}

/** Each step is short, and has a warm-up, unless the user says otherwise. */
export function applyDefaults({ settings, given }: Invocation): void {
  if (!given.has('minutes') && !settings.count && !settings.curve) settings.minutes = DEFAULT_MINUTES;
  if (!given.has('warmupMs')) settings.warmupMs = Math.min(30_000, (settings.minutes * 60_000) / 6);
  if (!settings.minutes && !settings.count)
    throw badInput('the steps of a sweep must end', 'Give --minutes above 0, or --count.');
  if (settings.out && settings.out !== 'off' && !settings.out.includes('{run}')) {
    throw badInput('a sweep makes many records', 'Put {run} in the name that --out gives.');
  }
}

/** Each round tries every step, in a new random order. */
async function runTrials(
  steps: Step[],
  base: Settings,
  workload: Workload,
  foreground: Foreground,
): Promise<{ trials: Trial[]; failed?: string }> {
  const { terminal } = foreground;
  const rounds = base.trials ?? DEFAULT_TRIALS;
  const random = new Random(base.seed, 'sweep');
  const plan = Array.from({ length: rounds }, (_, round) =>
    random.shuffled(steps).map((step) => ({ step, round })),
  ).flat();
  const trials: Trial[] = [];
  const runner = await StepRunner.begin(base, workload, foreground);
  terminal.say(
    `${plural(plan.length, 'run')}${base.minutes ? `, about ${formatClock(plan.length * base.minutes * 60)} in all` : ''} (seed ${base.seed})`,
  );
  for (const [at, { step, round }] of plan.entries()) {
    const trial = await runner.run(step, round);
    if (typeof trial !== 'object') return { trials, failed: trial };
    trials.push(trial);
    terminal.say(`${at + 1}/${plan.length}  ${trial.description}`);
  }
  return { trials };
}

export async function runSweep(
  steps: Step[],
  base: Settings,
  workload: Workload,
  thresholds: Threshold[],
  foreground: Foreground,
): Promise<Sweep> {
  const { trials, failed } = await runTrials(steps, base, workload, foreground);
  const swept = sweptBy(base)[0] as Swept;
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
  const verdict = sweepVerdict(results, swept, runs);
  const next = trials.filter(({ step }) => step[swept] === verdict.bracket.fails);
  const missed = next.filter(({ step, measured }) => !stepResult(step, [measured], thresholds).meets);
  const all = trials.map(({ measured }) => measured);
  return {
    swept,
    steps: results,
    runs,
    ...verdict,
    missing: failed ?? verdict.missing,
    gaveWay: causeOfMiss(
      (missed.length > 0 ? missed : next).map(({ measured }) => measured),
      all,
      { swept, unpaced: base.unpaced, hasAnswer: verdict.best !== undefined, thresholds },
    ),
    couldNotRun: failed !== undefined,
  };
}
