import { deferred, within } from '../../base/waiting.js';
import { type Settings, setUpOf, withoutSetUp } from '../../config/settings.js';
import { Servers } from '../connect/servers.js';
import type { Connection } from '../session/connection.js';
import { isConnectionLimit, type SqlError } from '../wire/errors.js';
import type { Endpoint } from '../wire/link.js';
import { askFacts, type Facts } from './facts.js';
import type { HostEvent } from './failover-events.js';
import { askSessions, type Sessions } from './sessions.js';

/** How often a host is polled: `calm` lets writes stop within a second of `read_only`, and `hurried` is for outages. */
const EVERY_MS = { calm: 500, hurried: 150 };
/** A host with no open monitor connection costs a login for each poll, so it is polled no more often than this. */
const LOGIN_EVERY_MS = 750;
/**
 * A host is silent after this many pauses without a byte. Counting pauses keeps a suspend of connsim from looking like
 * silence.
 */
const SILENCE = { pauses: 6, pauseMs: 250 };
const MOST_UNANSWERED = 60;
/** While the account lacks a needed grant on a host, the monitor logs in again after this many polls. */
const QUESTIONS_PER_LOGIN = 10;

/** The query for a replica's lag, which runs on the monitor's connections. */
export interface LagProbe {
  everyMs: number;
  /** Answers for a host whose lag is known without a query, and says whether it did. */
  skip(host: string): boolean;
  /** Must not reject. */
  run(connection: Connection): Promise<void>;
}

/** Receives the hosts' answers, and tells the monitor how often and what to ask. */
export interface MonitorClient {
  report(event: HostEvent): void;
  pollsFast(): boolean;
  takesWrites(host: string): boolean;
  /** Whether to log in again now and then, since a new grant takes effect only after a new login. */
  awaitsGrant(host: string): boolean;
}

/** The monitor's connection to one host, and the state of its polling. */
interface HostPoll {
  endpoint: Endpoint;
  kept?: Connection;
  /** The numbers of the latest question, and of the latest that had an answer. */
  asked: number;
  answered: number;
  unanswered: number;
  askedMs: number;
  asking?: Promise<unknown>;
  watched?: boolean;
  /** Ends the pause before the next question. */
  wake?: () => void;
}

/** The one place where hosts are asked about themselves. It reports their answers, and decides nothing. */
export class Monitor {
  lagProbe: LagProbe | undefined;
  private readonly servers: Servers;
  private readonly polls = new Map<string, HostPoll>();
  private closed = false;

  constructor(
    private readonly settings: Settings,
    endpoints: Endpoint[],
    private readonly client: MonitorClient,
  ) {
    this.servers = new Servers(withoutSetUp(settings));
    for (const endpoint of endpoints)
      this.polls.set(endpoint.name, { endpoint, asked: 0, answered: 0, unanswered: 0, askedMs: 0 });
  }

  /** Gives a silent host a moment more to answer. */
  pauseFor(name: string): Promise<void> {
    return this.pause(this.pollOf(name), SILENCE.pauseMs);
  }

  /** From now on these hosts are asked twice a second, over one connection each. */
  watch(names: string[]): void {
    for (const poll of names.map((name) => this.pollOf(name))) if (!poll.watched) void this.keepAsking(poll);
  }

  /** Resolves once the host has answered, or counts as silent. */
  async ask(name: string): Promise<void> {
    const poll = this.pollOf(name);
    poll.asking ??= this.question(poll, undefined).finally(() => {
      poll.asking = undefined;
    });
    await poll.asking;
  }

  /**
   * Asks the host about itself and these sessions over a new connection, which shows where its address leads now.
   * Returns undefined if the host is silent. With `patient` it waits for `--connect-timeout`, and reports no failure.
   */
  examine(name: string, unanswered: Connection[], patient = false): Promise<Sessions | SqlError | undefined> {
    return this.question(this.pollOf(name), unanswered, patient);
  }

  /**
   * Whether a Galera node's cluster still commits. `wsrep_ready` stays ON for seconds after it stops, so this does a
   * causal read.
   */
  async clusterCommits(name: string): Promise<boolean> {
    const connection = await this.servers.connectTo(this.pollOf(name).endpoint).catch(() => undefined);
    if (!connection) return false;
    const read = this.servers.withTimeout(connection, connection.request('SET wsrep_sync_wait = 1; SELECT 1'));
    const inStep = await this.unlessSilent(
      read.then(() => true).catch(() => false),
      () => connection,
    );
    await connection.close();
    return inStep === true;
  }

  /**
   * Closes the monitor's connection to a full host, so that a pool can have the slot. Returns whether there was one.
   */
  async giveUpConnection(name: string): Promise<boolean> {
    const poll = this.pollOf(name);
    const { kept } = poll;
    if (!kept || kept.lost) return false;
    poll.kept = undefined;
    poll.askedMs = performance.now();
    await kept.close();
    return true;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.servers.close();
    for (const { wake } of this.polls.values()) wake?.();
    await Promise.all([...this.polls.values()].map(({ kept }) => kept?.close()));
  }

  private pollOf(name: string): HostPoll {
    return this.polls.get(name) as HostPoll;
  }

  private async keepAsking(poll: HostPoll): Promise<void> {
    poll.watched = true;
    while (!this.closed) {
      const { lagProbe } = this;
      const kept = poll.kept?.lost ? undefined : poll.kept;
      const isHurried = this.client.pollsFast();
      const everyMs = kept ? EVERY_MS[isHurried ? 'hurried' : 'calm'] : LOGIN_EVERY_MS;
      const waitMs = poll.askedMs + everyMs - performance.now();
      if (waitMs <= 0) await this.ask(poll.endpoint.name);
      else if (!lagProbe || !kept || kept.busy) await this.pause(poll, Math.min(waitMs, everyMs / 2));
      else if (lagProbe.skip(poll.endpoint.name))
        await this.pause(poll, isHurried ? waitMs : Math.min(waitMs, lagProbe.everyMs));
      else {
        const done = this.unlessSilent(this.servers.withTimeout(kept, lagProbe.run(kept)), () => kept);
        await Promise.all([done, this.pause(poll, Math.min(waitMs, lagProbe.everyMs))]);
      }
    }
  }

  private async pause(poll: HostPoll, ms: number): Promise<void> {
    const woken = deferred();
    poll.wake = woken.resolve;
    // A timer may fire a little early, and the rest of the pause would take another.
    await within(ms + 1, woken.promise);
  }

  private async question(
    poll: HostPoll,
    unanswered: Connection[] | undefined,
    patient = false,
  ): Promise<Sessions | SqlError | undefined> {
    poll.askedMs = performance.now();
    if (poll.unanswered >= MOST_UNANSWERED || this.closed) return undefined;
    const number = ++poll.asked;
    let connection: Connection | undefined;
    const answer = async (kept?: Connection): Promise<Sessions | SqlError> => {
      try {
        connection = kept ?? (await this.connect(poll));
        const sessions = await this.servers.withTimeout(connection, askSessions(connection, unanswered ?? []));
        const takesWrites = this.client.takesWrites(poll.endpoint.name);
        this.publish(poll, number, await this.servers.withTimeout(connection, askFacts(connection, takesWrites)));
        return sessions;
      } catch (error) {
        // A kept connection that turns out to be dead says nothing of its host.
        if (kept?.lost) return number === poll.asked ? answer() : (error as SqlError);
        if (!patient) this.publish(poll, number, error as SqlError);
        return error as SqlError;
      }
    };
    poll.unanswered++;
    const work = answer(unanswered ? undefined : this.takeKept(poll)).finally(() => {
      poll.unanswered--;
      return connection && this.keep(poll, connection, number);
    });
    const result = await (patient ? work : this.unlessSilent(work, () => connection));
    if (!result) this.client.report({ type: 'silence', host: poll.endpoint.name, question: number });
    return result;
  }

  /** The work's result, or undefined once its connection has been silent for too long. */
  private async unlessSilent<T>(work: Promise<T>, over: () => Connection | undefined): Promise<T | undefined> {
    const done = work.then((result) => ({ result }));
    for (let pauses = 0, reads = over()?.reads; pauses < SILENCE.pauses && !this.closed; pauses++) {
      const outcome = await within(SILENCE.pauseMs, done);
      if (outcome) return outcome.result;
      if (reads !== over()?.reads) [pauses, reads] = [-1, over()?.reads];
    }
    return undefined;
  }

  /** Takes the kept connection away until `keep` returns it, so that no two questions share a connection. */
  private takeKept(poll: HostPoll): Connection | undefined {
    const { kept } = poll;
    if (!kept || kept.lost || kept.busy) return undefined;
    poll.kept = undefined;
    return kept;
  }

  private async connect(poll: HostPoll): Promise<Connection> {
    const connection = await this.servers
      .connectTo(poll.endpoint)
      .catch((error: SqlError) => (isConnectionLimit(error) && this.takeKept(poll)) || Promise.reject(error));
    // A lost connection may mean a restart, which may change the host's role, so poll again soon.
    connection.onLost = () => {
      if (poll.kept === connection) poll.askedMs -= LOGIN_EVERY_MS - EVERY_MS.hurried;
      poll.wake?.();
    };
    if (this.lagProbe) await this.servers.withTimeout(connection, this.takeRoles(connection));
    return connection;
  }

  /**
   * Runs the session set-up, since `--init-command` may set a role that the lag probe needs. READ ONLY keeps it from
   * writing to a replica.
   */
  private async takeRoles(connection: Connection): Promise<void> {
    const setUp = setUpOf(this.settings).map(({ sql }) => sql);
    const around =
      setUp.length > 0 ? ['SET SESSION TRANSACTION READ ONLY', ...setUp, 'SET SESSION TRANSACTION READ WRITE'] : [];
    for (const sql of around) await connection.request(sql).catch(() => {});
    // Without autocommit, every lag probe would read from the snapshot of the first.
    if (!connection.session.autocommits) await connection.request('SET autocommit = 1');
  }

  private async keep(poll: HostPoll, connection: Connection, number: number): Promise<void> {
    const renews = number % QUESTIONS_PER_LOGIN === 0 && this.client.awaitsGrant(poll.endpoint.name);
    const keeps =
      poll.watched && !this.closed && !connection.lost && !renews && (number >= poll.answered || !poll.kept);
    const spare = keeps ? poll.kept : connection;
    if (keeps) poll.kept = connection;
    await spare?.close();
  }

  private publish(poll: HostPoll, question: number, answer: Facts | SqlError): void {
    poll.answered = Math.max(poll.answered, question);
    this.client.report({ type: 'answer', host: poll.endpoint.name, question, asked: poll.asked, answer });
  }
}
