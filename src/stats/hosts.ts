/** In rising order: a host that has two roles goes by the later. */
const ROLES = ['standby', 'reader', 'writer'] as const;
export type Role = (typeof ROLES)[number];

export interface HostTally {
  role: Role;
  connections: number;
  ok: number;
  /** Errors and timeouts. */
  failed: number;
  /** Replica lag, now and at its highest, where it was measured. */
  lagMs: number | undefined;
  mostLagMs: number | undefined;
}

export type Hosts = Map<string, HostTally>;

export function hostOf(hosts: Hosts, name: string): HostTally {
  let host = hosts.get(name);
  if (!host) {
    host = { role: 'standby', connections: 0, ok: 0, failed: 0, lagMs: undefined, mostLagMs: undefined };
    hosts.set(name, host);
  }
  return host;
}

function larger(a: number | undefined, b: number | undefined): number | undefined {
  return a === undefined || b === undefined ? (a ?? b) : Math.max(a, b);
}

export function chiefRole(a: Role, b: Role): Role {
  return ROLES.indexOf(a) > ROLES.indexOf(b) ? a : b;
}

/** Adds a later time's figures, or those of a shard beside. */
export function addHosts(into: Hosts, from: Hosts, how: 'later' | 'beside'): void {
  for (const [name, { role, connections, ok, failed, lagMs, mostLagMs }] of from) {
    const host = hostOf(into, name);
    host.ok += ok;
    host.failed += failed;
    host.mostLagMs = larger(host.mostLagMs, mostLagMs);
    host.role = how === 'later' ? role : chiefRole(host.role, role);
    host.connections = connections + (how === 'later' ? 0 : host.connections);
    host.lagMs = how === 'later' ? lagMs : larger(host.lagMs, lagMs);
  }
}
