import { randomInt } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { lengthOf, type Points } from '../base/points.js';
import { badInput, didYouMean, type Problem, problemsOf, refuseIfAny } from '../base/problem.js';
import { shellWord } from '../base/text.js';
import { contradictions, heartbeatProblems, timeRangeProblems } from './contradictions.js';
import { readCurve } from './curve.js';
import { defaultRunDir } from './default-run-dir.js';
import { type Assignment, type Flags, readFlags } from './flags.js';
import { HTTP_PORT } from './kinds.js';
import { readLoginPath } from './login-path.js';
import {
  canonical,
  findOption,
  OPTION_LIST,
  OPTIONS,
  type Option,
  type OptionKey,
  type OptionValues,
  optionsWith,
} from './options.js';
import { translateFlag } from './other-tools.js';
import { POOL_PRESETS } from './pool-presets.js';
import { type Placement, placementFrom, type ShardPlace } from './shard.js';
import { readOptionFiles } from './sources.js';
import { expandUrl, looksLikeUrl } from './url.js';

/** A statement that follows each login. */
export interface SetUp {
  where: string;
  sql: string;
  /** A server that does not support it is used without it. */
  ifSupported?: true;
}

/** Plain data, so that it can be handed to a worker thread or a daemon. */
export interface Settings extends OptionValues {
  qpmHigh: number;
  seed: string;
  runDir: string;
  shard: ShardPlace;
  /**
   * Set until `connsim set` changes the rate. While it is set, `qpmLow` and `qpmHigh` are its lowest and highest rates.
   */
  curve?: Points;
  /**
   * The database name followed a password on the command line, and may be part of it. It is not shown until a login
   * succeeds.
   */
  databaseMayBeSecret: boolean;
  /** The flags that `--pool-like` has set. */
  presetFlags?: string[];
  /** The flags of a replay or a demo that a record's settings do not hold. */
  otherFlags?: string[];
  /** What the hosts are called in place of their addresses, in the same order. */
  hostNames?: string[];
  /** The statements of the workload's stage `session`. */
  sessionStage?: SetUp[];
  /** For one of several runs with one seed: its number, and how far the earlier ones took each sequence. */
  after?: { run: number; sequences: Map<string, number> };
}

/** A command line with its option files. Problems are gathered, not thrown, so that all can be listed at once. */
export interface Invocation {
  settings: Settings;
  operands: string[];
  /** The options that were given as flags. */
  flagged: Set<OptionKey>;
  /** The options that were given anywhere. */
  given: Set<OptionKey>;
  /**
   * The options whose value could not be read. They are in `problems`, and their defaults must not be checked further.
   */
  faulty: Set<OptionKey>;
  flags: Assignment[];
  fromFiles: Assignment[];
  /** The password must still be read, from the terminal or from `--password-command`. */
  askPassword: boolean;
  problems: Problem[];
  warnings: Problem[];
}

export function presetOf({ kind, preset }: Option): unknown {
  return preset === undefined ? undefined : kind.parse(preset, undefined);
}

/** Options applied one after the other: the later value wins. */
class Layers {
  readonly values = {} as OptionValues;
  readonly given = new Set<OptionKey>();
  readonly faulty = new Set<OptionKey>();
  askPassword = false;
  expandsUrls = false;

  constructor(
    private readonly command: string,
    readonly problems: Problem[] = [],
    readonly warnings: Problem[] = [],
  ) {
    for (const [key, option] of OPTION_LIST) Object.assign(this.values, { [key]: presetOf(option) });
  }

  apply(assignments: Assignment[]): this {
    for (const assignment of assignments) {
      try {
        this.assign(assignment);
      } catch (error) {
        const { name, where, group } = assignment;
        const option = group ? findOption(name)?.option : undefined;
        const problems = problemsOf(error, option ? `${where}: ${option.name}` : where);
        if (!option?.lenient || group === 'connsim') this.problems.push(...problems);
        else this.warnings.push(...problems.map((one) => ({ ...one, message: `${one.message}; it is passed over` })));
      }
    }
    return this;
  }

  private assign(assignment: Assignment): void {
    const { name, value, group } = assignment;
    const found = findOption(name);
    if (!found) {
      if (canonical(name).startsWith('loose-')) return;
      const translated = group === undefined && translateFlag(name, value);
      throw translated ? badInput('unknown flag', `${translated}.`) : this.unknown(name, group);
    }
    const { key, option, implied } = found;
    if (!this.accepts(option, group)) {
      throw badInput(`this is a flag of connsim ${option.commands?.join(' and connsim ')} only`, 'Leave it out.');
    }
    // Between --password and --password-command, the later one wins.
    if (key === 'password') this.values.passwordCommand = undefined;
    if (key === 'password' || key === 'passwordCommand')
      this.askPassword = key === 'password' ? value === undefined : value !== '';
    const text = implied ?? value ?? option.kind.bare ?? (key === 'password' ? '' : undefined);
    this.faulty.add(key);
    if (text === undefined) {
      const forHelp = key === 'hosts' ? ' For help, use --help.' : '';
      throw badInput('it needs a value', `Write --${option.name}=${option.kind.placeholder}.${forHelp}`);
    }
    Object.assign(this.values, { [key]: option.kind.parse(text, this.values[key]) });
    this.faulty.delete(key);
    this.given.add(key);
    if (key === 'url' && this.expandsUrls) this.apply(expandUrl(assignment, this.warnings));
  }

  private accepts(option: Option, group: string | undefined): boolean {
    return !option.commands || (group === undefined && option.commands.includes(this.command));
  }

  private unknown(name: string, group: string | undefined): Error {
    // Only the first word is repeated: in `password secret`, the rest is the password.
    const word = /^[\w-]*/.exec(name)?.[0] ?? '';
    if (/[^ -~\t]/.test(name)) {
      return badInput('this name holds a character that is not plain ASCII, such as a no-break space', 'Type it anew.');
    }
    if (group && findOption(word)) return badInput(`${word} lacks its =`, `Write ${word} = VALUE.`);
    const known = OPTION_LIST.filter(([, option]) => this.accepts(option, group)).map(([, one]) => canonical(one.name));
    const guess = didYouMean(canonical(word), known, (near) => `${group ? '' : '--'}${findOption(near)?.option.name}`);
    return badInput(group ? `unknown option '${word}'` : 'unknown flag', `${guess}connsim --help=all lists them.`);
  }
}

const isUrl = ({ name }: Assignment): boolean => findOption(name)?.key === 'url';

function fromEnvironment(env: NodeJS.ProcessEnv): Assignment[] {
  return OPTION_LIST.flatMap(([, { name, env: variable }]) =>
    variable && env[variable] ? [{ name, value: env[variable], where: variable }] : [],
  );
}

/** Reads the option files and then, as MySQL's client does, the login path that they or the flags name. */
function fromAllFiles(
  flags: OptionValues,
  env: NodeJS.ProcessEnv,
  problems: Problem[],
  warnings: Problem[],
): Assignment[] {
  const assignments = readOptionFiles(flags, env, problems, warnings);
  const inFile = assignments.findLast(({ name }) => findOption(name)?.key === 'loginPath');
  const loginPath = flags.loginPath ?? inFile?.value;
  try {
    return loginPath && !flags.demo ? [...assignments, ...readLoginPath(loginPath, env, problems)] : assignments;
  } catch (error) {
    problems.push(...problemsOf(error, flags.loginPath ? '--login-path' : inFile?.where));
    return assignments;
  }
}

/** In a sweep these options take a list, which is read as another option. */
const LISTS_OF_SWEEP: Record<string, string> = { connections: 'sizes', users: 'user-counts' };

export function readSettings(command: string, args: readonly string[] | Flags, env = process.env): Invocation {
  const { assignments, operands, problems, databaseMayBeSecret = false } = 'operands' in args ? args : readFlags(args);
  const warnings: Problem[] = [];
  for (const flag of assignments) {
    const list = LISTS_OF_SWEEP[findOption(flag.name)?.key ?? ''];
    if (command === 'sweep' && list && /,|^auto$/i.test(flag.value ?? '')) flag.name = list;
  }
  const flags = new Layers(command).apply(assignments);
  const fromFiles = fromAllFiles(flags.values, env, problems, warnings);
  const fromEnv = fromEnvironment(env);
  // A URL names a whole server, so it overrules the option files. Single flags overrule its parts.
  const urls = [...(flags.given.has('loginPath') ? [] : fromEnv), ...assignments].filter(isUrl).slice(-1);
  const all = new Layers(command, problems, warnings);
  all.expandsUrls = true;
  all.apply([
    ...fromEnv.filter((one) => !isUrl(one)),
    ...fromFiles.filter((one) => urls.length === 0 || !isUrl(one)),
    ...urls,
    ...assignments.filter((one) => !isUrl(one)),
  ]);
  const presetFlags = applyPoolPreset(all);
  if (FOLLOW_CURVES.includes(command)) chooseUsersOrRate(all, flags);
  const derived = derive(all, flags, place(all, command === 'run' || command === 'replay' ? env : undefined));
  const settings = { ...derived, databaseMayBeSecret, ...(presetFlags && { presetFlags }) };
  const otherFlags = assignments.flatMap(({ name, value }) => {
    const { key, option } = findOption(name) ?? {};
    if (key !== 'demo' && !option?.commands?.includes('replay')) return [];
    return `--${name}${value === undefined ? '' : `=${shellWord(value)}`}`;
  });
  if (otherFlags.length > 0) Object.assign(settings, { otherFlags });
  if (FOLLOW_CURVES.includes(command)) Object.assign(settings, followCurve(all, flags));
  // The values that `set` sends are checked against the live run's settings, not against these.
  if (command !== 'set' && command !== 'replay') problems.push(...contradictions(settings, all.faulty));
  problems.push(...timeRangeProblems(settings));
  if (command === 'run' || command === 'sweep') problems.push(...heartbeatProblems(settings, all.faulty));
  if (command !== 'run' && flags.values.demo === 'failover')
    problems.push({ where: '--demo', message: 'only a run can stage a failover', hint: 'Give --demo alone.' });
  return {
    settings,
    operands,
    flagged: flags.given,
    given: all.given,
    faulty: all.faulty,
    flags: assignments,
    fromFiles,
    askPassword: all.askPassword,
    problems,
    warnings,
  };
}

/** Gives the options that are not given anywhere the values of `--pool-like`, and returns those as flags. */
function applyPoolPreset(all: Layers): string[] | undefined {
  const { poolLike, sizes } = all.values;
  if (!poolLike) return undefined;
  const isOpen = (key: OptionKey): boolean =>
    !all.given.has(key) && !all.faulty.has(key) && !(key === 'connections' && sizes);
  const open = Object.entries(POOL_PRESETS[poolLike].flags).filter(([name]) =>
    isOpen(findOption(name)?.key as OptionKey),
  );
  all.apply(open.map(([name, value]) => ({ name, value, where: '--pool-like' })));
  return open.map(([name, value]) => `--${name}=${value}`);
}

/** Users and a rate exclude each other. One that is given as a flag overrules the other in an option file. */
function chooseUsersOrRate({ values, given, faulty, problems }: Layers, { given: flagged }: Layers): void {
  const own: OptionKey[] = ['users', 'userCounts'];
  if (!own.some((key) => given.has(key) || faulty.has(key))) {
    if (flagged.has('think'))
      problems.push({ where: '--think', message: 'there are no users', hint: 'Give --users too.' });
    return;
  }
  const rivals = [...optionsWith('shapesRate'), 'curveSource' as const, 'arrivals' as const].filter(
    (key) => given.has(key) && values[key],
  );
  const [usersAreFlag, flag] = [own.some((key) => flagged.has(key)), rivals.find((key) => flagged.has(key))];
  const rival = usersAreFlag ? flag : (flag ?? rivals[0]);
  if (!rival) Object.assign(values, { unpaced: false, curveSource: undefined, pattern: 'random' });
  else if (flag && !usersAreFlag) Object.assign(values, { users: undefined, think: undefined });
  else
    problems.push({
      where: `--${OPTIONS[rival].name}`,
      message:
        'with --users there is no rate to set: each user waits for its script, so the rate follows from the server',
      hint: 'Give one of the two. --think sets how long a user waits between scripts.',
    });
}

const FOLLOW_CURVES = ['run', 'sweep', 'check'];

/**
 * Applies `--curve`. If a curve and a rate option conflict, the one given as a flag overrules the one in an option
 * file.
 */
function followCurve(all: Layers, { given: flagged }: Layers): Partial<Settings> {
  const { curveSource, speed, minutes } = all.values;
  const rival = optionsWith('shapesRate').find((key) => flagged.has(key) && all.values[key]);
  const refuse = (where: string, message: string, hint: string): object => {
    all.problems.push({ where, message, hint });
    return {};
  };
  if (!curveSource) return flagged.has('speed') ? refuse('--speed', 'there is no curve', 'Give --curve too.') : {};
  if (rival && !flagged.has('curveSource')) return { curveSource: undefined, speed: undefined };
  if (rival) return refuse(`--${OPTIONS[rival].name}`, '--curve already sets the rate', 'Give one of the two.');
  try {
    const curve = readCurve(curveSource, speed ?? 1, all.warnings);
    const [qpmLow, qpmHigh] = [Math.min, Math.max].map((pick) => curve.qpm.reduce((a, b) => pick(a, b)));
    const hasLength = flagged.has('minutes') || (all.given.has('minutes') && !flagged.has('curveSource'));
    return {
      curve,
      qpmLow,
      qpmHigh,
      pattern: 'random',
      unpaced: false,
      minutes: hasLength ? minutes : lengthOf(curve) / 60_000,
    };
  } catch (error) {
    all.problems.push(...problemsOf(error, '--curve'));
    return {};
  }
}

/** Finds this process's shard. Only `run` and `replay` can be sharded, so only they pass the scheduler's environment. */
function place({ values: { shard, seed }, problems }: Layers, env: NodeJS.ProcessEnv | undefined): Placement {
  const alone = { shard: { index: 0, count: 1 }, seed: undefined, neighbour: 0 };
  if (!env) return alone;
  try {
    const placement = shard === 'auto' ? placementFrom(env) : { ...alone, shard };
    if (placement.shard.count === 1 || seed || placement.seed) return placement;
    throw badInput(
      'shards need a common seed, or each would follow a rate curve of its own',
      'Give them all the same --seed.',
    );
  } catch (error) {
    problems.push(...problemsOf(error, '--shard'));
    return alone;
  }
}

function derive(
  { values, given }: Layers,
  { given: flagged }: Layers,
  { shard, seed, neighbour }: Placement,
): Omit<Settings, 'databaseMayBeSecret'> {
  // As in the MariaDB client, a port or a socket alone on the command line chooses the protocol.
  const implied = flagged.has('port') === flagged.has('socket') ? undefined : flagged.has('port') ? 'tcp' : 'socket';
  const remote = implied === 'socket' && flagged.has('hosts');
  return {
    ...values,
    minutes: values.count !== undefined && !given.has('minutes') ? 0 : values.minutes,
    qpmHigh: values.qpmHigh ?? values.qpmLow,
    shard,
    seed: values.seed || seed || String(randomInt(1, 1e9)),
    // Tasks that a scheduler puts on one machine each need a directory and a port.
    runDir: resolve(values.runDir ?? defaultRunDir(join(tmpdir(), `conn_pool_sim${neighbour ? `-${neighbour}` : ''}`))),
    listen: given.has('listen') ? values.listen : { host: '127.0.0.1', port: HTTP_PORT + neighbour },
    protocol: flagged.has('protocol') || remote ? values.protocol : (implied ?? values.protocol),
    workload: flagged.has('sqlDir') && !flagged.has('workload') ? undefined : values.workload,
    token: values.token || undefined,
  };
}

/** What runs on every new or reset session, in order. */
export function setUpOf({ sessionStage = [], initCommand }: Settings): SetUp[] {
  return [...sessionStage, ...(initCommand ? [{ where: 'init-command', sql: initCommand }] : [])];
}

/** The settings without session set-up, for connsim's own sessions. */
export function withoutSetUp(settings: Settings): Settings {
  return { ...settings, sessionStage: undefined, initCommand: undefined };
}

/** Whether the rate follows from how quickly scripts end. */
export function isClosedLoop({ unpaced, users }: { unpaced: boolean; users?: number }): boolean {
  return unpaced || Boolean(users);
}

export function hasReaders({ readHosts, readReplicas }: Settings): boolean {
  return readHosts !== undefined || readReplicas;
}

/** The same settings for the pool of `--read-host` or `--read-replicas`. */
export function forReaders(settings: Settings): Settings {
  const { readHosts: hosts, readConnections, connections, protocol } = settings;
  // A socket leads to one server only.
  const own = hosts && { hosts, hostNames: undefined, protocol: protocol === 'tcp' ? protocol : undefined };
  return { ...settings, ...own, connections: readConnections ?? connections };
}

/** The same settings for the server of `--against`. Throws a `Failure` if that is not an address or a URL. */
export function forOtherServer(settings: Settings, warnings: Problem[] = []): Settings {
  const value = settings.against ?? '';
  if (value.trim() === '') throw badInput('--against names no server', 'Write it like --against=db2:3306.');
  const layers = new Layers('versus', [], warnings);
  const protocol = settings.protocol === 'tcp' ? settings.protocol : undefined;
  Object.assign(layers.values, settings, { hosts: undefined, hostNames: undefined, protocol, demo: false });
  layers.expandsUrls = true;
  layers.apply([{ name: looksLikeUrl(value) ? 'url' : 'host', value, where: '--against' }]);
  refuseIfAny(layers.problems);
  return layers.values as Settings;
}

/** Settings as a run record holds them, by flag name. */
export function recordedSettings(valueFor: (key: OptionKey) => unknown): Record<string, unknown> {
  const recorded = OPTION_LIST.filter(
    ([, { secret, unrecorded, commands, section }]) => !secret && !unrecorded && !commands && section !== 'Other',
  );
  return Object.fromEntries(recorded.map(([key, { name }]) => [name, valueFor(key)]));
}
