// Which hosts may take writes under --failover=safe. These are pure functions of what the hosts have said.
//
// | standing  | writes | a host gets there when                           | and leaves it when                           |
// | --------- | ------ | ------------------------------------------------ | -------------------------------------------- |
// | primary   | yes    | it is first seen, and follows no host in --host  | it follows one, turns read-only, is replaced |
// | peer      | yes    | it is in one cluster with the others, or it and  | that ends                                    |
// |           |        | another follow each other                        |                                              |
// | read-only | no     | one of its read-only switches is on              | all are off: it is then promoted, unless a   |
// |           |        |                                                  | restart has turned them off                  |
// | replica   | no     | it follows another host in --host                | its replication is stopped: promoted         |
// | promoted  | yes    | (see the two above)                              | it turns read-only, its replication starts   |
// |           |        |                                                  | again, or it is replaced                     |
// | replaced  | no     | the writes have gone from it to a promoted host  | it is promoted, or that host follows it again|
import { isConnectionLimit, type SqlError } from '../wire/errors.js';
import type { Facts } from './facts.js';

export interface HostState {
  name: string;
  /** Whether it is in `--host`, and not only in `--read-host`. */
  listed: boolean;
  /** A host is `full` when it was up, and now has no connection to spare. It may well serve those that it has given. */
  contact: 'unasked' | 'up' | 'full' | 'silent' | 'down';
  error?: SqlError;
  /** From its latest answer, however old that is. */
  facts?: Facts;
  heardMs?: number;
  history: History;
}

/** What has been seen of one server, whichever host leads to it. */
interface History {
  tookWrites?: boolean;
  /** `from` is the host that it followed until then. */
  promoted?: { from: string | undefined };
  replacedBy?: string;
  /** It is a member of a group, and a restart has ended its `read_only`: it has not joined again. */
  leftGroup?: boolean;
}

/** `Uptime` counts whole seconds, and is read a little before the answer is whole. */
const UPTIME_SLACK_MS = 1500;

export function unasked(name: string, listed: boolean): HostState {
  return { name, listed, contact: 'unasked', history: {} };
}

export function answers({ contact }: HostState): boolean {
  return contact === 'up' || contact === 'full';
}

/** The hosts, after one of them has answered, has refused, or has said nothing for too long. */
export function learn(
  hosts: HostState[],
  name: string,
  answer: Facts | SqlError | 'silence',
  nowMs: number,
): HostState[] {
  const change = (edit: (host: HostState) => Partial<HostState>): HostState[] =>
    hosts.map((host) => (host.name === name ? { ...host, ...edit(host) } : host));
  if (answer === 'silence') return change(({ contact }) => ({ contact: contact === 'down' ? contact : 'silent' }));
  if (answer instanceof Error)
    return change((host) => ({ contact: isConnectionLimit(answer) && answers(host) ? 'full' : 'down', error: answer }));
  // An address may come to lead to the server that another led to.
  const known = hosts.filter(({ facts }) => facts?.place === answer.place);
  const before = known.find((host) => host.name === name) ?? known[0];
  const facts = withEarlierReplicas(answer, before?.facts);
  const history = before ? historyAfter(before, facts, hosts, nowMs) : {};
  const next = change(() => ({ contact: 'up', error: undefined, facts, heardMs: nowMs, history }));
  return before?.facts?.replication.running === false && facts.replication.running ? followsAgain(next, name) : next;
}

/** The hosts, once the writes go to these. */
export function sendWritesTo(hosts: HostState[], names: string[]): HostState[] {
  const writers = hosts.filter(({ name }) => names.includes(name));
  const heir = writers.find(({ history }) => history.promoted);
  return hosts.map((host) => {
    if (writers.includes(host)) return { ...host, history: { ...host.history, tookWrites: true } };
    const { tookWrites, replacedBy } = host.history;
    const replaced = heir && tookWrites && !replacedBy && !host.history.promoted && !arePeers(host, heir, hosts);
    return replaced ? { ...host, history: { tookWrites, replacedBy: heir.name } } : host;
  });
}

/** Why a host may take no writes, in words that follow its name. Nothing is held against one that never answered. */
export function barToWrites(host: HostState, hosts: HostState[]): string | undefined {
  const { facts, history } = host;
  const [source] = history.promoted ? [] : sourcesOf(host, hosts);
  if (facts?.readOnly && history.tookWrites) return 'is read-only';
  if (source?.facts) return `is ${history.tookWrites ? 'now' : 'still'} a replica of ${source.name}`;
  if (source) return `is ${facts?.replication.running ? 'still' : 'or was'} a replica, perhaps of ${source.name}`;
  if (facts?.readOnly) return 'is read-only';
  if (history.leftGroup) return 'has restarted, and is not back in its group';
  return history.replacedBy && `was replaced by ${history.replacedBy}`;
}

/** Whether a host takes writes, and the account cannot see all that it takes to tell whether it is a replica. */
export function isInDoubt(host: HostState, hosts: HostState[]): boolean {
  const { facts } = host;
  if (!facts?.replication.lacksGrant || facts.readOnly || facts.replication.running === false) return false;
  const others = othersOf(host, hosts);
  // MariaDB says that it is a replica, though not of which server.
  if (facts.replication.running) return !sourcesOf(host, hosts).some((source) => source.facts);
  const isFollowed = others.some((other) => follows(other, host, hosts));
  return !isFollowed || others.some((other) => other.facts && follows(host, other, hosts));
}

function historyAfter(before: HostState, facts: Facts, hosts: HostState[], nowMs: number): History {
  const { history, heardMs = nowMs } = before;
  const earlier = before.facts as Facts;
  if (facts.readOnly) return { ...history, promoted: undefined, leftGroup: undefined };
  const restarted = (facts.uptimeSeconds - earlier.uptimeSeconds) * 1000 < nowMs - heardMs - UPTIME_SLACK_MS;
  const stopped = earlier.replication.running && facts.replication.running === false;
  if (stopped || (earlier.readOnly && !restarted))
    return { tookWrites: history.tookWrites, promoted: { from: sourcesOf(before, hosts)[0]?.name } };
  return earlier.readOnly && facts.inGroup ? { ...history, leftGroup: true } : history;
}

/** A promoted host whose replication starts again is a replica again, unless it only applies what a dead source left. */
function followsAgain(hosts: HostState[], name: string): HostState[] {
  const host = hosts.find((one) => one.name === name) as HostState;
  const sources = sourcesOf(host, hosts).filter(answers);
  if (host.history.tookWrites && sources.length === 0) return hosts;
  return hosts.map((one) => {
    if (one === host) return { ...one, history: { ...one.history, promoted: undefined } };
    const restored = sources.includes(one) && one.history.replacedBy === name;
    return restored ? { ...one, history: { ...one.history, replacedBy: undefined } } : one;
  });
}

/** Of two servers that follow each other, the survivor must still be known as a peer when the other has gone. */
function withEarlierReplicas(facts: Facts, earlier: Facts | undefined): Facts {
  const { replication } = facts;
  const kept = replication.running && earlier?.replication.running && earlier.replication.hasReplicas;
  return kept ? { ...facts, replication: { ...replication, hasReplicas: true } } : facts;
}

function othersOf(host: HostState, hosts: HostState[]): HostState[] {
  return hosts.filter((other) => other.listed && other !== host && other.facts?.place !== host.facts?.place);
}

function isAmong({ facts }: HostState, ids: string[] | undefined): boolean {
  return facts?.ids.some((id) => ids?.includes(id)) === true;
}

/** Whether one of these ids belongs to no host that has answered. */
function namesStranger(ids: string[] | undefined, hosts: HostState[]): boolean {
  return ids?.some((id) => !hosts.some((host) => isAmong(host, [id]))) === true;
}

/** What one host's own words show of its following another. GTIDs show only that it does or once did. */
function follows(host: HostState, other: HostState, hosts: HostState[]): 'surely' | 'perhaps' | undefined {
  if (!host.facts || host.facts.replication.running === false) return undefined;
  const { running, sources, origins } = host.facts.replication;
  if (isAmong(other, sources)) return 'surely';
  if (other.facts) {
    const feedsSomeone = running && !sources && other.facts.replication.hasReplicas;
    return isAmong(other, origins) || feedsSomeone ? 'perhaps' : undefined;
  }
  // A server that is only full is alive, and is not left for one that nothing is known about.
  const isFull = other.error !== undefined && isConnectionLimit(other.error);
  const mayBeIt = running ? !sources || namesStranger(sources, hosts) : isFull || namesStranger(origins, hosts);
  return mayBeIt ? 'perhaps' : undefined;
}

function arePeers(a: HostState, b: HostState, hosts: HostState[]): boolean {
  if (a.facts?.cluster !== undefined && a.facts.cluster === b.facts?.cluster) return true;
  const followsForSure = (host: HostState, other: HostState): boolean => {
    const { running, sources, origins } = host.facts?.replication ?? {};
    if (sources) return isAmong(other, sources);
    // All that MariaDB tells an ordinary account: it replicates, the other has a replica, and no third server shows.
    return Boolean(running && other.facts?.replication.hasReplicas) && !namesStranger(origins, [host, other]);
  };
  const hasRoot = hosts.some(({ listed, facts }) => listed && facts?.replication.running === false);
  const seen = a.facts?.replication.sources !== undefined && b.facts?.replication.sources !== undefined;
  return followsForSure(a, b) && followsForSure(b, a) && (seen || !hasRoot);
}

/** Where the facts fit either as the source of the other, the one that has taken writes is, or else the first in --host. */
function outranks(other: HostState, host: HostState, hosts: HostState[]): boolean {
  if (hosts.some(({ history }) => history.tookWrites))
    return other.history.tookWrites === true && (!host.history.tookWrites || host.history.replacedBy !== undefined);
  return hosts.indexOf(other) < hosts.indexOf(host) && !other.facts?.readOnly;
}

/** The hosts in `--host` that this one is a replica of, those that have answered first. */
function sourcesOf(host: HostState, hosts: HostState[]): HostState[] {
  const { running, origins } = host.facts?.replication ?? {};
  const neverWrote = origins !== undefined && origins.length > 0 && !isAmong(host, origins);
  const sources = othersOf(host, hosts).filter((other) => {
    const [forth, back] = [follows(host, other, hosts), follows(other, host, hosts)];
    if (!forth || arePeers(host, other, hosts)) return false;
    if (forth === 'surely' || back === 'surely') return forth === 'surely';
    return (running ? !back : neverWrote && !host.history.tookWrites) || outranks(other, host, hosts);
  });
  return sources.sort((a, b) => Number(!a.facts) - Number(!b.facts));
}
