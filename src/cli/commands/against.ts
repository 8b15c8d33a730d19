import { badInput, type Problem, problemsOf, refuseIfAny } from '../../base/problem.js';
import { forOtherServer, type Invocation, type Settings } from '../../config/settings.js';
import { Servers } from '../../db/connect/servers.js';
import { tlsMode } from '../../db/connect/tls.js';
import type { SqlError } from '../../db/wire/errors.js';
import type { Terminal } from '../../output/terminal.js';
import { newStamp } from '../../record/stored.js';
import { checkRecordPath } from '../../run/recording.js';
import { decoded } from '../../sql/literals.js';
import { Against } from '../../tasks/against/against.js';
import type { ServerComparison } from '../../tasks/against/differences.js';
import { againstDocument } from '../../tasks/against/document.js';
import { loggedSubjects, USUAL_BOUND } from '../../tasks/against/logged.js';
import { type Subject, subjectOf } from '../../tasks/against/plan.js';
import { storeCheck, withoutValues } from '../../tasks/against/stored.js';
import { progressOn } from '../../tasks/import/from-logs.js';
import { planReplay } from '../../tasks/replay/plan.js';
import { prepareDemo } from '../../tasks/stages/stage.js';
import { isTraffic, type Workload } from '../../workload/workload.js';
import { askPassword, refuseWritingSetUp } from '../inputs.js';
import { typedCommand } from '../next-command.js';
import { present } from '../present.js';
import { exitOnSignals, handleSignals } from '../signals.js';
import { withServer } from '../target.js';

/** An old A may need TLS off, or an old version of it. B does without those, unless its own TLS fails too. */
async function settingsOfB(a: Settings, warnings: Problem[]): Promise<Settings> {
  const isOld = tlsMode(a) === 'disabled' || a.tlsVersions?.every((version) => version < 'TLSv1.2');
  const same = forOtherServer(a, warnings);
  if (!isOld) return same;
  const own = forOtherServer({
    ...a,
    tlsVersions: undefined,
    ...(tlsMode(a) === 'disabled' && { ssl: undefined, sslMode: 'preferred' }),
  });
  const servers = new Servers(own);
  const failsTls = await servers.connectToAny().then(
    (connection) => connection.close(),
    (error: SqlError) => error.code.includes('tls'),
  );
  servers.close();
  return failsTls ? same : own;
}

async function compare(
  invocation: Invocation,
  subjects: Subject[],
  terminal: Terminal,
  { workload, log, unchecked }: { workload?: Workload; unchecked?: number; log?: ServerComparison['log'] },
): Promise<number> {
  const { settings } = invocation;
  refuseWritingSetUp(
    settings,
    'where no rollback undoes it, and --against is to change nothing',
    'Leave it out of this comparison.',
  );
  checkRecordPath(settings);
  const stamp = newStamp(settings.label, typedCommand('versus', invocation));
  const found = await withServer(invocation, async (target) => {
    const warnings: Problem[] = [];
    const task = new Against([target, await settingsOfB(target, warnings)], subjects, terminal, unchecked);
    if (target.prepared) warnings.push({ where: '--prepared', message: 'with --against, statements are sent as text' });
    for (const warning of warnings) terminal.warn(warning);
    if (workload) await prepareDemo(target, workload, terminal);
    handleSignals({ stop: () => task.stop() });
    return task.perform();
  });
  const result: ServerComparison = { ...found, log, run_id: settings.out === 'off' ? undefined : stamp.run_id };
  const named = settings.out?.replaceAll('{run}', stamp.run_id);
  try {
    if (result.run_id) storeCheck(stamp, result, named);
  } catch (error) {
    for (const problem of problemsOf(error)) terminal.warn(problem);
    result.run_id = undefined;
  }
  const code = await present(
    { ...againstDocument(result), masked: () => againstDocument(withoutValues(result)) },
    settings,
    terminal,
  );
  if (result.run_id) terminal.say(`To see this again: connsim report ${named ?? result.run_id}`);
  return code;
}

export function againstWorkload(invocation: Invocation, workload: Workload, terminal: Terminal): Promise<number> {
  const subjects = workload.scripts.filter(isTraffic).map((script) => subjectOf(script, invocation.settings));
  return compare(invocation, subjects, terminal, { workload });
}

export async function againstLog(invocation: Invocation, logs: string[], terminal: Terminal): Promise<number> {
  const { settings, flagged, operands, problems } = invocation;
  refuseIfAny(problems);
  if (operands.length > 0 || flagged.has('sqlDir') || flagged.has('workload'))
    throw badInput('--log takes the place of scripts', 'Give one of the two. Each log needs a --log of its own.');
  await askPassword(invocation);
  const bound = flagged.has('valueSets') ? settings.valueSets : USUAL_BOUND;
  const { subjects, ...logged } = await exitOnSignals(async () => {
    const plan = await planReplay(logs, settings, progressOn(terminal));
    const [only, another] = plan.survey.databases;
    if (only && !another) settings.database ||= decoded(only);
    return loggedSubjects(plan, bound, progressOn(terminal));
  });
  return compare(invocation, subjects, terminal, logged);
}
