import { Worker } from 'node:worker_threads';
import { monotonicMs } from '../shard.js';

/** A wake this near to its time is on time. */
const NEAR_MS = 0.02;
/** Where the shared times are: the wish, a guess at the one after it, and when the sleeper will next wake by itself. */
const [WISH, GUESS, PLAN] = [0, 1, 2];

/**
 * `turn` moves with each wish. Having rung, it sleeps until the guess, and so need not be woken to hear of a wish that is
 * no earlier. That saves half of its work at a steady rate. As text it starts sooner than a module.
 */
const SLEEPER = `
const { parentPort, workerData: { turn, times } } = require('node:worker_threads');
for (let rung = -1, guess = 0; ; ) {
  const seen = Atomics.load(turn, 0);
  const at = seen === rung ? guess : times[${WISH}];
  const [seconds, nanoseconds] = process.hrtime();
  const ms = at - seconds * 1000 - nanoseconds / 1e6;
  if (seen !== rung && ms <= ${NEAR_MS}) {
    rung = seen;
    guess = times[${GUESS}];
    parentPort.postMessage(seen);
  } else {
    times[${PLAN}] = ms > 0 ? at : Infinity;
    Atomics.wait(turn, 0, seen, ms > 0 ? ms : Infinity);
  }
}`;

/**
 * Wakes this thread at a time finer than Node's timers, which tick in milliseconds. Another thread does the sleeping, so
 * that replies are read and stamped meanwhile.
 */
export class ClockThread {
  /** Until it has started, and should it fail, the caller needs another timer. */
  ready = false;
  private readonly turn = new Int32Array(new SharedArrayBuffer(4));
  private readonly times = new Float64Array(new SharedArrayBuffer(24));
  private readonly offsetMs = monotonicMs() - performance.now();
  private worker: Worker | undefined;

  /** `onWake` is also called when it fails. */
  constructor(onWake: () => void) {
    const { turn, times } = this;
    const fail = (): void => {
      this.close();
      onWake();
    };
    try {
      // Its first message, for the wish of 0, says that it runs.
      const worker = new Worker(SLEEPER, { eval: true, workerData: { turn, times }, env: {}, execArgv: [] });
      worker.on('error', fail).on('message', (seen: number) => {
        if (this.ready && seen === turn[0]) onWake();
        this.ready = this.worker !== undefined;
      });
      this.worker = worker;
    } catch {
      // The system allows no more threads.
    }
  }

  /** Takes the place of any earlier wish. `thenMs` is a guess at the next. Times are by `performance.now()`. */
  wakeAt(atMs: number, thenMs: number): void {
    const { times, turn, offsetMs } = this;
    times[WISH] = atMs + offsetMs;
    times[GUESS] = thenMs + offsetMs;
    Atomics.add(turn, 0, 1);
    if ((times[PLAN] as number) > atMs + offsetMs + NEAR_MS) Atomics.notify(turn, 0);
  }

  close(): void {
    void this.worker?.terminate();
    this.worker = undefined;
    this.ready = false;
  }
}
