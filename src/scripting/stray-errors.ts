import { messageOf, type Problem } from '../base/problem.js';

let warn: ((problem: Problem) => void) | undefined;

function onStray(error: unknown): void {
  const where = /([^/]+\.connsim\.mjs)\?saved=[\d.]+(:\d+)/i.exec((error as Error | undefined)?.stack ?? '');
  if (where) {
    const message = `an error that no script awaited: ${messageOf(error)}`;
    warn?.({ where: `${where[1]}${where[2]}`, message, hint: 'Await it, so that it counts against its script.' });
    return;
  }
  // It is connsim's own bug, which must not be hidden.
  process.off('uncaughtException', onStray);
  process.nextTick(() => {
    throw error;
  });
}

/** A JavaScript script may leave a promise or a timer behind that throws. That must not end a run of days. */
export function surviveStrayErrors(onWarning: (problem: Problem) => void): void {
  if (!warn) process.on('uncaughtException', onStray);
  warn = onWarning;
}
