// Builds, starts and reads row-server.c.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT, tool } from '../scripts/tools.js';
import { pem } from '../test/support/certificates.js';
import { folder, freePort, until } from '../test/support/scratch.js';
import { alternate, onCore, TABLE_SIZE } from './rig.js';
import { CONNSIM, Watched } from './support.js';

/** The host's speed changes from second to second, and no two launches of a program are quite as fast. */
const TURN = { settleMs: 400, ms: 300, launches: 5 };
const SCRIPT = { 'sql/a.sql': `-- connsim: let id = uniform(1, ${TABLE_SIZE})\nSELECT c FROM sbtest1 WHERE id=:id` };

/** `launch` gives the contenders' `turns`, and what is to be stopped after them. */
export async function inTurns(rounds, launch) {
  const all = {};
  for (let left = TURN.launches; left > 0; left--) {
    const { turns, started } = await launch();
    for (const [name, results] of Object.entries(await alternate(turns, rounds)))
      all[name] = [...(all[name] ?? []), ...results];
    for (const one of started) await one.stop();
  }
  return all;
}

let program;

function build() {
  const path = join(folder(), 'row-server');
  execFileSync(tool('cc'), ['-O2', '-Wall', '-o', path, join(ROOT, 'bench/row-server.c'), '-lssl']);
  return path;
}

export class Stub {
  /** One process on each of these cores, behind one port. `idle` is `spin` or `sleep`. */
  static async start({ cores, idle, tls }) {
    program ??= build();
    const port = await freePort();
    const command = [program, idle, String(port), ...(tls ? ['address', 'address-key'].map(pem) : [])];
    const processes = cores.map((core) => new Watched([...onCore(core), ...command]));
    await until(() => processes.every((one) => one.stdout));
    return Object.assign(new Stub(), { port, processes, tls });
  }

  /** A connsim that sends point selects as fast as it can, warmed up and paused. */
  async connsim(cores, flags) {
    const login = ['--host=127.0.0.1', `--port=${this.port}`, `--ssl-mode=${this.tls ? 'REQUIRED' : 'DISABLED'}`];
    const connsim = await new Watched(
      [...onCore(cores), ...CONNSIM, ...login, '--unpaced', ...flags],
      SCRIPT,
    ).started();
    await sleep(8000);
    await connsim.pause(true);
    return connsim;
  }

  /** The rate while this client has its turn. */
  async turnOf(client) {
    await client.pause(false);
    await sleep(TURN.settleMs);
    return this.rate().finally(() => client.pause(true));
  }

  async rate() {
    const before = await this.count();
    await sleep(TURN.ms);
    const after = await this.count();
    return { perSecond: ((after.rows - before.rows) * 1000) / (after.atMs - before.atMs) };
  }

  async count() {
    for (const one of this.processes) {
      one.stdout = '';
      one.child.kill('SIGUSR1');
    }
    await until(() => this.processes.every((one) => one.stdout.endsWith('\n')), 5000, 1);
    return { rows: this.processes.reduce((rows, one) => rows + Number(one.stdout), 0), atMs: performance.now() };
  }

  stop() {
    return Promise.all(this.processes.map((one) => one.stop()));
  }
}
