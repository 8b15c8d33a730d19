import { backOffMs, within } from '../../base/waiting.js';
import { type Health, placeOf } from '../connect/health.js';
import type { Servers } from '../connect/servers.js';
import type { Connection } from '../session/connection.js';
import { isConnectionLimit, mayPass, type SqlError } from '../wire/errors.js';
import type { Endpoint } from '../wire/link.js';
import type { Pool } from './pool.js';

/** After this long without a complaint, the next one starts a new episode. */
const QUIET_MS = 5000;
/** A host that takes longer to answer counts as silent, until it does. */
const PATIENCE_MS = 1000;
const MOST_UNANSWERED = 60;

/** What is wrong with the work on the pool's connections. */
export interface Complaint {
  kind: 'read_only' | 'failing' | 'stalled';
  /** Whether it is sure enough to move for. */
  out: boolean;
  needsWrites: boolean;
  /** Whether the failures are those of statements that gave up waiting for a lock. */
  lockErrors: boolean;
  stuck: Connection[];
}

export interface FailoverListener {
  /** The pool's connections, and any that go with them. */
  connections(): Connection[];
  complaint(): Complaint | undefined;
  /** What the server in use says that its scripts wait for, or why it can do no work. */
  explained(words: string, admitsFault: boolean): void;
  absent(host: string, why: string): void;
  /** A connection is to be given up at once, since its script may never end. */
  abandon(connection: Connection, serverAnswers: boolean): void;
  /** The connections now lead to a server that says it takes the work. */
  relieved(): void;
}

/** Undefined stands for silence. */
type Answer = Health | SqlError | undefined;

function isHealth(answer: Answer): answer is Health {
  return answer !== undefined && !(answer instanceof Error);
}

/** Whether another server could do better than the one in use, which gave this answer. */
function mayLeave({ kind, lockErrors }: Complaint, own: Answer): boolean {
  if (kind === 'read_only') return true;
  const seemsWell = own instanceof Error ? isConnectionLimit(own) : own !== undefined && !own.fault;
  if (!seemsWell) return true;
  return kind === 'failing' ? !lockErrors : isHealth(own) && own.waits.length > 0 && !own.locked;
}

/**
 * Answers an outage by asking the hosts about themselves, and moves the pool when another would do better. Connections
 * are replaced only then, so with no such host the cost is about one login a second on each.
 */
export class Failover {
  private readonly refusing = new Set<Connection>();
  private readonly unanswered = new Map<Endpoint, Promise<Answer>[]>();
  /** Servers that were left in this episode though they seemed well. To go back would be to go in circles. */
  private readonly tried = new Set<string>();
  private searches = 0;
  private lastComplaintMs = Number.NEGATIVE_INFINITY;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly servers: Servers,
    private readonly pool: Pool,
    private readonly listener: FailoverListener,
  ) {}

  /** A refused write is acted on at once, outage or not: behind a balancer only some connections may have it. */
  refused(connection: Connection): void {
    this.refusing.add(connection);
    this.alert();
  }

  /** There is a complaint. To be called again for as long as there is. */
  alert(): void {
    const nowMs = performance.now();
    if (nowMs - this.lastComplaintMs > QUIET_MS) {
      this.searches = 0;
      this.tried.clear();
      this.unanswered.clear();
    }
    this.lastComplaintMs = nowMs;
    if (this.timer || this.closed) return;
    // A lone server that is read-only for good is asked less often after a minute.
    const ceilingMs = this.searches > 80 && this.servers.endpoints.length === 1 ? 5000 : 1000;
    const delayMs = this.searches === 0 ? 0 : backOffMs(this.searches + 3, ceilingMs);
    this.searches++;
    this.timer = setTimeout(() => void this.turn(), delayMs);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private async turn(): Promise<void> {
    const complaint = this.complaint();
    if (complaint) await this.search(complaint);
    this.timer = undefined;
    if (this.complaint()) this.alert();
  }

  private complaint(): Complaint | undefined {
    for (const connection of this.refusing) if (connection.lost) this.refusing.delete(connection);
    if (this.closed) return undefined;
    if (this.refusing.size === 0) return this.listener.complaint();
    return { kind: 'read_only', out: true, needsWrites: true, lockErrors: false, stuck: [] };
  }

  private async search(complaint: Complaint): Promise<void> {
    const troubled = this.refusing.size > 0 ? [...this.refusing] : this.listener.connections();
    const places = new Set(troubled.map(placeOf));
    const home = (complaint.stuck[0] ?? troubled[0])?.endpoint ?? this.servers.preferred;
    const askedMs = performance.now();
    const answers = this.askAll(complaint.out ? this.servers.inOrder() : [home], home, complaint.stuck);
    const atHome = await answers.get(home);
    // After a suspend, its answer may have yet to be read.
    if (!atHome && performance.now() - askedMs > 2 * PATIENCE_MS) return;
    // Behind a proxy, a new connection may reach another server than the one in trouble.
    const own = isHealth(atHome) && !places.has(atHome.place) ? undefined : atHome;
    this.passOn(own);
    if (!complaint.out || !mayLeave(complaint, own)) return;
    const well = isHealth(own) && !own.fault ? own : undefined;
    for (const [{ name }, answer] of answers) {
      const other = await answer;
      if (other instanceof Error && !other.showsServer) this.listener.absent(name, other.message);
      if (!isHealth(other) || other.fault || (complaint.needsWrites && !other.writable)) continue;
      if (complaint.kind !== 'read_only') {
        if (other === own || places.has(other.place) || (well && this.tried.has(other.place))) continue;
        if (complaint.kind === 'stalled' && other.cluster && other.cluster === well?.cluster) continue;
        if (well) this.tried.add(well.place);
      }
      if (this.complaint()) await this.move(other, complaint, places, answers);
      return;
    }
  }

  /** A host that was silent last time is asked anew, as a proxy may have found a server, but is not waited for as long. */
  private askAll(endpoints: Endpoint[], home: Endpoint, stuck: Connection[]): Map<Endpoint, Promise<Answer>> {
    const ask = async (endpoint: Endpoint): Promise<Answer> => {
      const open = this.unanswered.get(endpoint) ?? [];
      const questions =
        open.length < MOST_UNANSWERED
          ? [this.servers.ask(endpoint, endpoint === home ? stuck : undefined), ...open]
          : open;
      const numbered = questions.map((question, at) => question.then((answer) => ({ answer, at })));
      const first = await within(open.length > 0 ? PATIENCE_MS / 4 : PATIENCE_MS, Promise.race(numbered));
      // An old question that has run out of time says nothing about the newer ones.
      const timedOut = first?.answer instanceof Error && first.at > 0;
      this.unanswered.set(endpoint, timedOut ? questions.toSpliced(first.at, 1) : first ? [] : questions);
      return timedOut ? undefined : first?.answer;
    };
    return new Map(endpoints.map((endpoint) => [endpoint, ask(endpoint)]));
  }

  private passOn(own: Answer): void {
    if (own instanceof Error) {
      if (own.showsServer && mayPass(own) && !isConnectionLimit(own)) this.listener.explained(own.message, true);
    } else if (own?.fault) this.listener.explained(own.fault, true);
    else if (own?.waits[0]) this.listener.explained(own.waits[0], false);
  }

  private async move(
    to: Health,
    { kind }: Complaint,
    troubled: Set<string>,
    answers: Map<Endpoint, Promise<Answer>>,
  ): Promise<void> {
    const { pool, listener } = this;
    const silent = new Set<Endpoint>();
    for (const endpoint of new Set(listener.connections().map((connection) => connection.endpoint))) {
      if (!(await answers.get(endpoint))) silent.add(endpoint);
    }
    this.servers.moveTo(to.endpoint);
    // The idle ones go too, before each has failed a script of its own.
    for (const connection of listener.connections()) {
      const { endpoint } = connection;
      const place = placeOf(connection);
      const elsewhere = place !== to.place && (troubled.has(place) || endpoint !== to.endpoint);
      if (!elsewhere && !this.refusing.has(connection)) continue;
      pool.retire(connection, kind === 'read_only' ? kind : 'failover');
      if (kind === 'stalled' || silent.has(endpoint))
        listener.abandon(connection, !silent.has(endpoint) && endpoint !== to.endpoint);
    }
    this.refusing.clear();
    pool.dialNow();
    listener.relieved();
  }
}
