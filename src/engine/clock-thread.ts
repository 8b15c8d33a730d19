import { Worker } from 'node:worker_threads';
import { monotonicMs } from './shard.js';

/** It sleeps until the time in `deadline`, or until `turn` moves because that has changed. As text it starts sooner than a module. */
const SLEEPER = `
const { parentPort, workerData: { turn, deadline } } = require('node:worker_threads');
for (;;) {
  const seen = Atomics.load(turn, 0);
  const [seconds, nanoseconds] = process.hrtime();
  if (Atomics.wait(turn, 0, seen, deadline[0] - seconds * 1000 - nanoseconds / 1e6) !== 'timed-out') continue;
  parentPort.postMessage(seen);
  Atomics.wait(turn, 0, seen);
}`;

/**
 * Wakes this thread at a time finer than Node's timers, which tick in milliseconds. Another thread does the sleeping, so
 * that replies are read and stamped meanwhile.
 */
export class ClockThread {
  /** Until it has started, and should it fail, the caller needs another timer. */
  ready = false;
  private readonly turn = new Int32Array(new SharedArrayBuffer(4));
  private readonly deadline = new Float64Array(new SharedArrayBuffer(8));
  private readonly offsetMs = monotonicMs() - performance.now();
  private worker: Worker | undefined;

  /** `onWake` is also called when it fails. */
  constructor(onWake: () => void) {
    const { turn, deadline } = this;
    const fail = (): void => {
      this.ready = false;
      onWake();
    };
    try {
      // Its first message, for the deadline of 0, says that it runs.
      const worker = new Worker(SLEEPER, { eval: true, workerData: { turn, deadline }, env: {}, execArgv: [] });
      worker.on('error', fail).on('message', (seen: number) => {
        if (this.ready && seen === turn[0]) onWake();
        this.ready = this.worker !== undefined;
      });
      this.worker = worker;
    } catch {
      // The system allows no more threads.
    }
  }

  /** Takes the place of any earlier wish. The time is by `performance.now()`. */
  wakeAt(atMs: number): void {
    this.deadline[0] = atMs + this.offsetMs;
    Atomics.add(this.turn, 0, 1);
    Atomics.notify(this.turn, 0);
  }

  close(): void {
    void this.worker?.terminate();
    this.worker = undefined;
    this.ready = false;
  }
}
