import { basename } from 'node:path';
import { badInput, oneLine } from '../../base/problem.js';
import { formatClock, formatNumber, plural } from '../../base/units.js';
import type { Settings } from '../../config/settings.js';
import { type OnProgress, STANDARD_INPUT } from '../../import/logs/lines.js';
import { describeLogs } from '../../import/logs/log.js';
import type { ReplayChoice } from '../../import/replay/events.js';
import type { ReplayPlan } from '../../import/replay/in-order.js';
import type { StoredCode } from '../../import/replay/stored-code.js';
import { type Survey, surveyLogs } from '../../import/replay/survey.js';
import { decoded, encoded } from '../../sql/literals.js';
import { rounded } from '../../stats/numbers.js';
import { asFiles } from './spool.js';

const MOST_TIMED_SHAPES = 200;
const LONG_JUMP_MS = 14 * 60_000;

/** Reads the logs once. With `--database`, a log's one database is taken to be that one. */
export async function planReplay(
  named: string[],
  settings: Settings,
  onProgress: OnProgress,
  storedCode?: StoredCode,
): Promise<ReplayPlan> {
  const { writes, loggedClock, onlyUsers, onlyDatabases, since, until, database, shard, speed = 1 } = settings;
  const logs = await asFiles(named);
  const choice: ReplayChoice = {
    writes,
    loggedClock,
    keepOrder: settings.keepOrder,
    onlyUsers,
    onlyDatabases,
    since,
    until,
    storedCode,
    mayUnlock: settings.against !== undefined,
  };
  let survey = await surveyLogs(logs, choice, shard.count, onProgress);
  const { databases, written } = survey;
  // A log may show the copy being made or looked at, and the application writing elsewhere.
  const isLogsOwn = (name: string): boolean =>
    written.length > 0 ? written.join('\0') === name : databases.includes(name);
  if (database && !isLogsOwn(encoded(database))) {
    if (databases.length > 1)
      throw badInput(
        oneLine(
          `--database names one database, and ${describeLogs(named)} uses ${databases.slice(0, 5).map(decoded).join(', ')}`,
        ),
        'Choose one with --only-database, or give --database= to send each statement to its own.',
      );
    choice.renamed = encoded(database);
    // What is left out may differ now.
    if (survey.namesDatabases || survey.long.length > 0)
      survey = await surveyLogs(logs, choice, shard.count, onProgress);
  }
  const logged = survey.shapes
    .flatMap(({ name, count, logged }) => (logged ? { name, count, ...logged } : []))
    .sort((a, b) => b.count * b.mean - a.count * a.mean)
    .slice(0, MOST_TIMED_SHAPES)
    .map(({ name, mean, p99, max }) => ({ script: name, mean: rounded(mean), p99: rounded(p99), max: rounded(max) }));
  const first = named[0] === STANDARD_INPUT ? 'the standard input' : basename(named[0] as string);
  return {
    logs,
    source: named.length > 1 ? `${first} and ${formatNumber(named.length - 1)} more` : first,
    choice,
    speed,
    shard: shard.index,
    survey,
    facts: { left_out: survey.leftOut, notes: notesOn(survey, settings), logged },
  };
}

function notesOn(survey: Survey, { writes }: Settings): string[] {
  const { sampled, hasOnlySlow, hasWholeSeconds, begun, manual, inserts, cutOff, marksErrors, lossy, abandoned } =
    survey;
  return [
    sampled > 1 &&
      `The server logged one in ${formatNumber(sampled)}, so this is a sample of the load, and its transactions may lack parts.`,
    hasOnlySlow &&
      'The log seems to hold only slow statements, so this is a part of the load, and its transactions lack parts.',
    hasWholeSeconds && "The log has only whole seconds, so each second's statements are spread evenly over it.",
    survey.jumpMs > LONG_JUMP_MS &&
      `The log's times jump by ${formatClock(survey.jumpMs / 1000)}, and the replay waits that long. A log table has each row in its session's time zone. Choose a part with --since, --until or --only-user.`,
    begun.length > 0 &&
      `The log begins in the middle of a transaction on ${plural(begun.length, 'session')}. The rest of it runs as one.`,
    manual.length > 0 &&
      `Autocommit is taken to be off on ${plural(manual.length, 'session')} with COMMIT and no BEGIN.`,
    abandoned.length > 0 &&
      `The log shows no end of the last transaction on ${plural(abandoned.length, 'session')}. It is rolled back once the statements that seem to have waited for it had ended.`,
    lossy > 0 &&
      `MariaDB's log table writes ? for emoji and binary values, so ${plural(lossy, 'statement')} with a ? may have wrong values.`,
    cutOff && 'The log may be cut off, so its last entry is left out.',
    writes &&
      inserts.all > 0 &&
      inserts.withId === 0 &&
      'The log gives no insert ids, so inserts that overlapped may swap their AUTO_INCREMENT keys, and the statements that use those keys may fail.',
    !marksErrors && 'The log does not mark failed statements, so every error counts as diverged.',
  ].filter((note) => note !== false);
}

/** The settings of a run that sends this log. Those of an option file that describe another load are undone. */
export function replaySettings(settings: Settings, { survey, speed }: ReplayPlan, hasMinutes: boolean): Settings {
  const { writes, shard, workers } = settings;
  const qpm = rounded((60_000 * speed * survey.statements) / Math.max(1000, survey.lastMs - survey.firstMs));
  const [only] = survey.databases.length === 1 ? survey.databases : [];
  return {
    ...settings,
    ...{ minutes: hasMinutes ? settings.minutes : 0, qpmLow: qpm, qpmHigh: qpm, pattern: 'random', unpaced: false },
    ...{
      users: undefined,
      think: undefined,
      count: undefined,
      curveSource: undefined,
      sqlDir: undefined,
      workload: undefined,
    },
    // Each thread starts with one pool of one connection, and adds one for each session.
    ...{ pools: 1, connections: shard.count * workers, minIdle: 0, maxIdle: undefined, idleTimeoutMs: undefined },
    ...{
      validate: 'watch',
      keepaliveMs: undefined,
      onConnectError: 'wait',
      flushOnDisconnect: false,
      poolLike: undefined,
    },
    ...{ maxLifetimeMs: undefined, reconnectEvery: undefined, resetSession: false, prepared: false, force: false },
    ...{ acquireTimeoutMs: Number.POSITIVE_INFINITY, maxQueue: Number.MAX_SAFE_INTEGER },
    ...{
      readHosts: undefined,
      readReplicas: false,
      readConnections: undefined,
      balance: false,
      demo: false,
      daemon: false,
    },
    heartbeatMs: writes ? settings.heartbeatMs : undefined,
    // A general log does not name the database of a session that is older than the log.
    database: settings.database || (only && decoded(only)),
    // A select may call a function that writes. TiDB has neither such functions nor read-only sessions.
    sessionStage: writes
      ? undefined
      : [{ where: 'making the session read-only', sql: 'SET SESSION TRANSACTION READ ONLY', ifSupported: true }],
  };
}
