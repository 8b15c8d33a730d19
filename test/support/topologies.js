// Real clusters on loopback. Each is an array of servers, the first of which takes the writes.
import { randomUUID } from 'node:crypto';
import { chmodSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { tool } from '../../scripts/tools.js';
import { folder, freePort, until } from './scratch.js';
import { MysqlServer, Server } from './server.js';

const REPLICATOR = "CREATE USER repl IDENTIFIED BY 'repl'; GRANT REPLICATION SLAVE, CONNECTION_ADMIN ON *.* TO repl";
const GTIDS = ['--gtid-mode=ON', '--enforce-gtid-consistency', '--report-host=127.0.0.1'];
const templates = new Map();

/** A data directory with the accounts, made once. Its copies agree from the start, so no node needs a state transfer. */
async function template(Kind, options) {
  const server = await Kind.start(options);
  await server.query(server.isMysql ? `${REPLICATOR}; RESET BINARY LOGS AND GTIDS` : 'DO 0');
  await server.shutDown();
  return join(server.directory, 'data');
}

async function copies(t, Kind, options, templateOptions) {
  if (!templates.has(Kind)) templates.set(Kind, template(Kind, templateOptions));
  const servers = options.map((own, at) => new Kind([`--server-id=${at + 1}`, ...own]));
  for (const server of servers) {
    server.port = await freePort();
    const filter = (path) => !path.endsWith('auto.cnf');
    cpSync(await templates.get(Kind), join(server.directory, 'data'), { recursive: true, filter });
    t.after(() => server.kill());
  }
  return servers;
}

const ports = async (count) => {
  const found = new Set();
  while (found.size < count) found.add(await freePort());
  return [...found];
};

/** A MySQL source and its read-only replicas. */
export async function startReplicated(t, { replicas = 1, semiSync = false } = {}) {
  const plugins = semiSync ? ['--plugin-load-add=semisync_source.so', '--plugin-load-add=semisync_replica.so'] : [];
  const servers = await copies(t, MysqlServer, new Array(replicas + 1).fill([...GTIDS, ...plugins]));
  await Promise.all(servers.map((server) => server.restart()));
  const [source, ...others] = servers;
  for (const replica of others) {
    await replica.query(`SET GLOBAL super_read_only = 1; ${semiSync ? 'SET GLOBAL rpl_semi_sync_replica_enabled = 1;' : ''}
      CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = ${source.port}, SOURCE_USER = 'repl',
        SOURCE_PASSWORD = 'repl', SOURCE_AUTO_POSITION = 1, GET_SOURCE_PUBLIC_KEY = 1;
      START REPLICA`);
  }
  if (semiSync) {
    await source.query('SET GLOBAL rpl_semi_sync_source_timeout = 600000, GLOBAL rpl_semi_sync_source_enabled = 1');
    await until(async () => (await source.counter('Rpl_semi_sync_source_clients')) === replicas);
  }
  return servers;
}

/** Waits until a MySQL replica has applied all that its source has. */
export async function caughtUp(replica, source) {
  await replica.query('SELECT WAIT_FOR_EXECUTED_GTID_SET(?, 30)', [await source.value('SELECT @@gtid_executed')]);
}

/** Applies what it has received, and then takes writes. */
export async function promote(replica) {
  const received = 'SELECT received_transaction_set FROM performance_schema.replication_connection_status';
  await replica.query('SELECT WAIT_FOR_EXECUTED_GTID_SET(?, 30)', [await replica.value(received)]);
  await replica.query('STOP REPLICA; SET GLOBAL read_only = 0');
}

/** Three members of MySQL's Group Replication, with a single primary. */
export async function startGroup(t) {
  const addresses = (await ports(3)).map((port) => `127.0.0.1:${port}`);
  const shared = {
    'start-on-boot': 'OFF',
    'group-name': randomUUID(),
    'communication-stack': 'XCOM',
    'ip-allowlist': '127.0.0.1',
    'group-seeds': addresses,
    'recovery-get-public-key': 'ON',
    'member-expel-timeout': 0,
    'message-cache-size': 134_217_728,
  };
  const optionsOf = (address) => [
    ...GTIDS,
    '--plugin-load-add=group_replication.so',
    ...Object.entries({ ...shared, 'local-address': address }).map((pair) => `--group-replication-${pair.join('=')}`),
  ];
  const members = await copies(t, MysqlServer, addresses.map(optionsOf));
  await Promise.all(members.map((member) => member.restart()));
  const START = "START GROUP_REPLICATION USER = 'repl', PASSWORD = 'repl'";
  const bootstrap = (value) => `SET GLOBAL group_replication_bootstrap_group = ${value}`;
  await members[0].query(`${bootstrap(1)}; ${START}; ${bootstrap(0)}`);
  for (const member of members.slice(1)) await member.query(START);
  const online = "SELECT COUNT(*) FROM performance_schema.replication_group_members WHERE member_state = 'ONLINE'";
  for (const member of members) await until(async () => (await member.value(online)) === 3, 60_000);
  return members;
}

/**
 * Galera wants a script for state transfers. Nodes that begin as copies need only the incremental sort, which Galera
 * does itself, so this one just passes the donor's position to the joiner, through a file.
 */
const STATE_TRANSFER = `#!/bin/sh
while [ $# -gt 0 ]; do
  case $1 in --role) role=$2;; --address) address=$2;; --gtid) gtid=$2;; --bypass) bypass=1;; esac
  shift
done
note=$(dirname "$0")/$(echo "$address" | tr -cd 0-9)
if [ "$role" = joiner ]; then
  echo "ready $address"
  for try in $(seq 600); do [ -s "$note" ] && break; sleep 0.1; done
  cat "$note" && rm "$note"
else
  [ "$bypass" ] && echo "$gtid 0" > "$note" && echo "done $gtid"
fi
`;

/** Three MariaDB nodes of Galera. */
export async function startGalera(t) {
  const all = await ports(9);
  const addresses = all.slice(0, 3).map((port) => `127.0.0.1:${port}`);
  const optionsOf = (address, at) => [
    '--wsrep-on=ON',
    '--binlog-format=ROW',
    '--wsrep-sst-method=incremental',
    `--wsrep-provider=${tool('libgalera_smm.so')}`,
    `--wsrep-cluster-address=gcomm://${addresses}`,
    `--wsrep-node-address=${address}`,
    `--wsrep-sst-receive-address=127.0.0.1:${all[6 + at]}`,
    `--wsrep-node-name=node${at}`,
    `--wsrep-provider-options=gmcast.listen_addr=tcp://${address};ist.recv_addr=127.0.0.1:${all[3 + at]};gcache.size=16M`,
    ...(at === 0 ? ['--wsrep-new-cluster'] : []),
  ];
  const options = addresses.map(optionsOf);
  const nodes = await copies(t, Server, options, options[0]);
  const scripts = folder({ wsrep_sst_incremental: STATE_TRANSFER });
  chmodSync(join(scripts, 'wsrep_sst_incremental'), 0o755);
  for (const node of nodes) node.prefix = ['env', `PATH=${scripts}:${process.env.PATH}`];
  const synced = async (node) =>
    (await node.counter('wsrep_local_state')) === 4 && (await node.counter('wsrep_cluster_size')) === 3;
  for (const node of nodes) await node.restart();
  for (const node of nodes) await until(() => synced(node), 60_000);
  return nodes;
}
