import type { Command } from './inputs.js';

export interface CommandEntry {
  /** What follows the name in help. */
  operands?: string;
  help: string;
  /** It lists the problems of its flags itself, together with those of the scripts. */
  readsScripts?: true;
  /** A command's code is loaded only when it is used. */
  load(): Promise<Command>;
}

export const COMMANDS: Record<string, CommandEntry> = {
  run: {
    help: 'send the load; the same as connsim alone',
    readsScripts: true,
    load: async () => (await import('./run.js')).run,
  },
  status: { help: 'show the live run', load: async () => (await import('./status.js')).status },
  stop: { help: 'stop the live run, and print its summary', load: async () => (await import('./stop.js')).stop },
  set: {
    help: "change the live run's --qpm_low, --qpm_high, --connections, --minutes or --paused",
    load: async () => (await import('./set.js')).set,
  },
  check: {
    help: "show the scripts' statements and shares, without connecting",
    readsScripts: true,
    load: async () => (await import('./check.js')).check,
  },
  init: {
    operands: '[DIR]',
    help: 'write a starter simulator.cnf and sql/',
    load: async () => (await import('./init.js')).init,
  },
};
