import { statSync } from 'node:fs';
import { badInput, cannotRun, EXIT, onceEach, oneLine } from '../base/problem.js';
import { Random } from '../base/random.js';
import { plural } from '../base/units.js';
import type { Settings } from '../config/settings.js';
import { Contest, type Row } from '../engine/contest.js';
import { progressBar } from '../output/progress.js';
import type { Terminal } from '../output/terminal.js';
import { type Standing, versusBlocks, versusCsv, versusSentence } from '../output/versus.js';
import { rank } from '../results/ranking.js';
import { firstDifference, type Returned } from '../results/row-difference.js';
import { mean } from '../results/statistics.js';
import type { Script } from '../workload/script.js';
import { isTraffic, loadTraffic, type Workload, type WorkloadChoice } from '../workload/workload.js';
import { describeTarget } from './announce.js';
import { acceptWorkload, type Command, gather } from './inputs.js';
import { planOutput, present } from './present.js';
import { handleSignals } from './signals.js';
import { prepareDemo } from './stages.js';
import { withServer } from './target.js';

const DEFAULT_ROUNDS = 20;
const LEAST_ROUNDS = 4;

/** One set of values: the times of the scripts that take it, round by round, and why the others do not. */
interface Heat {
  set: number;
  seconds: Map<Script, number[]>;
  refused: Standing['refused'];
}

class Versus {
  private readonly contest: Contest;
  private readonly heats: Heat[];
  private stopped = false;

  constructor(
    private readonly settings: Settings,
    private readonly scripts: Script[],
    workload: Workload,
    private readonly terminal: Terminal,
  ) {
    this.contest = new Contest(
      settings,
      workload.defines,
      onceEach((problem) => terminal.warn(problem)),
    );
    const varies = scripts.some(({ steps }) => steps.some(({ kind }) => kind === 'let'));
    this.heats = Array.from({ length: varies ? settings.valueSets : 1 }, (_, set) => ({
      set,
      seconds: new Map(),
      refused: [],
    }));
  }

  async perform(): Promise<number> {
    const { settings, terminal, contest } = this;

    handleSignals({
      stop: () => {
        this.stopped = true;
        contest.cutShort();
      },
    });
    try {
      const difference = await this.compareRows();
      if (difference) {
        const blocks = [oneLine(`The scripts do not return the same rows. ${difference}`)];
        await present(
          { title: 'connsim versus', blocks, json: { equal: false, difference }, csv: [{ difference }] },
          settings,
          terminal,
        );
        return EXIT.verdict;
      }
      await this.time();
    } finally {
      await contest.close();
    }
    return this.report();
  }

  private nameOf({ set }: Heat): string {
    return `set ${set + 1} ${this.contest.describe(set)}`.trim();
  }

  /** Says whether the script ran. One that did not is out of this set from then on. */
  private async attempt(heat: Heat, script: Script, rows?: Row[]): Promise<boolean> {
    const { seconds, error } = await this.contest.attempt(script, heat.set, rows);
    if (this.stopped) throw cannotRun('stopped before there was a result');
    if (error) {
      heat.seconds.delete(script);
      heat.refused.push({ script: script.name, code: error.code, message: error.message });
    } else if (rows) heat.seconds.set(script, []);
    else heat.seconds.get(script)?.push(seconds);
    return !error;
  }

  /** This pass also warms the server's caches. */
  private async compareRows(): Promise<string | undefined> {
    for (const heat of this.heats) {
      let reference: Returned | undefined;
      for (const script of this.scripts) {
        const rows: Row[] = [];
        if (!(await this.attempt(heat, script, rows))) continue;
        const difference =
          reference && firstDifference(reference, { script: script.name, rows }, this.settings.ordered);
        if (difference) return `In ${this.nameOf(heat)}, ${difference}`;
        reference ??= { script: script.name, rows };
      }
    }
    if (this.heats.some(({ seconds }) => seconds.size > 1)) return undefined;
    const [{ script, code, message }] = (this.heats[0] as Heat).refused as [Standing['refused'][number]];
    throw cannotRun(
      oneLine(`there is nothing to compare: ${script} fails with ${code} ${message}`),
      'Mend it, or run connsim prepare first.',
    );
  }

  private async time(): Promise<void> {
    const rounds = this.settings.trials ?? DEFAULT_ROUNDS;
    const random = new Random(this.settings.seed, 'order');
    for (let round = 0; round < rounds; round++) {
      this.terminal.live([`${progressBar(round / rounds, 30)}  round ${round + 1} of ${rounds}`]);
      for (const heat of random.shuffled(this.heats)) {
        for (const script of random.shuffled([...heat.seconds.keys()])) await this.attempt(heat, script);
      }
    }
  }

  private async report(): Promise<number> {
    const { heats, scripts, settings, terminal } = this;
    const bySet = heats.map((heat) => ({
      values: this.nameOf(heat),
      ranking: rank(new Map([...heat.seconds].map(([{ name }, seconds]) => [name, seconds]))),
      refused: heat.refused,
    }));
    // Overall, each set weighs the same, however long it takes. A set that all refuse tells nothing.
    const run = heats.filter(({ seconds }) => seconds.size > 0);
    const everywhere = scripts.filter((script) => run.length > 0 && run.every(({ seconds }) => seconds.has(script)));
    const byRound = (script: Script): number[] =>
      (run[0]?.seconds.get(script) ?? []).map((_, round) =>
        Math.exp(mean(run.map(({ seconds }) => Math.log(seconds.get(script)?.[round] as number)))),
      );
    const refused = new Map(run.flatMap((heat) => heat.refused).map((refusal) => [refusal.script, refusal]));
    const overall = {
      values: 'overall',
      ranking: rank(new Map(everywhere.map((script) => [script.name, byRound(script)]))),
      refused: [...refused.values()],
    };
    const sameRows = `The scripts return the same rows${settings.ordered ? ', in the same order,' : ''} on ${plural(heats.length, 'set')} of values.`;
    const json = { equal: true, overall, by_set: bySet, conclusion: versusSentence(overall) };
    terminal.say('');
    await present(
      {
        title: 'connsim versus',
        blocks: versusBlocks(sameRows, bySet, overall),
        json,
        csv: versusCsv([overall, ...bySet]),
      },
      settings,
      terminal,
    );
    return EXIT.ok;
  }
}

function choiceOf(settings: WorkloadChoice, operands: string[]): WorkloadChoice {
  const [only, another] = operands;
  if (only === undefined) return settings;
  const isDirectory = another === undefined && statSync(only, { throwIfNoEntry: false })?.isDirectory();
  return {
    ...settings,
    workload: undefined,
    sqlDir: isDirectory ? only : '.',
    files: isDirectory ? undefined : [...new Set(operands)],
  };
}

export const versus: Command = async (invocation, terminal) => {
  const { settings, operands, problems } = invocation;
  await gather(problems, () => planOutput(settings, terminal));
  if ((settings.trials ?? DEFAULT_ROUNDS) < LEAST_ROUNDS) {
    problems.push({ where: '--trials', message: 'that is too few to rank by', hint: `Give ${LEAST_ROUNDS} or more.` });
  }
  const workload = await acceptWorkload(invocation, terminal, (choice) => loadTraffic(choiceOf(choice, operands)));
  const scripts = workload.scripts.filter(isTraffic);
  if (scripts.length < 2 || scripts.some(({ program }) => program)) {
    throw badInput('connsim versus needs two .sql scripts or more', 'Write: connsim versus a.sql b.sql');
  }
  return withServer(invocation, async (target) => {
    terminal.say(`${describeTarget(target)} (seed ${target.seed})`);
    await prepareDemo(target, workload, terminal);
    return new Versus(target, scripts, workload, terminal).perform();
  });
};
