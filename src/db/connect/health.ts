import type { Connection } from '../session/connection.js';
import { byName, ifAllowed } from '../session/identity.js';
import type { Endpoint } from '../wire/link.js';

const READ_ONLY = ['read_only', 'innodb_read_only', 'tx_read_only', 'transaction_read_only'];
const VARIABLES = [...READ_ONLY, 'wsrep_on', 'server_uuid', 'group_replication_group_name'];
const STATUS = `wsrep_ready wsrep_cluster_status wsrep_cluster_state_uuid wsrep_cluster_conf_id
  Innodb_row_lock_current_waits`.split(/\s+/);
const MEMBERS = 'SELECT member_id AS id, member_state AS state FROM performance_schema.replication_group_members';
const CAUSAL_READ = 'SET wsrep_sync_wait = 1; SELECT 1';

/** What a server says of itself. */
export interface Health {
  endpoint: Endpoint;
  place: string;
  writable: boolean;
  /** Why it can do no work for its cluster. */
  fault: string | undefined;
  /** The same for all nodes that commit together, and so wait together. */
  cluster: string | undefined;
  /** What the sessions that were asked about are doing, and whether that is waiting for a lock. */
  waits: string[];
  locked: boolean;
}

/** Tells one server from another, also behind one address. */
export function placeOf({ identity, endpoint }: Connection): string {
  return identity?.server ?? endpoint.name;
}

async function show(connection: Connection, what: string, names: string[]): Promise<Record<string, string>> {
  return byName(await ifAllowed(connection, `SHOW ${what} WHERE Variable_name IN ('${names.join("', '")}')`));
}

function galeraFault({
  wsrep_ready: ready,
  wsrep_cluster_status: component,
}: Record<string, string>): string | undefined {
  if (ready === 'OFF') return 'wsrep_ready is OFF';
  return component && component !== 'Primary' ? `wsrep_cluster_status is ${component}` : undefined;
}

/** Nothing, where the account may not read the list of members. */
async function groupFault(connection: Connection, ownId: string | undefined): Promise<string | undefined> {
  const members = await ifAllowed(connection, MEMBERS);
  const state = members.find(({ id }) => id === ownId)?.state;
  if (state && state !== 'ONLINE') return `its state in the group is ${state}`;
  const cutOff = members.filter((member) => member.state === 'UNREACHABLE').length;
  return cutOff > 0 && 2 * cutOff >= members.length ? 'it cannot reach a majority of its group' : undefined;
}

/** `stuck` is given for the server in use: the connections whose statements get no answer. Rejects with a `SqlError`. */
export async function askHealth(connection: Connection, stuck: Connection[] | undefined): Promise<Health> {
  const place = placeOf(connection);
  const variables = await show(connection, 'VARIABLES', VARIABLES);
  const galera = variables.wsrep_on === 'ON';
  const ids = new Set(stuck?.filter((one) => placeOf(one) === place).map(({ identity }) => identity?.id));
  const status = galera || ids.size > 0 ? await show(connection, 'GLOBAL STATUS', STATUS) : {};
  const sessions = ids.size > 0 ? await ifAllowed(connection, 'SHOW PROCESSLIST') : [];
  const waits = sessions.filter(({ Id, State }) => State && ids.has(String(Id))).map(({ State }) => String(State));
  const atLock = waits.filter((state) => /\block\b/i.test(state));
  // Row locks pile up behind a commit that hangs, and are then not the cause.
  const atCommit = waits.filter((state) => !atLock.includes(state) && /commit|semi-sync|wsrep|replicat/i.test(state));
  const rowLocks = waits.length > 0 && Number(status.Innodb_row_lock_current_waits) > 0;
  const causes = atCommit.length > 0 ? atCommit : atLock.length > 0 ? atLock : rowLocks ? ['a row is locked'] : waits;
  const fault = galera ? galeraFault(status) : undefined;
  // A node that has been told to refuse work still says that it is ready.
  if (galera && !fault) await connection.request('DO 0');
  // A node says that it is ready for some seconds after its cluster has come to a stop. This waits for the cluster.
  if (galera && !fault && stuck === undefined) await connection.request(CAUSAL_READ);
  const inGroup = Boolean(variables.group_replication_group_name);
  return {
    endpoint: connection.endpoint,
    place,
    writable: variables.read_only !== undefined && READ_ONLY.every((name) => (variables[name] ?? 'OFF') === 'OFF'),
    fault: inGroup ? await groupFault(connection, variables.server_uuid) : fault,
    cluster: galera ? `${status.wsrep_cluster_state_uuid} ${status.wsrep_cluster_conf_id}` : undefined,
    waits: [...new Set(causes)],
    locked: atCommit.length === 0 && (atLock.length > 0 || rowLocks),
  };
}
