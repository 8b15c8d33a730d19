// Every decision of a failover: events in, commands out. It reads no clock and opens no connection, so that a test can
// run whole histories through it. placement.ts has a pool's states, and write-eligibility.ts a host's.
//
// A question asks one host for its role; the monitor polls each host with them. A survey is the first round of
// questions. An inquiry follows failed or hanging work: it examines the writer's host, and then asks its Galera peers.
import { backOffMs } from '../../base/waiting.js';
import type { SqlError } from '../wire/errors.js';
import type { Facts } from './facts.js';
import type { FailoverCommand, FailoverEvent, HostEvent, PoolRole, Situation } from './failover-events.js';
import { answers, type HostState } from './host-state.js';
import type { FailureReport, Needs, Placement } from './placement.js';
import { noHostError, placeOnOne, spreadOver } from './placement.js';
import type { Sessions } from './sessions.js';
import { learn, sendWritesTo } from './write-eligibility.js';

/** After this long without trouble, the next trouble starts a new episode. */
const QUIET_MS = 5000;
/**
 * The longest pauses between inquiries, of which the jitter leaves three quarters on average. So with no host to move
 * to, they cost one login a second. A lone server is asked less often after a minute.
 */
const INQUIRIES = { mostMs: 1333, loneAfter: 60, loneMostMs: 5000 };

export interface PoolRules {
  /** Its hosts, in order of preference. */
  names: string[];
  /** The pool uses every fit host at once, and not one host at a time. */
  spread: boolean;
  /** What the pool requires of a host once the load writes. */
  writes: Needs['writes'];
  /** The pool stays off the writing pool's hosts. */
  avoidsWriter?: boolean;
}

export interface PoolState extends PoolRules {
  /** The pool has only one host, and uses that host whatever its state. */
  isFixed: boolean;
  placement: Placement;
  /** The hosts that the pool is on, or was last on. */
  homes: string[];
  surveying: boolean;
}

const newEpisode = () => ({
  inquiries: 0,
  lastMs: Number.NEGATIVE_INFINITY,
  tried: new Set<string>(),
  inStep: new Set<string>(),
});

export class FailoverMachine {
  private states: HostState[];
  private readonly pools = new Map<PoolRole, PoolState>();
  /** By host, the number of the latest question that it has answered. */
  private readonly answered = new Map<string, number>();
  /** By host, the number of the latest question that had been sent when the host's current facts arrived. */
  private readonly askedAtFacts = new Map<string, number>();
  private expectsWrites = false;
  private episode = newEpisode();
  private inquiring = false;
  private toldWait: string | undefined;

  constructor(
    hosts: HostState[],
    rules: { writer: PoolRules; reader?: PoolRules },
    private readonly random: () => number = Math.random,
  ) {
    this.states = hosts;
    // The writer comes first, since the reader may have to avoid its hosts.
    for (const role of ['writer', 'reader'] as const) {
      const own = rules[role];
      if (!own) continue;
      const isFixed = own.names.length === 1 && !own.spread;
      const homes = isFixed ? own.names : [];
      this.pools.set(role, { ...own, isFixed, homes, placement: { hosts: homes, barred: [] }, surveying: false });
    }
  }

  get hosts(): HostState[] {
    return this.states;
  }

  stateOf(name: string): HostState {
    return this.states.find((host) => host.name === name) as HostState;
  }

  pool(role: PoolRole): Readonly<PoolState> {
    return this.pools.get(role) as PoolState;
  }

  needs(role: PoolRole): Needs {
    const { names, writes, avoidsWriter } = this.pool(role);
    const taken = avoidsWriter ? this.pool('writer').placement.hosts : [];
    return { names: names.filter((name) => !taken.includes(name)), writes: this.expectsWrites ? writes : 'none' };
  }

  /**
   * A host that accepts a login after being down or silent may have restarted, so it must be polled before it gets
   * work.
   */
  mustAskAfterLogin(role: PoolRole, host: string): boolean {
    return !this.pool(role).isFixed && !answers(this.stateOf(host));
  }

  /** Whether a new connection to this host may be used. */
  admits(role: PoolRole, host: string): boolean {
    return this.pool(role).placement.hosts.includes(host);
  }

  /** Why a pool that has no host gets no connection. */
  noHostError(role: PoolRole): SqlError {
    const { placement, homes } = this.pool(role);
    return noHostError(placement, this.states, this.needs(role), homes);
  }

  /** Whether a survey may end with these hosts, and need not wait for a silent one that comes after them. */
  isSettledBy(role: PoolRole, names: string[], situation: Situation): boolean {
    return this.decide(role, situation).hosts.some((name) => this.pool(role).spread || names.includes(name));
  }

  handle(event: FailoverEvent, situation: Situation): FailoverCommand[] {
    switch (event.type) {
      case 'answer':
      case 'silence':
        return this.learnFrom(event, situation);
      case 'survey_began':
      case 'survey_ended':
        (this.pools.get(event.pool) as PoolState).surveying = event.type === 'survey_began';
        return this.place(event.pool, situation)?.commands ?? [];
      case 'writes_expected':
        if (this.expectsWrites) return [];
        this.expectsWrites = true;
        return situation.hasConnected ? this.placeWriter(situation) : [];
      case 'trouble':
        return this.planInquiry(situation);
      case 'woken': {
        const [host] = this.pool('writer').homes;
        return host && situation.trouble() ? [{ type: 'examine', host }] : this.endInquiry(situation);
      }
      case 'examined':
        return this.weighExamination(event.host, event.answer, situation);
      case 'peer_in_step':
        this.episode.inStep.add(event.host);
        return [];
      case 'peers_asked':
        return this.endInquiry(situation);
    }
  }

  private learnFrom(event: HostEvent, situation: Situation): FailoverCommand[] {
    const { host, question } = event;
    const latest = this.answered.get(host) ?? 0;
    if (event.type === 'answer' ? question < latest : question <= latest) return [];
    if (event.type === 'answer') this.answered.set(host, question);
    this.states = learn(this.states, host, event.type === 'answer' ? this.inOrder(event) : 'silence');
    const forWriter = this.placeWriter(situation);
    const forReader = (this.pools.has('reader') && this.place('reader', situation)?.commands) || [];
    return [...forWriter, ...forReader, { type: 'hosts_changed' }];
  }

  /**
   * Of two questions that were under way together, the server may have answered either first. Taken in the wrong order,
   * `read_only = ON` would look like a promotion. So the second answer shows only that the host is up.
   */
  private inOrder({ host, question, asked, answer }: HostEvent & { type: 'answer' }): Facts | SqlError {
    if (answer instanceof Error) return answer;
    const { facts } = this.stateOf(host);
    const overlaps = question <= (this.askedAtFacts.get(host) ?? 0);
    if (overlaps && facts?.server === answer.server && !(answer.startSeconds > facts.startSeconds)) return facts;
    this.askedAtFacts.set(host, asked);
    return answer;
  }

  private planInquiry({ nowMs }: Situation): FailoverCommand[] {
    if (nowMs - this.episode.lastMs > QUIET_MS) this.episode = newEpisode();
    const { episode } = this;
    episode.lastMs = nowMs;
    if (this.inquiring) return [];
    this.inquiring = true;
    const isLoneForLong = episode.inquiries > INQUIRIES.loneAfter && this.pool('writer').isFixed;
    const ceilingMs = isLoneForLong ? INQUIRIES.loneMostMs : INQUIRIES.mostMs;
    const afterMs = episode.inquiries++ === 0 ? 0 : backOffMs(episode.inquiries + 2, ceilingMs, this.random());
    return [{ type: 'wake', afterMs }];
  }

  private endInquiry(situation: Situation): FailoverCommand[] {
    this.inquiring = false;
    return situation.trouble() ? this.planInquiry(situation) : [];
  }

  private weighExamination(
    host: string,
    answer: Sessions | SqlError | undefined,
    situation: Situation,
  ): FailoverCommand[] {
    const sessions = answer instanceof Error ? undefined : answer;
    const commands = answer && host === this.pool('writer').homes[0] ? this.placeWriter(situation, sessions) : [];
    // A Galera node that does not answer holds up its whole cluster, unless it is only connsim that cannot reach it.
    const stillStalls =
      situation.trouble()?.kind === 'stalled' && !commands.some(({ type }) => type === 'writer_found');
    const view = !sessions && stillStalls ? this.stateOf(host).facts?.view : undefined;
    const peers = this.states.filter(
      ({ name, contact, facts }) => view && name !== host && contact === 'up' && facts?.view === view,
    );
    return [...commands, { type: 'ask_peers', hosts: peers.map(({ name }) => name) }];
  }

  /** `sessions` is what the writer's host has just said about the statements that hang. */
  private placeWriter(situation: Situation, sessions?: Sessions): FailoverCommand[] {
    const { tried, inStep } = this.episode;
    const trouble = situation.trouble();
    const report = trouble?.isOutage
      ? { ...trouble, troubled: situation.troubledServers(), tried, inStep, sessions }
      : undefined;
    const { spread, homes, placement: before } = this.pool('writer');
    const placed = this.place('writer', situation, report);
    if (!placed || !situation.hasConnected) return placed?.commands ?? [];
    const { commands, hosts, why, wait } = placed;
    const left = hosts.length > 0 ? homes.filter((name) => !hosts.includes(name)) : [];
    if (why && left.length > 0) {
      commands.push({ type: 'tell_move', move: { from: left.join(', '), to: hosts.join(', '), why } });
      // Remember the servers that were left although they seemed healthy, or the pool could move in circles.
      if (sessions) for (const server of report?.troubled ?? []) tried.add(server);
    }
    if (hosts.length > 0 && (spread ? before.hosts.length === 0 : why)) commands.push({ type: 'writer_found' });
    if (wait && wait !== this.toldWait) commands.push({ type: 'tell_wait', text: wait });
    if (wait || !situation.anyOutage) this.toldWait = wait;
    return commands;
  }

  /** Decides where a pool belongs, and gives the commands that bring it there. */
  private place(
    pool: PoolRole,
    situation: Situation,
    report?: FailureReport,
  ): (Placement & { commands: FailoverCommand[] }) | undefined {
    const state = this.pools.get(pool) as PoolState;
    const { names, spread, isFixed, homes } = state;
    if (state.surveying || (isFixed && !report)) return undefined;
    const before = state.placement.hosts;
    const placement = this.decide(pool, situation, report);
    const { hosts, why, barred } = placement;
    if (!isFixed) state.placement = placement;
    if (hosts.length > 0) state.homes = hosts;
    if (this.needs(pool).writes === 'safe') this.states = sendWritesTo(this.states, hosts);

    const commands: FailoverCommand[] = [];
    const renews = why !== undefined && !spread && hosts[0] === homes[0];
    if (renews) commands.push({ pool, type: 'renew', server: this.stateOf(hosts[0] as string).facts?.server, report });
    // The writing pool has nowhere else to go, so it keeps what it has while no host is fit.
    const stays = (host: string): boolean =>
      hosts.includes(host) || (pool === 'writer' && hosts.length === 0 && !barred.includes(host));
    for (const host of isFixed ? [] : names.filter((name) => !stays(name))) {
      const { contact, error } = this.stateOf(host);
      const silent = contact === 'silent' || (contact === 'down' && error?.code === 'connect_timeout');
      commands.push({
        pool,
        type: 'leave',
        host,
        barred: barred.includes(host),
        silent,
        stalled: report?.kind === 'stalled',
      });
    }
    const stopped = renews ? hosts : before.filter((name) => !state.placement.hosts.includes(name));
    if (stopped.length > 0) commands.push({ pool, type: 'stop_logins', hosts: stopped });
    if (renews || hosts.some((name) => !before.includes(name))) commands.push({ pool, type: 'log_in_now' });
    if (spread) commands.push({ pool, type: 'even_out' });
    return { ...placement, commands };
  }

  private decide(role: PoolRole, situation: Situation, report?: FailureReport): Placement {
    const { spread, homes } = this.pool(role);
    if (spread) return spreadOver(this.states, this.needs(role), homes);
    const [home] = homes;
    const hasNoConnection = situation.connectionsOn(home ?? '') === 0;
    return placeOnOne(this.states, this.needs(role), { home, hasNoConnection, report });
  }
}
