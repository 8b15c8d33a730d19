import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { badInput, onceEach, type Problem, problemsOf, refuseIfAny } from '../base/problem.js';
import { passwordAfterSpace } from '../config/flags.js';
import { hasReaders, type Invocation, type Settings, setUpOf } from '../config/settings.js';
import type { Terminal } from '../output/terminal.js';
import type { PastRun } from '../record/past-run.js';
import type { Threshold } from '../results/threshold-syntax.js';
import { readThresholds } from '../results/threshold-syntax.js';
import { plainlyWrites } from '../sql/plain-writes.js';
import { lex } from '../sql/tokens.js';
import { warnOfStrayErrors } from '../workload/stray-errors.js';
import { sessionSetUp, type Workload, type WorkloadChoice } from '../workload/workload.js';

/** What every command is called with. It resolves to the exit code. */
export type Command = (invocation: Invocation, terminal: Terminal) => Promise<number>;

/** Returns the work's result. If the work throws a `Failure`, adds its problems to `problems` to be listed together. */
export async function gather<T>(problems: Problem[], work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    problems.push(...problemsOf(error));
    return undefined as never;
  }
}

/** Loads the scripts, and refuses with every problem of the flags, the option files and the scripts at once. */
export async function acceptWorkload(
  { settings, problems }: Invocation,
  terminal: Terminal,
  load: (choice: WorkloadChoice) => Promise<Workload>,
): Promise<Workload> {
  warnOfStrayErrors(onceEach((problem) => terminal.warn(problem)));
  const workload = await gather(problems, () => load(settings));
  refuseIfAny(problems);
  for (const warning of workload.warnings) terminal.warn(warning);
  settings.sessionStage = sessionSetUp(workload);
  return workload;
}

/** Refuses a stage `session` or an `--init-command` that writes. `why` says why that must not be. */
export function refuseWritingSetUp(settings: Settings, why: string, hint: string): void {
  const temporary = new Set<string>();
  const { where } = setUpOf(settings).find(({ sql }) => plainlyWrites(lex(sql), temporary)) ?? {};
  if (where) refuseIfAny([{ where, message: `this writes at each login, ${why}`, hint }]);
}

export function refuseWritesOnReaders(settings: Settings): void {
  if (hasReaders(settings))
    refuseWritingSetUp(
      settings,
      'and so it would write to the replicas too',
      'Move it into a script, or into the stage prepare.',
    );
}

/** Runs `--password-command`, or prompts for the password after a bare `-p`. The password is not echoed. */
export async function askPassword(invocation: Invocation): Promise<void> {
  if (!invocation.askPassword || invocation.settings.demo) return;
  invocation.askPassword = false;
  if (invocation.settings.passwordCommand) {
    const { passwordFromCommand } = await import('../db/connect/explain.js');
    invocation.settings.password = await passwordFromCommand(invocation.settings);
    return;
  }
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output: nowhere, terminal: process.stdin.isTTY === true });
  process.stderr.write('Enter password: ');
  const password = await new Promise<string | undefined>((resolve) => {
    lines.once('line', resolve).once('close', () => resolve(undefined));
  });
  lines.close();
  process.stderr.write('\n');
  if (password === undefined)
    throw badInput('no password was entered', 'Type it at the prompt, or put it in simulator.cnf.');
  const { databaseMayBeSecret, database } = invocation.settings;
  if (databaseMayBeSecret && database === password) refuseIfAny([passwordAfterSpace()]);
  invocation.settings.password = password;
}

/** The thresholds on the command line, or else those that the run itself had. */
export function thresholdsFor({ settings, flagged }: Invocation, { header }: PastRun): Threshold[] {
  return readThresholds(
    flagged.has('thresholds') ? settings.thresholds : (header.settings.threshold as string[] | undefined),
  );
}
