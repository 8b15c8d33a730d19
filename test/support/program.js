import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { owned, until } from './scratch.js';

const KEPT_CHARACTERS = 3000;

/** A server or a tool that a test has started. When it fails, the error holds its last lines. */
export class Program {
  said = '';

  constructor([program, ...args], options = {}) {
    this.child = owned(spawn(program, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] }));
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream.on('data', (text) => Object.assign(this, { said: (this.said + text).slice(-KEPT_CHARACTERS) }));
    }
    this.ended = once(this.child, 'close').then(([code, signal]) => code ?? signal);
  }

  get alive() {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  async succeeds() {
    if ((await this.ended) !== 0) throw this.#failure();
  }

  /** The probe's first truthy answer. */
  async ready(probe) {
    const answer = await until(() => !this.alive || probe(), 90_000).catch(() => undefined);
    if (answer && this.alive) return answer;
    await this.kill();
    throw this.#failure();
  }

  async kill() {
    this.child.kill('SIGKILL');
    await this.ended;
  }

  #failure() {
    return new Error(`${this.child.spawnargs.join(' ')} failed:\n${this.said}`);
  }
}
