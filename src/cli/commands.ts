import type { Command } from './inputs.js';

export interface CommandEntry {
  /** What follows the name in help. */
  operands?: string;
  help: string;
  /** It lists the problems of its flags itself, together with those of the scripts. */
  readsScripts?: true;
  /** A word among its flags is the database. */
  takesDatabase?: true;
  /** A command's code is loaded only when it is used. */
  load(): Promise<Command>;
}

export const COMMANDS: Record<string, CommandEntry> = {
  run: {
    help: 'send the load; the same as connsim alone',
    takesDatabase: true,
    readsScripts: true,
    load: async () => (await import('./run.js')).run,
  },
  status: {
    operands: '[ADDRESS…]',
    help: 'show the live run',
    load: async () => (await import('./status.js')).status,
  },
  stop: {
    operands: '[ADDRESS…]',
    help: 'stop the live run, and print its summary',
    load: async () => (await import('./stop.js')).stop,
  },
  set: {
    operands: '[ADDRESS…]',
    help: "change the live run's --qpm_low, --qpm_high, --connections, --minutes or --paused",
    load: async () => (await import('./set.js')).set,
  },
  check: {
    help: "show the scripts' statements and shares, without connecting",
    readsScripts: true,
    load: async () => (await import('./check.js')).check,
  },
  prepare: {
    help: "create and fill the workload's tables",
    takesDatabase: true,
    readsScripts: true,
    load: async () => (await import('./stages.js')).prepare,
  },
  teardown: {
    help: 'drop the tables that prepare made',
    takesDatabase: true,
    readsScripts: true,
    load: async () => (await import('./stages.js')).teardown,
  },
  init: {
    operands: '[DIR]',
    help: 'write a starter simulator.cnf and sql/',
    load: async () => (await import('./init.js')).init,
  },
  runs: { help: 'list past runs', load: async () => (await import('./runs.js')).runs },
  report: {
    operands: '[RUN]',
    help: "print a past run's summary; the latest unless one is named",
    load: async () => (await import('./report.js')).report,
  },
  compare: {
    operands: 'A B',
    help: 'say whether B is worse than A',
    load: async () => (await import('./compare.js')).compare,
  },
  merge: {
    operands: 'RECORD…',
    help: "sum the shards' records into the one that --out names",
    load: async () => (await import('./merge.js')).merge,
  },
  sweep: {
    help: 'try each of --connections=2,5,10 or --qpm=1000,2000',
    takesDatabase: true,
    readsScripts: true,
    load: async () => (await import('./sweep.js')).sweep,
  },
  versus: {
    operands: '[SCRIPT…]',
    help: 'check that scripts return the same rows, and rank their times',
    readsScripts: true,
    load: async () => (await import('./versus.js')).versus,
  },
  import: {
    operands: 'LOG --to DIR',
    help: 'turn a slow log or a general log into a workload',
    load: async () => (await import('./import.js')).importCommand,
  },
};
