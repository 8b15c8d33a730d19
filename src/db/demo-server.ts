import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { cannotRun, messageOf } from '../base/problem.js';
import { OPTION_LIST } from '../config/options.js';
import { presetOf, type Settings } from '../config/settings.js';
import { Servers } from './servers.js';

const START_LIMIT_MS = 60_000;
const EXTRA_PLACES = ['/usr/sbin', '/usr/libexec', '/usr/local/sbin', '/usr/local/mysql/bin', '/opt/homebrew/bin'];

/**
 * Runs the server until its own input closes, then removes the data. That happens however connsim ends, even by
 * `kill -9`. The data is thrown away, so a clean shutdown would only cost time.
 */
const KEEPER = `directory=$1; shift
"$@" </dev/null >"$directory/log" 2>&1 & server=$!
read -r _; kill -9 $server; wait $server; rm -rf "$directory"`;

function findProgram(name: string): string {
  const places = [...(process.env.PATH ?? '').split(delimiter), ...EXTRA_PLACES];
  const path = places.map((place) => join(place, name)).find((candidate) => existsSync(candidate));
  if (path) return path;
  const install = existsSync('/usr/bin/apt-get')
    ? 'sudo apt-get install mariadb-server-core'
    : process.platform === 'darwin'
      ? 'brew install mariadb'
      : "your package manager's install command for mariadb-server";
  throw cannotRun(`--demo needs ${name}, which is not installed`, `Run: ${install}`);
}

/** A throwaway MariaDB that listens only on a socket in a private directory. */
export class DemoServer {
  /** The given settings with every connection option replaced, so that none can lead to another server. */
  readonly settings: Settings;
  private readonly programs = { server: findProgram('mariadbd'), installer: findProgram('mariadb-install-db') };
  private readonly directory = mkdtempSync(join(tmpdir(), 'connsim-demo-'));
  private keeper: ChildProcess | undefined;

  constructor(given: Settings) {
    const cleared = OPTION_LIST.filter(([, { section }]) => section === 'Server').map(([key, option]) => [
      key,
      presetOf(option),
    ]);
    const socket = join(this.directory, 'mariadb.sock');
    this.settings = { ...given, ...Object.fromEntries(cleared), socket, user: 'root', database: 'demo' };
  }

  async start(): Promise<void> {
    const { directory, programs, settings } = this;
    const common = ['--no-defaults', `--datadir=${join(directory, 'data')}`, `--tmpdir=${directory}`];
    if (process.getuid?.() === 0) common.push('--user=root');
    try {
      await promisify(execFile)(programs.installer, [
        ...common,
        '--auth-root-authentication-method=normal',
        '--skip-test-db',
      ]);
    } catch (error) {
      throw cannotRun(
        `cannot set up the demo server: ${messageOf(error).trim().split('\n').at(-1)}`,
        'Check the space in TMPDIR.',
      );
    }
    const own = [
      `--socket=${settings.socket}`,
      '--skip-networking',
      `--max-connections=${settings.connections + 1000}`,
      '--character-set-server=utf8mb4',
    ];
    // Its own process group keeps Ctrl+C from ending the server under the running scripts.
    this.keeper = spawn('/bin/sh', ['-c', KEEPER, 'keeper', directory, programs.server, ...common, ...own], {
      stdio: ['pipe', 'ignore', 'ignore'],
      detached: true,
    });
    const servers = new Servers({ ...settings, database: undefined });
    for (const startMs = performance.now(); ; await sleep(50)) {
      const connection = await servers.connect().catch(() => undefined);
      if (connection) return connection.request('CREATE DATABASE demo').finally(() => connection.close());
      const log = existsSync(join(directory, 'log')) ? readFileSync(join(directory, 'log'), 'utf8') : '';
      if (log.includes('Aborting') || performance.now() - startMs > START_LIMIT_MS) {
        throw cannotRun(`the demo server did not start: ${/\[ERROR\] (.*)/.exec(log)?.[1] ?? 'it took too long'}`);
      }
    }
  }

  async stop(): Promise<void> {
    const { keeper } = this;
    this.keeper = undefined;
    keeper?.stdin?.end();
    if (keeper && keeper.exitCode === null && keeper.signalCode === null) await once(keeper, 'exit');
    rmSync(this.directory, { recursive: true, force: true });
  }
}
