import assert from 'node:assert/strict';
import { syncBuiltinESMExports } from 'node:module';
import { test } from 'node:test';
import threads from 'node:worker_threads';
import { Random } from '../../../dist/base/random.js';
import { Timer } from '../../../dist/engine/timer.js';

/** Rings 300 times, each asked for late at first and then sooner. Gives how late each came, and how many used Node's timer. */
async function ringings(t, fine) {
  const random = new Random('timer');
  const lateMs = [];
  const timeouts = t.mock.method(globalThis, 'setTimeout');
  let dueMs;
  await new Promise((resolve) => {
    const ask = () => {
      dueMs = performance.now() + random.exponential() * 2;
      for (const atMs of [dueMs + 60_000, dueMs, dueMs + 1]) timer.ringBy(atMs);
    };
    const timer = new Timer(
      () => performance.now(),
      () => {
        if (lateMs.push(performance.now() - dueMs) === 300) resolve(timer.close());
        else if (lateMs.length % 2) ask();
        else setImmediate(ask);
      },
    );
    timer.sharpen(fine);
    ask();
  });
  assert.ok(Math.min(...lateMs) >= 0, 'it rang early');
  assert.ok(Math.max(...lateMs) < 30_000, 'it missed the sooner time');
  return timeouts.mock.callCount();
}

test('with its thread, it never rings early and misses no time', async (t) => {
  const woken = t.mock.method(Atomics, 'add');
  await ringings(t, true);
  assert.ok(woken.mock.callCount() > 0);
});

test("nor does it by Node's timers", async (t) => {
  assert.ok((await ringings(t, false)) > 200);
});

for (const [name, standIn] of Object.entries({
  'cannot be started': () =>
    class {
      constructor() {
        throw new Error('no more threads');
      }
    },
  dies: (Worker) =>
    class extends Worker {
      constructor(code, options) {
        super(`let left = 20; ${code.replace('parentPort.postMessage', 'if (left-- === 0) throw 1; $&')}`, options);
      }
    },
})) {
  test(`it goes on when its thread ${name}`, async (t) => {
    const { Worker } = threads;
    threads.Worker = standIn(Worker);
    syncBuiltinESMExports();
    t.after(() => {
      threads.Worker = Worker;
      syncBuiltinESMExports();
    });
    assert.ok((await ringings(t, true)) > 200);
  });
}
