import { fork } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { cannotRun, EXIT, Failure, type Problem, reasonOf } from '../base/problem.js';
import { deferred } from '../base/waiting.js';
import type { Invocation } from '../config/settings.js';
import type { Terminal } from '../output/terminal.js';
import { askPassword } from './inputs.js';
import { RunDir } from './run-dir.js';

/** What the detached process tells its parent, until it is ready. */
export type DaemonMessage =
  { said: string } | { warning: Problem } | { ready: true } | { exitCode: number; problems: Problem[] };

/** Starts the run in a session of its own, and returns once its pool is up or it has failed. */
export async function detach(invocation: Invocation, terminal: Terminal): Promise<number> {
  await askPassword(invocation);
  const { runDir } = invocation.settings;
  new RunDir(runDir).create();
  const logPath = join(runDir, 'connsim.log');
  let log: number;
  try {
    log = openSync(logPath, 'a', 0o600);
  } catch (error) {
    throw cannotRun(`cannot write ${logPath}: ${reasonOf(error)}`, 'Choose another --run-dir.');
  }
  const child = fork(new URL('daemon-child.js', import.meta.url), {
    detached: true,
    stdio: ['ignore', log, log, 'ipc'],
    serialization: 'advanced',
  });
  closeSync(log);
  // Over the channel, so that no password stands on a command line.
  child.send(invocation);
  const ready = deferred();
  child.on('message', (message: DaemonMessage) => {
    if ('said' in message) terminal.say(message.said.replace('Ctrl+C or ', ''));
    else if ('warning' in message) terminal.warn(message.warning);
    else if ('ready' in message) ready.resolve();
    else ready.reject(new Failure(message.exitCode, message.problems));
  });
  child.on('disconnect', () => ready.reject(cannotRun('the run ended before its pool was up', `See ${logPath}.`)));
  await ready.promise;
  child.unref();
  terminal.say(`It runs in the background as process ${child.pid}, and logs to ${logPath}.`);
  if (invocation.settings.json) terminal.json({ pid: child.pid, log: logPath });
  return EXIT.ok;
}
