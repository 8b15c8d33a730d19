// The second reading of a log. It puts the events in order of their start, on the run's clock.
import { Heap } from '../../base/heap.js';
import type { ReplayFacts } from '../../base/replay-facts.js';
import type { LoggedEvent } from '../../workload/logged.js';
import { readLogs } from '../logs/log.js';
import { type EventSink, LogEvents, type ReplayChoice, type Source } from './events.js';
import { KeyOrder } from './key-order.js';
import { LONG_MS, ShapeNumbers, type Survey } from './survey.js';

/** An event is held back until the log has gone this far past it, or so many are held. */
const HELD = { ms: LONG_MS + 1100, events: 300_000 };
const BATCH = 250;

/** Plain data, so that it can be handed to a thread. */
export interface ReplayPlan {
  logs: string[];
  choice: ReplayChoice;
  /** The logs, as the user named them. */
  source: string;
  speed: number;
  shard: number;
  facts: ReplayFacts;
  survey: Survey;
}

interface Held {
  event: LoggedEvent;
  order: number;
}

class Sorter implements EventSink {
  ready: LoggedEvent[] = [];
  private readonly held = new Heap<Held>((a, b) => a.event.atMs - b.event.atMs || a.order - b.order);
  private readonly numbers: ShapeNumbers;
  private readonly long: Map<number, LoggedEvent>;
  /** What a session that began before the log has to run first. */
  private readonly openings: Map<number, string>;
  private readonly opened = new Set<number>();
  /** Each open session's latest event while its end is unknown, and whether it is in a transaction. */
  private readonly sessions = new Map<
    number,
    { unended?: LoggedEvent; startMs: number; isInside: boolean; isManual: boolean; owed?: string[] }
  >();
  private readonly keys: KeyOrder | undefined;
  private readonly heldMs: number;
  private order = 0;
  private newestMs = Number.NEGATIVE_INFINITY;
  private passedMs = 0;

  constructor(
    private readonly plan: ReplayPlan,
    private readonly share: { index: number; count: number },
  ) {
    const { shapes, long, manual, begun, abandoned } = plan.survey;
    this.numbers = new ShapeNumbers(shapes, false);
    this.long = new Map(long);
    // To keep the order, a statement needs its session's next ones. Otherwise, holding less spares the collector.
    const isExact = !plan.choice.keepOrder && !plan.survey.hasWholeSeconds;
    this.heldMs = isExact ? Math.min(HELD.ms, plan.survey.disorderMs + 1) : HELD.ms;
    if (plan.choice.keepOrder) this.keys = new KeyOrder();
    this.openings = new Map([
      ...manual.map((session): [number, string] => [session, 'SET autocommit = 0']),
      ...begun.map((session): [number, string] => [session, 'START TRANSACTION']),
    ]);
    // Within a second, a long statement comes last: its session's quick ones have the same time.
    for (const [index, event] of long)
      if (this.isOwn(event)) this.held.push({ event: { ...event }, order: 2 ** 50 + index });
    for (const [session, atMs] of abandoned) {
      const event: LoggedEvent = { session, atMs, endMs: atMs, shape: 'quit', sql: '', database: '', writes: false };
      if (this.isOwn(event)) this.held.push({ event, order: 2 ** 51 + session });
    }
  }

  statement(event: LoggedEvent, { index, reading, entry }: Source): void {
    if (!this.isOwn(event)) return;
    event.shape = this.numbers.of(reading);
    this.keys?.see(event, reading.verb === 'INSERT');
    const { session } = event;
    const before = this.sessions.get(session);
    // A session may have been closed for its silence while its long statement ran.
    if (before?.owed) event.setUp = [...before.owed, ...(event.setUp ?? [])];
    let { isInside = false, isManual = this.openings.get(session)?.startsWith('SET') ?? false } = before ?? {};
    // Without durations, a write in a transaction may have waited for its lock until the session's next statement.
    if (before?.unended) before.unended.endMs = isInside ? event.atMs : before.startMs;
    if (reading.sending === 'setting' && /autocommit/i.test(event.sql))
      isManual = /autocommit\W*(0|off)/i.test(event.sql);
    const isEnd = reading.sending === 'commit' || reading.sending === 'rollback';
    isInside = !isEnd && (isInside || reading.sending === 'begin' || (isManual && reading.sending === 'write'));
    if (!isInside && entry.took === undefined) event.endMs = event.atMs;
    if (!(event.atMs >= (before?.startMs ?? 0)))
      event.atMs = before?.startMs ?? Math.max(this.newestMs, this.plan.survey.firstMs);
    const isLong = this.long.delete(index);
    const owed = isLong ? event.setUp?.filter((sql) => sql !== 'START TRANSACTION') : undefined;
    const unended = Number.isNaN(event.endMs) ? event : undefined;
    this.sessions.set(session, { unended, startMs: event.atMs, isInside, isManual, owed });
    if (!isLong) this.hold(event);
  }

  command(event: LoggedEvent): void {
    if (!this.isOwn(event)) return;
    event.atMs = Math.max(event.atMs, this.sessions.get(event.session)?.startMs ?? 0);
    this.sessions.delete(event.session);
    this.keys?.see(event, false);
    this.hold(event);
  }

  leftOut(): void {}

  /** Moves the events to `ready` that no earlier one can follow, or with `all`, every one. */
  release(all: boolean): void {
    const { held } = this;
    const { survey, speed } = this.plan;
    while (held.first && (all || held.first.event.atMs < this.newestMs - this.heldMs || held.size > HELD.events)) {
      const { atMs } = held.first.event;
      const alike = [(held.pop() as Held).event];
      while (survey.hasWholeSeconds && held.first?.event.atMs === atMs) alike.push((held.pop() as Held).event);
      for (const [at, logged] of alike.entries()) {
        // The statements of one second are spread over it, in the order of the log.
        const shiftMs = survey.hasWholeSeconds ? (1000 * at) / alike.length : 0;
        const tookMs = logged.endMs - atMs;
        this.passedMs = Math.max(this.passedMs, (atMs + shiftMs - survey.firstMs) / speed);
        const isKnown = !survey.hasWholeSeconds || tookMs >= 1000;
        logged.endMs =
          this.passedMs + (Number.isNaN(tookMs) ? HELD.ms * 1000 : isKnown ? Math.max(0, tookMs) : 0) / speed;
        logged.atMs = this.passedMs;
        if (logged.lockMs) logged.lockMs = isKnown ? logged.lockMs / speed : 0;
        if (this.keys) logged.likelyKey = this.keys.keyOf(logged);
        this.ready.push(this.openings.size > 0 ? this.withOpening(logged) : logged);
      }
    }
  }

  private withOpening(event: LoggedEvent): LoggedEvent {
    const { session, shape } = event;
    const opening = this.openings.get(session);
    // A session that was closed for its silence may go on, with autocommit still off.
    if (!opening || shape === 'quit') this.opened.delete(session);
    else if (!this.opened.has(session)) {
      event.setUp = [...(event.setUp ?? []), opening];
      if (opening.startsWith('SET')) this.opened.add(session);
      else this.openings.delete(session);
    }
    return event;
  }

  private hold(event: LoggedEvent): void {
    this.held.push({ event, order: this.order++ });
    this.newestMs = Math.max(this.newestMs, event.atMs);
  }

  private isOwn({ session }: LoggedEvent): boolean {
    return session % this.share.count === this.share.index;
  }
}

/** Reading waits for each call of `give`. */
export async function readInOrder(
  plan: ReplayPlan,
  share: { index: number; count: number },
  give: (events: LoggedEvent[]) => Promise<void>,
): Promise<void> {
  const sorter = new Sorter(plan, share);
  const pass = async (all: boolean): Promise<void> => {
    sorter.release(all);
    const { ready } = sorter;
    if (!all && ready.length < BATCH / 2) return;
    sorter.ready = [];
    for (let at = 0; at < ready.length; at += BATCH) await give(ready.slice(at, at + BATCH));
  };
  await readLogs(plan.logs, new LogEvents(plan.choice, sorter, plan.survey.entries), () => pass(false));
  await pass(true);
}
