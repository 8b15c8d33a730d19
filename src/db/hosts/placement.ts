// Where each pool belongs. These are pure functions of the hosts' states; write-eligibility.ts says which hosts may
// take writes.
//
// A pool that is on one host at a time is in one of these states:
//
// | state    | new connections go | it moves when                                    | with no host to move to, it is |
// | -------- | ------------------ | ------------------------------------------------ | ------------------------------ |
// | starting | nowhere            | a host is fit: to the first in --host            | still starting                 |
// | at home  | home               | home may take no writes                          | waiting, with its pool closed  |
// |          |                    | home is down or silent, and the pool is empty    | waiting                        |
// |          |                    | work fails, and home is unwell or cannot say why | still at home                  |
// | waiting  | nowhere            | home is fit again, or another host is promoted   | still waiting                  |
//
// A pool that is spread is on every host that is fit.
import type { Settings } from '../../config/settings.js';
import { endpointsOf } from '../connect/endpoints.js';
import { mostInformative, SqlError } from '../wire/errors.js';
import type { Endpoint } from '../wire/link.js';
import { answers, type HostState } from './host-state.js';
import type { Sessions } from './sessions.js';
import { arePeers } from './sources.js';
import { whyNoWrites } from './write-eligibility.js';

export interface Needs {
  /** The hosts that the pool may use, in order of preference. */
  names: string[];
  /**
   * `safe` keeps to hosts that may take writes, `any` to those that seem to, and `none` is for a load that only reads.
   */
  writes: 'safe' | 'any' | 'none';
}

/** What is wrong with the work on a pool's connections. */
export interface FailureReport {
  kind: 'read_only' | 'failing' | 'stalled';
  /** Whether the failures are those of statements that gave up waiting for a lock. */
  lockErrors: boolean;
  /**
   * `troubled`: the servers of those connections. `tried`: servers left after such a report although they seemed
   * healthy.
   */
  troubled: ReadonlySet<string>;
  tried: ReadonlySet<string>;
  /** The Galera nodes that have shown, since the trouble began, that their cluster still commits. */
  inStep: ReadonlySet<string>;
  /**
   * Set only when the current host has just been examined. Until then, the pool does not leave a host that seems
   * healthy.
   */
  sessions?: Sessions;
}

export interface Placement {
  /** Where new connections go. */
  hosts: string[];
  /** The hosts that must get no more writes, not even on the connections that are open. */
  barred: string[];
  /** Why the pool leaves its host, or replaces its connections to that host. */
  why?: string;
  /** Why writes have to wait although a host is up, as a message for the user. */
  wait?: string;
}

/** The hosts that the writing pool may use. */
export function candidatesOf(settings: Settings): Endpoint[] {
  const endpoints = [...new Map(endpointsOf(settings).map((endpoint) => [endpoint.name, endpoint])).values()];
  return settings.failover === 'off' ? endpoints.slice(0, 1) : endpoints;
}

/** What a writing pool requires of these hosts. A single host is used whatever its role. */
export function writeRuleOf({ failover }: Settings, names: string[]): Needs['writes'] {
  return failover === 'safe' && names.length > 1 ? 'safe' : 'any';
}

/** Why a host can do no work, as a phrase to follow its name. */
function whyUnwell({ contact, error, facts }: HostState): string | undefined {
  if (contact === 'down') return `${error?.showsServer ? 'refuses logins' : 'is down'} (${error?.message})`;
  if (contact === 'silent' || contact === 'unasked') return 'does not answer';
  return facts?.fault && `can do no work (${facts.fault})`;
}

function whyBarred(host: HostState, hosts: HostState[], writes: Needs['writes']): string | undefined {
  if (writes === 'safe') return whyNoWrites(host, hosts);
  return writes === 'any' && host.facts?.readOnly ? 'is read-only' : undefined;
}

/** Why a host is not fit for a pool, as a phrase to follow its name. */
export function whyUnfit(host: HostState, hosts: HostState[], writes: Needs['writes']): string | undefined {
  return whyUnwell(host) ?? whyBarred(host, hosts, writes);
}

function named(names: string[], hosts: HostState[]): HostState[] {
  return names.flatMap((name) => hosts.find((host) => host.name === name) ?? []);
}

function barredOf(own: HostState[], hosts: HostState[], { writes }: Needs): string[] {
  return own.filter((host) => writes === 'safe' && whyNoWrites(host, hosts)).map(({ name }) => name);
}

/** `awaited` are the hosts that the writes were on. */
function waitFor(awaited: string[], own: HostState[], hosts: HostState[], { writes }: Needs): string | undefined {
  const bars = own.flatMap((host) => {
    const words = !awaited.includes(host.name) && !whyUnwell(host) && whyBarred(host, hosts, writes);
    return words ? `${host.name} ${words}` : [];
  });
  const forWhat = [...awaited, 'a promotion'].join(' or for ');
  return bars.length > 0 ? `${bars.join(', and ')}, so writes wait for ${forWhat}` : undefined;
}

/** A reason to try another server although the current host has just reported that it is healthy. */
function unexplained({ kind, lockErrors, sessions }: FailureReport): string | undefined {
  if (!sessions) return undefined;
  if (kind === 'read_only') return 'refuses writes';
  if (kind === 'failing') return lockErrors ? undefined : 'fails its scripts';
  return sessions.waits[0] && !sessions.locked ? `stalls (${sessions.waits[0]})` : undefined;
}

/** `hasNoConnection` says that the pool has no connection left to its home. */
export function placeOnOne(
  hosts: HostState[],
  needs: Needs,
  { home: homeName, hasNoConnection, report }: { home?: string; hasNoConnection: boolean; report?: FailureReport },
): Placement {
  const own = named(needs.names, hosts);
  const home = own.find(({ name }) => name === homeName);
  const barred = barredOf(own, hosts, needs);
  const isWell = home !== undefined && !whyUnwell(home);
  // Behind a proxy, a new connection may reach another server than the one in trouble.
  const replaced = isWell && report && !report.troubled.has(home.facts?.server ?? '');
  const homeFault = home && (hasNoConnection || report) && whyUnwell(home);
  const unexplainedFault = isWell && report && !replaced ? unexplained(report) : undefined;
  const reason =
    home &&
    (homeFault || whyBarred(home, hosts, needs.writes) || unexplainedFault || (replaced && 'leads to another server'));

  const clusterHasChanged = own.some((host) => !whyUnwell(host) && host.facts?.view !== home?.facts?.view);
  const mayCureTrouble = ({ name, facts }: HostState): boolean => {
    if (!report || hasNoConnection || report.kind === 'read_only') return true;
    const waitsToo = report.kind === 'stalled' && facts?.view !== undefined && facts.view === home?.facts?.view;
    const server = facts?.server ?? '';
    if (waitsToo && !(homeFault && (clusterHasChanged || report.inStep.has(name)))) return false;
    return !report.troubled.has(server) && !(unexplainedFault && report.tried.has(server));
  };
  const options = [...(home ? [home] : []), ...own].filter((host) => host.contact === 'up' && mayCureTrouble(host));
  const fit = (writes: Needs['writes']): HostState | undefined =>
    options.find((host) => !whyUnfit(host, hosts, writes));
  const takesReadOnlyHost =
    needs.writes === 'none' || (needs.writes === 'any' && (!home || (hasNoConnection && !isWell)));
  const next = fit(needs.writes === 'none' ? 'safe' : needs.writes) ?? (takesReadOnlyHost ? fit('none') : undefined);
  if (!home) return { hosts: next ? [next.name] : [], barred, wait: next ? undefined : waitFor([], own, hosts, needs) };
  if (reason && next) return { hosts: [next.name], barred, why: `${home.name} ${reason}` };
  // A silent host stays usable: nothing shows that it has restarted or changed its role.
  const usable = (isWell || home.contact === 'silent') && !barred.includes(home.name);
  return {
    hosts: usable ? [home.name] : [],
    barred,
    wait: reason ? waitFor([home.name], own, hosts, needs) : undefined,
  };
}

/** `before` are the hosts that the pool was last on. */
export function spreadOver(hosts: HostState[], needs: Needs, before: string[]): Placement {
  const own = named(needs.names, hosts);
  const fit = own.filter((host) => !whyUnfit(host, hosts, needs.writes)).map(({ name }) => name);
  // A promoted replica has data of its own. It gets writes after the hosts that have them, and never alongside those.
  const chosen = named(fit, hosts).filter(
    ({ name, history }) => needs.writes !== 'safe' || before.includes(name) || !history.promoted?.from,
  );
  for (const host of named(fit, hosts).filter((one) => !chosen.includes(one)))
    if (!fit.includes(host.history.promoted?.from ?? '') && chosen.every((other) => arePeers(host, other, hosts)))
      chosen.push(host);
  const sharing = named(fit, hosts).filter((host) => chosen.includes(host));
  const left = named(before, hosts).filter((host) => !sharing.includes(host));
  const why = left.map((host) => `${host.name} ${whyUnfit(host, hosts, needs.writes)}`).join(', and ');
  return {
    hosts: sharing.map(({ name }) => name),
    barred: barredOf(own, hosts, needs),
    why: why || undefined,
    wait: sharing.length === 0 ? waitFor(before, own, hosts, needs) : undefined,
  };
}

/** Why no connection can be opened, for a placement with no host. */
export function noHostError({ wait }: Placement, hosts: HostState[], needs: Needs, awaited: string[]): SqlError {
  const own = named(needs.names, hosts);
  const told = own.filter((host) => (awaited.length > 0 ? awaited.includes(host.name) : !wait || whyUnwell(host)));
  const error = mostInformative(told.flatMap((host) => host.error ?? []));
  if (error && !wait && !told.some(answers)) return error;
  const words = told.map((host) => `${host.name} ${whyUnfit(host, hosts, needs.writes) ?? 'takes the writes'}`);
  const refuses = told.length > 0 && told.every((host) => !whyUnwell(host));
  return new SqlError(refuses ? 'read_only' : 'no_primary', [...words, ...(wait ? [wait] : [])].join(', and '));
}
