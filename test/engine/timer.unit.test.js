import assert from 'node:assert/strict';
import { syncBuiltinESMExports } from 'node:module';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import threads from 'node:worker_threads';
import { Random } from '../../dist/base/random.js';
import { deferred } from '../../dist/base/waiting.js';
import { Timer } from '../../dist/engine/clock/timer.js';

/**
 * Rings 300 times, each asked for late at first and then sooner. `replyMs` is how long a reply is awaited after each.
 * Gives how often it used each way of waiting.
 */
async function ringings(t, { thread, replyMs, isCoarse = false }) {
  const random = new Random('timer');
  const lateMs = [];
  const [awaited, naps] = [new Set(), []];
  const { setTimeout } = globalThis;
  const { wait } = Atomics;
  const timeouts = t.mock.method(globalThis, 'setTimeout');
  const wishes = t.mock.method(Atomics, 'add');
  t.mock.method(Atomics, 'wait', (...args) => {
    naps.push({ ms: args[3], awaited: awaited.size });
    return wait(...args);
  });
  let dueMs;
  const send = () => {
    const reply = setTimeout(() => {
      awaited.delete(reply);
      timer.scriptEnded(performance.now());
    }, replyMs());
    awaited.add(reply);
  };
  const ask = () => {
    dueMs = performance.now() + random.exponential() * 3;
    for (const atMs of [dueMs + 60_000, dueMs, dueMs + 1]) timer.fireBy(atMs);
  };
  const done = deferred();
  const timer = new Timer({
    nowMs: () => performance.now(),
    idle: () => awaited.size === 0,
    ring: () => {
      if (lateMs.push(performance.now() - dueMs) === 300) return done.resolve(timer.close());
      if (replyMs) send();
      if (lateMs.length % 2) ask();
      else setImmediate(ask);
    },
  });
  const startMs = performance.now();
  timer.isCoarse = isCoarse;
  timer.allowThread(thread);
  ask();
  await done.promise;
  for (const reply of awaited) clearTimeout(reply);
  assert.ok(Math.min(...lateMs) >= 0, 'it rang early');
  assert.ok(Math.max(...lateMs) < 30_000, 'it missed the sooner time');
  for (const nap of naps) assert.ok(nap.awaited === 0 && nap.ms > 0 && nap.ms <= 2, JSON.stringify(nap));
  assert.ok(timer.nappedMs >= naps.reduce((sum, nap) => sum + nap.ms, 0) * 0.9);
  assert.ok(timer.nappedMs <= performance.now() - startMs);
  return { timeouts: timeouts.mock.callCount(), wishes: wishes.mock.callCount(), naps: naps.length };
}

test('it never rings early and misses no time, with its thread and its own naps', async (t) => {
  const { wishes, naps } = await ringings(t, { thread: true });
  assert.ok(wishes > 0 && naps > 0);
});

test("nor does it with Node's timers in place of the thread", async (t) => {
  const { timeouts, wishes } = await ringings(t, { thread: false });
  assert.ok(timeouts > 200);
  assert.equal(wishes, 0);
});

for (const thread of [true, false]) {
  test(`it does not nap while a reply is awaited, ${thread ? 'with' : 'without'} its thread`, async (t) => {
    const random = new Random('replies');
    const { naps } = await ringings(t, { thread, replyMs: () => random.exponential() * 2 });
    assert.ok(naps > 0);
  });
}

test('the end of a script rings it, if the time has come meanwhile', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const owner = { nowMs: () => nowMs, idle: () => false, ring: t.mock.fn() };
  const timer = new Timer(owner);
  let nowMs = 0;
  timer.fireBy(50);
  for (const [atMs, rings] of [
    [49.9, 0],
    [50, 1],
    [51, 1],
  ]) {
    nowMs = atMs;
    timer.scriptEnded(atMs);
    await nextTurn();
    assert.equal(owner.ring.mock.callCount(), rings);
  }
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
    assert.ok((await ringings(t, { thread: true })).timeouts > 200);
  });
}

test("a coarse timer waits with Node's timers alone", async (t) => {
  const { wishes, naps } = await ringings(t, { thread: true, isCoarse: true });
  assert.deepEqual({ wishes, naps }, { wishes: 0, naps: 0 });
});
