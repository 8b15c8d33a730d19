import { randomInt } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const root = mkdtempSync(join(tmpdir(), 'connsim-test-'));
const children = new Set();
let folders = 0;

process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(root, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** Makes sure that a child process does not outlive the test file. */
export function owned(child) {
  children.add(child);
  return child.on('exit', () => children.delete(child));
}

export function writeFiles(directory, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), content);
  }
  return directory;
}

/** A new directory with these files in it. */
export function folder(files = {}) {
  const directory = join(root, String(++folders));
  mkdirSync(directory, { mode: 0o700 });
  return writeFiles(directory, files);
}

/** Below the ephemeral range, so that no outgoing connection takes it while its server restarts. */
export async function freePort() {
  for (;;) {
    const port = randomInt(10_000, 32_000);
    const server = createServer();
    const free = await new Promise((resolve) =>
      server.on('error', () => resolve(false)).listen(port, '127.0.0.1', () => resolve(true)),
    );
    if (free) return new Promise((resolve) => server.close(() => resolve(port)));
  }
}

/** Asks until the answer is truthy, and gives it. The limit is only there to end a test that has failed. */
export async function until(probe, limitMs = 30_000, pauseMs = 25) {
  let last;
  for (const start = performance.now(); performance.now() - start < limitMs; await sleep(pauseMs)) {
    try {
      last = await probe();
      if (last) return last;
    } catch (error) {
      last = error;
    }
  }
  throw new Error(`never came true: ${probe}`, { cause: last });
}
