import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { isLoopback } from '../../dist/http/guard.js';
import { tool } from '../../scripts/tools.js';
import { isolated } from '../support/connsim.js';
import { folder, freePort, owned, until } from '../support/scratch.js';

/** A Slurm cluster of one node with four CPUs, with its own configuration, key and ports. */
export class PrivateCluster {
  #daemons = [];
  log = '';

  async start() {
    // Slurm has no option for the address to listen on: it takes every one, or else that of the machine's name.
    const { address } = await lookup(hostname(), { family: 4 });
    assert.ok(isLoopback(address), `${hostname()} must resolve to loopback, or Slurm would listen on ${address}`);

    const home = folder();
    const [key, socket] = [join(home, 'munge.key'), join(home, 'munge.socket')];
    const plugins = dirname(tool('libslurmfull.so'));
    const { username } = userInfo();
    const settings = {
      ClusterName: 'connsim',
      SlurmctldHost: `${hostname().split('.')[0]}(${address})`,
      SlurmctldPort: await freePort(),
      SlurmdPort: await freePort(),
      CommunicationParameters: 'NoCtldInAddrAny,NoInAddrAny',
      SlurmUser: username,
      SlurmdUser: username,
      AuthInfo: `socket=${socket}`,
      PluginDir: plugins,
      StateSaveLocation: folder(),
      SlurmdSpoolDir: folder(),
      SlurmctldPidFile: join(home, 'slurmctld.pid'),
      SlurmdPidFile: join(home, 'slurmd.pid'),
      MailProg: '/bin/true',
      MpiDefault: 'none',
      // No control groups, and more CPUs than the machine may have.
      ProctrackType: 'proctrack/linuxproc',
      TaskPlugin: 'task/none',
      SlurmdParameters: 'config_overrides',
      NodeName: `node NodeAddr=${address} CPUs=4`,
      PartitionName: 'all Nodes=node Default=YES State=UP',
    };
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
    this.env = {
      ...isolated(home),
      PATH: [dirname(tool('sbatch')), process.env.PATH].join(delimiter),
      SLURM_CONF: join(home, 'slurm.conf'),
      // Unpacked programs look for their library where it would have been installed.
      LD_LIBRARY_PATH: plugins,
    };
    writeFileSync(this.env.SLURM_CONF, lines.join(''));
    writeFileSync(key, randomBytes(128), { mode: 0o600 });

    // Without --force, munged insists on a socket that every user can reach.
    const files = [`--key-file=${key}`, `--socket=${socket}`, `--pid-file=${home}/munged.pid`];
    this.#launch('munged', '--foreground', '--force', ...files, `--seed-file=${home}/munged.seed`);
    await until(() => existsSync(socket));
    this.#launch('slurmctld', '-D');
    this.#launch('slurmd', '-D', '-N', 'node', '-d', tool('slurmstepd'));
    await until(async () => (await this.run('sinfo', ['-h', '-o%T'])) === 'idle', 30_000, 250).catch(() =>
      assert.fail(`the node never came up:\n${this.log}`),
    );
  }

  #launch(name, ...args) {
    const daemon = owned(spawn(tool(name), args, { env: this.env, stdio: ['ignore', 'ignore', 'pipe'] }));
    daemon.stderr.on('data', (chunk) => {
      this.log += chunk;
    });
    this.#daemons.unshift(daemon);
  }

  async run(name, args, { cwd, env } = {}) {
    const options = { cwd, env: { ...this.env, ...env }, timeout: 30_000 };
    return (await promisify(execFile)(tool(name), args, options)).stdout.trim();
  }

  /** Waits for the job to leave its node, and gives its script's exit code. */
  async exitCodeOf(job) {
    await until(async () => (await this.run('squeue', ['-h', `--jobs=${job}`])) === '', 90_000, 250);
    const [, code, signal] = /\bExitCode=(\d+):(\d+)/.exec(await this.run('scontrol', ['show', 'job', job]));
    return signal === '0' ? Number(code) : `signal ${signal}`;
  }

  async stop() {
    const alive = () => this.#daemons.filter(({ exitCode, signalCode }) => exitCode === null && signalCode === null);
    try {
      if (alive().length < 3) return;
      // A job's processes are not slurmd's children, and would outlive it.
      await this.run('scancel', ['--partition=all']);
      await until(async () => (await this.run('squeue', ['-h'])) === '', 60_000, 250);
    } finally {
      for (const daemon of alive()) {
        daemon.kill('SIGKILL');
        await once(daemon, 'exit');
      }
    }
  }
}
