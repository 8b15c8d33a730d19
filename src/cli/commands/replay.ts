import { badInput, type Problem, refuseIfAny } from '../../base/problem.js';
import { findOption } from '../../config/options.js';
import { type Invocation, readSettings, type Settings } from '../../config/settings.js';
import { checkCapacity } from '../../db/connect/capacity.js';
import { endpointsOf } from '../../db/connect/endpoints.js';
import { Login } from '../../db/connect/login.js';
import { checkReadable } from '../../import/logs/lines.js';
import { describeLogs } from '../../import/logs/log.js';
import { loggedWorkload } from '../../import/replay/workload.js';
import { checkRecordPath } from '../../run/recording.js';
import { checkThresholds } from '../../run/thresholds.js';
import { progressOn } from '../../tasks/import/from-logs.js';
import { planReplay, replaySettings } from '../../tasks/replay/plan.js';
import { readStoredCode } from '../../tasks/replay/stored-code.js';
import { askPassword, type Command, gather } from '../inputs.js';
import { performRun } from '../perform-run.js';
import { planOutput } from '../present.js';
import { exitOnSignals } from '../signals.js';

/** Whether the command line alone, with its login path, leads to the server that the settings lead to. */
function isServerNamed({ settings, flags }: Invocation): boolean {
  const assignments = [
    { name: 'no-defaults', value: undefined, where: '--no-defaults' },
    ...flags.filter(({ name }) => !findOption(name)?.key.startsWith('defaults')),
  ];
  const { HOME, MYSQL_TEST_LOGIN_FILE } = process.env;
  const own = readSettings(
    'replay',
    { assignments, operands: [], problems: [], afterSecret: [] },
    { HOME, MYSQL_TEST_LOGIN_FILE },
  );
  const { hosts, socket } = own.settings;
  const places = (some: Settings): string =>
    endpointsOf(some)
      .map((endpoint) => ('path' in endpoint ? endpoint.path : endpoint.host))
      .join();
  const isGiven = socket || (own.given.has('hosts') ? hosts?.every(({ host }) => host) : own.flagged.has('port'));
  return Boolean(isGiven) && places(own.settings) === places(settings);
}

function flagProblems(invocation: Invocation): Problem[] {
  const { settings, flagged, operands } = invocation;
  const { writes, keepOrder, workers, shard, heartbeatMs } = settings;
  return [
    operands.length === 0 && {
      message: 'connsim replay needs a log, or - for the standard input',
      hint: 'Write it like connsim replay slow.log --host=db2.',
    },
    writes &&
      !isServerNamed(invocation) && {
        where: '--writes',
        message: 'it changes data, so the server must be named on the command line',
        hint: 'Give --host, --socket or --url of a copy. An option file or the environment may name production.',
      },
    keepOrder &&
      workers * shard.count > 1 && {
        where: '--keep-order',
        message: 'the order cannot be kept across workers or shards',
        hint: 'Leave out --workers and --shard, or --keep-order.',
      },
    Boolean(heartbeatMs) &&
      flagged.has('heartbeatMs') &&
      !writes && { where: '--heartbeat', message: 'its beats are writes', hint: 'Give --writes too.' },
  ].filter((problem) => problem !== false);
}

export const replay: Command = async (invocation, terminal) => {
  const { settings, problems, operands, flagged } = invocation;
  problems.push(...flagProblems(invocation));
  await gather(problems, () => checkReadable(operands));
  await gather(problems, () => new Login(settings));
  if (settings.markdown) await gather(problems, () => planOutput(settings, terminal));
  await gather(problems, () => checkRecordPath(settings));
  await gather(problems, () => checkThresholds(invocation));
  refuseIfAny(problems);
  await askPassword(invocation);
  const plan = await exitOnSignals(async () => {
    const storedCode = settings.writes
      ? await readStoredCode(settings, (problem) => terminal.warn(problem))
      : undefined;
    return planReplay(operands, settings, progressOn(terminal), storedCode);
  });
  if (!Number.isFinite(plan.survey.firstMs))
    throw badInput(`${describeLogs(operands)} has no times`, 'Export it with its times, or use connsim import.');
  checkCapacity(settings, Math.ceil(plan.survey.mostOpen / settings.shard.count));
  for (const message of plan.facts.notes.filter((note) => /sample|only slow|times jump/.test(note)))
    terminal.warn({ message });
  const own = { ...invocation, settings: replaySettings(settings, plan, flagged.has('minutes')) };
  return performRun(own, loggedWorkload(plan), terminal);
};
