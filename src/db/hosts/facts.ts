import { sumOf } from '../../base/sum.js';
import type { Connection } from '../session/connection.js';
import {
  ifAllowed,
  LONGEST_SHOWN,
  onWriter,
  onWriterBehindProxy,
  serverOf,
  show,
  startOf,
} from '../session/identity.js';
import { isOn, isReadOnly, READ_ONLY } from '../session/read-only.js';

/** What a server says of itself. */
export interface Facts {
  /** Tells the server from any other, even behind one address. */
  server: string;
  /** What its replicas know it by: its `server_uuid` and its `server_id`. */
  ids: string[];
  /** The server's start time, which changes with each restart. NaN if the server does not report it. */
  startSeconds: number;
  readOnly: boolean;
  /** Why the server can do no work as a member of its cluster. */
  fault?: string;
  /** The same for all servers that take writes side by side: Galera, a multi-primary group, TiDB. */
  cluster?: string;
  /** The same for all Galera nodes that commit together, and so wait together. */
  view?: string;
  inGroup: boolean;
  replication: Replication;
}

/** Each part is absent where the account cannot see it. */
export interface Replication {
  running?: boolean;
  /** Whether it is set up as a replica, running or not. */
  hasSource?: boolean;
  /** How many STOP REPLICA statements the server has run. A rise tells a promotion from an error or a restart. */
  stops?: number;
  /** Replication has stopped at a transaction that could not be applied. */
  hasFailed?: boolean;
  /** The ids of the servers that it replicates from. */
  sources?: string[];
  /** The ids in the GTIDs that it has applied, and its own if it has written. */
  origins?: string[];
  hasReplicas?: boolean;
  /** The server did not replicate when connsim first saw it. */
  beganAsPrimary?: boolean;
  /** The privilege that would show all of this, where the account lacks it. */
  lacksGrant?: string;
}

type Values = Record<string, string>;

const VARIABLES = `version server_id server_uuid gtid_mode gtid_executed gtid_slave_pos gtid_binlog_state
  replica_net_timeout wsrep_on wsrep_provider
  group_replication_group_name group_replication_single_primary_mode`.split(/\s+/);
const STATUS = `Slaves_running Slaves_connected wsrep_ready wsrep_cluster_status wsrep_cluster_state_uuid
  wsrep_cluster_conf_id`.split(/\s+/);
const STOPS = ['Com_stop_slave', 'Com_stop_all_slaves', 'Com_slave_stop', 'Com_replica_stop'];
const MEMBERS = 'SELECT member_id AS id, member_state AS state FROM performance_schema.replication_group_members';

/**
 * The queries that were denied on each connection. They are not repeated, since two denials a second would fill an
 * audit log.
 */
const refused = new WeakMap<Connection, Set<string>>();

/** Rejects with a `SqlError`. With `takesWrites` it skips the queries that concern only a replica. */
export function askFacts(connection: Connection, takesWrites = false): Promise<Facts> {
  // Without autocommit, the questions would leave a transaction open.
  const ask = connection.session.autocommits ? onWriterBehindProxy : onWriter;
  return ask(connection, async () => {
    const variables = await show(connection, 'GLOBAL VARIABLES', [...READ_ONLY, ...VARIABLES]);
    // MySQL has none of these unless it is built with Galera. The session's status is not summed over all threads.
    const isPlainMysql =
      variables.server_uuid !== undefined && variables.wsrep_provider === undefined && !variables.wsrep_on;
    const status = isPlainMysql ? {} : await show(connection, 'STATUS', STATUS);
    const group = variables.group_replication_group_name;
    const facts: Facts = {
      server: serverOf(connection),
      ids: [variables.server_uuid, variables.server_id].filter((id) => id !== undefined),
      // A Galera node that is cut off from its cluster refuses a SELECT.
      startSeconds: await startOf(connection).catch((error) => (connection.lost ? Promise.reject(error) : Number.NaN)),
      readOnly: isReadOnly(variables),
      inGroup: isOn(group),
      replication: await askReplication(connection, variables, status, takesWrites),
    };
    if (/tidb/i.test(variables.version ?? '')) return { ...facts, cluster: 'TiDB', replication: { running: false } };
    // Percona XtraDB Cluster has wsrep_on only in a session.
    if (isOn(variables.wsrep_on ?? status.wsrep_cluster_state_uuid))
      return { ...facts, ...(await askGalera(connection, status)) };
    if (!facts.inGroup) return facts;
    return {
      ...facts,
      fault: await groupFault(connection, variables.server_uuid),
      cluster: isOn(variables.group_replication_single_primary_mode) ? undefined : group,
      // The group says which member takes writes, through super_read_only.
      replication: facts.replication.running ? facts.replication : { running: false },
    };
  });
}

/** The rows, or undefined where the account may not ask. */
async function ifGranted(connection: Connection, sql: string): Promise<Record<string, unknown>[] | undefined> {
  const known = refused.get(connection) ?? new Set();
  if (known.has(sql)) return undefined;
  const rows = await ifAllowed(connection, sql);
  if (!rows) refused.set(connection, known.add(sql));
  return rows;
}

async function askReplication(
  connection: Connection,
  variables: Values,
  status: Values,
  takesWrites: boolean,
): Promise<Replication> {
  const mariadb = variables.gtid_slave_pos !== undefined;
  const origins = mariadb ? serverIdsIn(variables) : await uuidsIn(connection, variables);
  const seen = {
    origins: origins ?? undefined,
    hasReplicas: mariadb ? Number(status.Slaves_connected) > 0 : undefined,
  };
  const what = mariadb ? 'ALL SLAVES' : variables.replica_net_timeout ? 'REPLICA' : 'SLAVE';
  const channels = await ifGranted(connection, `SHOW ${what} STATUS`);
  if (!channels && !mariadb) return { ...seen, lacksGrant: 'REPLICATION CLIENT' };
  // Slave_running goes OFF as soon as the source dies. Slaves_running stays until the SQL thread stops.
  if (!channels) {
    const stops = takesWrites ? undefined : await stopsOf(connection);
    return { ...seen, running: Number(status.Slaves_running) > 0, stops, lacksGrant: 'REPLICA MONITOR' };
  }
  const running = channels.filter((channel) =>
    Object.entries(channel).some(([name, value]) => /_(IO|SQL)_Running$/.test(name) && value !== 'No'),
  );
  const sources = running.map((channel) =>
    String(channel.Source_UUID || channel.Master_UUID || channel.Source_Server_Id || channel.Master_Server_Id || 0),
  );
  // A replica that has yet to reach its source does not know its id.
  const known = sources.includes('0') ? undefined : sources;
  const stops = channels.length > 0 && running.length === 0 && !takesWrites ? await stopsOf(connection) : undefined;
  const hasFailed = channels.some((channel) => Number(channel.Last_SQL_Errno) > 0);
  return { ...seen, running: running.length > 0, hasSource: channels.length > 0, hasFailed, stops, sources: known };
}

function serverIdsIn({ gtid_slave_pos = '', gtid_binlog_state = '', server_id }: Values): string[] {
  const idsOf = (position: string): string[] => position.match(/(?<=-)\d+(?=-)/g) ?? [];
  return [...idsOf(gtid_slave_pos), ...idsOf(gtid_binlog_state).filter((id) => id === server_id)];
}

async function stopsOf(connection: Connection): Promise<number> {
  return sumOf(Object.values(await show(connection, 'GLOBAL STATUS', STOPS)), Number);
}

async function uuidsIn(connection: Connection, { gtid_mode, gtid_executed = '' }: Values): Promise<string[] | null> {
  if (!gtid_mode?.startsWith('ON')) return null;
  const cutOff = gtid_executed.length > LONGEST_SHOWN;
  const whole = cutOff ? await ifGranted(connection, 'SELECT @@global.gtid_executed AS gtids') : undefined;
  return String(whole?.[0]?.gtids ?? gtid_executed).match(/[\da-f-]{36}(?=:)/g) ?? [];
}

async function askGalera(connection: Connection, status: Values): Promise<Pick<Facts, 'fault' | 'cluster' | 'view'>> {
  const { wsrep_ready: ready, wsrep_cluster_status: component = 'Primary', wsrep_cluster_state_uuid: cluster } = status;
  const apart = component === 'Primary' ? undefined : `wsrep_cluster_status is ${component}`;
  const fault = ready !== undefined && !isOn(ready) ? 'wsrep_ready is OFF' : apart;
  // A node that has been told to refuse work still says that it is ready.
  if (!fault) await connection.request('DO 0');
  return { fault, cluster, view: `${cluster} ${status.wsrep_cluster_conf_id}` };
}

async function groupFault(connection: Connection, ownId: string | undefined): Promise<string | undefined> {
  const members = (await ifGranted(connection, MEMBERS)) ?? [];
  const state = members.find(({ id }) => id === ownId)?.state;
  if (state && state !== 'ONLINE') return `its state in the group is ${state}`;
  const cutOff = members.filter((member) => member.state === 'UNREACHABLE').length;
  return cutOff > 0 && 2 * cutOff >= members.length ? 'it cannot reach a majority of its group' : undefined;
}
