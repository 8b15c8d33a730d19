// Which hosts may take writes under --failover=safe. These are pure functions of what the hosts have said.
//
// | state     | writes | a host gets there when                           | and leaves it when                           |
// | --------- | ------ | ------------------------------------------------ | -------------------------------------------- |
// | primary   | yes    | it is first seen, and follows no host in --host  | it follows one, turns read-only, is replaced |
// | peer      | yes    | it is in one cluster with the others, or it and  | that ends                                    |
// |           |        | another follow each other                        |                                              |
// | read-only | no     | one of its read-only switches is on              | all are off: it is then promoted             |
// | replica   | no     | it follows another host in --host                | its replication is stopped: promoted         |
// | held back | no     | one of the two above ends through a restart or   | it says that it has no source, or one of the |
// |           |        | an error, or it is found as a stopped replica    | two above ends by hand: promoted             |
// | promoted  | yes    | (see the three above)                            | it turns read-only, its replication starts   |
// |           |        |                                                  | again, or it is replaced                     |
// | replaced  | no     | the writes have gone from it to a promoted host  | it is promoted, or that host follows it again|
import { isConnectionLimit, type SqlError } from '../wire/errors.js';
import type { Facts } from './facts.js';
import { answers, type History, type HostState } from './host-state.js';
import { arePeers, FOLLOWS, follows, othersOf, sourcesOf, stoppedSourceOf } from './sources.js';

/** Returns the hosts' new states after one host has answered, has refused, or has been silent for too long. */
export function learn(hosts: HostState[], name: string, answer: Facts | SqlError | 'silence'): HostState[] {
  const change = (edit: (host: HostState) => Partial<HostState>): HostState[] =>
    hosts.map((host) => (host.name === name ? { ...host, ...edit(host) } : host));
  if (answer === 'silence') return change(({ contact }) => ({ contact: contact === 'down' ? contact : 'silent' }));
  if (answer instanceof Error)
    return change((host) => ({ contact: isConnectionLimit(answer) && answers(host) ? 'full' : 'down', error: answer }));
  // An address may now lead to a server that was first seen under another address.
  const known = hosts.filter(({ facts }) => facts?.server === answer.server);
  const before = known.find((host) => host.name === name) ?? known[0];
  const facts = withEarlierFacts(answer, before?.facts);
  const history = before ? historyAfter(before, facts, hosts) : {};
  const next = change(() => ({ contact: 'up', error: undefined, facts, history }));
  return before?.facts?.replication.running === false && facts.replication.running ? followsAgain(next, name) : next;
}

/** Returns the hosts' new states once the writes go to the hosts in `names`. */
export function sendWritesTo(hosts: HostState[], names: string[]): HostState[] {
  const writers = hosts.filter(({ name }) => names.includes(name));
  const successor = writers.find(({ history }) => history.promoted);
  return hosts.map((host) => {
    if (writers.includes(host)) return { ...host, history: { ...host.history, tookWrites: true } };
    const { tookWrites, replacedBy } = host.history;
    const replaced =
      successor && tookWrites && !replacedBy && !host.history.promoted && !arePeers(host, successor, hosts);
    return replaced ? { ...host, history: { tookWrites, replacedBy: successor.name } } : host;
  });
}

/** Why a host may take no writes, as a phrase to follow its name. A host that has never answered is not barred. */
export function whyNoWrites(host: HostState, hosts: HostState[]): string | undefined {
  const { facts, history } = host;
  if (facts?.readOnly && history.tookWrites) return 'is read-only';
  const { running, lacksGrant } = facts?.replication ?? {};
  const unseen = `the account needs GRANT ${lacksGrant} ON *.* to see whether it still has a source`;
  if (history.heldBack && !running && !facts?.readOnly) {
    const what = history.heldBack.after === 'restart' ? 'has restarted' : 'has stopped replicating by itself';
    return `${what}, which is no promotion, and ${lacksGrant ? unseen : 'it still has a source'}`;
  }
  const [source] = history.promoted ? [] : sourcesOf(host, hosts);
  if (source?.facts && follows(host, source, hosts) > FOLLOWS.possibly)
    return `is ${history.tookWrites ? 'now' : 'still'} a replica of ${source.name}`;
  if (source) return `is ${running ? 'still' : 'or was'} a replica, perhaps of ${source.name}`;
  if (facts?.readOnly) return 'is read-only';
  if (history.heldBack) return 'is still a replica';
  const stopped = history.promoted ? undefined : stoppedSourceOf(host, hosts);
  if (stopped && lacksGrant) return `was a replica, perhaps of ${stopped.name}, and ${unseen}`;
  if (stopped) return `is a stopped replica, perhaps of ${stopped.name}`;
  if (history.leftGroup) return 'has restarted, and is not back in its group';
  return history.replacedBy && `was replaced by ${history.replacedBy}`;
}

export function isTakingWrites(host: HostState, hosts: HostState[]): boolean {
  return host.history.tookWrites === true && !whyNoWrites(host, hosts);
}

/** Whether a host accepts writes, and the account lacks the grant to tell for sure whether it is a replica. */
export function isInDoubt(host: HostState, hosts: HostState[]): boolean {
  const { facts } = host;
  if (!facts?.replication.lacksGrant || facts.readOnly || facts.replication.running === false) return false;
  const others = othersOf(host, hosts);
  // MariaDB says that it is a replica, though not of which server.
  if (facts.replication.running) return !sourcesOf(host, hosts).some((source) => source.facts);
  const isFollowed = others.some((other) => follows(other, host, hosts));
  return !isFollowed || others.some((other) => other.facts && follows(host, other, hosts));
}

/** Whether a grant, which only a new login gets, may show that the host was promoted. */
export function awaitsGrant(host: HostState, hosts: HostState[]): boolean {
  const { running, lacksGrant } = host.facts?.replication ?? {};
  const { heldBack, promoted } = host.history;
  return Boolean(lacksGrant && !running && !promoted && (heldBack || stoppedSourceOf(host, hosts)));
}

function historyAfter(before: HostState, facts: Facts, hosts: HostState[]): History {
  const { tookWrites, promoted, heldBack: heldBefore } = before.history;
  const earlier = before.facts as Facts;
  const [was, now] = [earlier.replication, facts.replication];
  const from = (promoted ?? heldBefore)?.from ?? sourcesOf(before, hosts)[0]?.name;
  const restarted = !Object.is(facts.startSeconds, earlier.startSeconds);
  const stopped = was.running && now.running === false;
  const failed = stopped && (now.hasFailed || (was.stops !== undefined && was.stops === now.stops));
  const wasReadOnlySpare = earlier.readOnly && (!tookWrites || was.running) && !facts.inGroup && !facts.cluster;
  // A replica is often stopped just before it is shut down, so a promotion that has yet to be used ends at a restart.
  const wasStandby = promoted ? restarted && !tookWrites : from !== undefined || wasReadOnlySpare;
  const after = restarted ? 'restart' : 'error';
  const history: History =
    wasStandby && (restarted || failed)
      ? { ...before.history, promoted: undefined, heldBack: { from, after } }
      : before.history;
  if (facts.readOnly) return { ...history, promoted: undefined, leftGroup: undefined };
  const byHand = !restarted && (earlier.readOnly || (stopped && !failed));
  const hasNoSourceAnyMore = now.hasSource === false && (was.hasSource || history.heldBack);
  if (byHand || hasNoSourceAnyMore) return { tookWrites, promoted: { from } };
  return earlier.readOnly && facts.inGroup ? { ...history, leftGroup: true } : history;
}

/**
 * A promoted host whose replication restarts is a replica again, unless it only applies the relay log of a dead source.
 */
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

/** Carries over the facts that must be remembered from earlier answers. */
function withEarlierFacts(facts: Facts, earlier: Facts | undefined): Facts {
  const beganAsPrimary = earlier ? earlier.replication.beganAsPrimary : facts.replication.running === false;
  const replication = { ...facts.replication, beganAsPrimary };
  if (!replication.running || !earlier?.replication.running) return { ...facts, replication };
  // Of two servers that follow each other, the survivor must still be known as a peer when the other has gone.
  const hasReplicas = earlier.replication.hasReplicas || replication.hasReplicas;
  // The server counts a STOP REPLICA when it begins, and it may take long, so keep the count from before.
  const stops = earlier.startSeconds === facts.startSeconds ? earlier.replication.stops : undefined;
  return { ...facts, replication: { ...replication, hasReplicas, stops: stops ?? replication.stops } };
}
