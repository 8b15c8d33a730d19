import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { tool } from '../../scripts/tools.js';
import { Program } from './program.js';
import { folder, freePort, writeFiles } from './scratch.js';
import { PASSWORD } from './server.js';
import { caughtUp } from './topologies.js';

async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect').finally(() => socket.destroy());
}

async function started(t, command, cwd, port, [first], isReady = accepts) {
  const program = new Program(command, { cwd });
  t.after(() => program.kill());
  await program.ready(() => isReady(port));
  return { port, address: `127.0.0.1:${port}`, flags: [...first.flags, `--port=${port}`] };
}

function routerConfig(port, certificates, { general = [], routing }) {
  const keys = join(certificates.directory, 'data');
  // One that was only unpacked looks for its plugins where they would be installed.
  const plugins = join(tool('mysqlrouter'), '../../root/usr/lib/mysqlrouter/plugin');
  const lines = [
    '[DEFAULT]',
    ...(existsSync(plugins) ? [`plugin_folder = ${plugins}`] : []),
    'logging_folder =',
    `client_ssl_cert = ${keys}/server-cert.pem`,
    `client_ssl_key = ${keys}/server-key.pem`,
    ...general,
    '[connection_pool]',
    'max_idle_server_connections = 8',
    '[routing:test]',
    'bind_address = 127.0.0.1',
    `bind_port = ${port}`,
    'routing_strategy = round-robin',
    'client_ssl_mode = PREFERRED',
    'server_ssl_mode = PREFERRED',
    ...routing,
  ];
  return `${lines.join('\n')}\n`;
}

/** A real MySQL Router before these servers, until the test ends. It ends the client's TLS, and begins its own. */
export async function startRouter(t, servers, { lines = [], certificates = servers[0] } = {}) {
  const port = await freePort();
  const routing = [`destinations = ${servers.map(({ address }) => address)}`, ...lines];
  const cwd = folder({ 'router.conf': routerConfig(port, certificates, { routing }) });
  return started(t, [tool('mysqlrouter'), '--config=router.conf'], cwd, port, servers);
}

const REPLICA_SET = '11111111-1111-1111-1111-111111111111';

/** Router splits reads from writes only by a cluster's metadata. This is as much of it as Router reads of a replica set. */
async function describeReplicaSet(servers) {
  const uuids = await Promise.all(servers.map((server) => server.value('SELECT @@server_uuid')));
  const members = servers.map(
    (
      { address },
      at,
    ) => `SELECT ${at} AS instance_id, _ascii '${REPLICA_SET}' AS cluster_id, _ascii '${uuids[at]}' AS member_id,
      '${address}' AS endpoint, '' AS xendpoint, '${address}' AS label, '{}' AS attributes, 1 AS view_id,
      '${at === 0 ? 'PRIMARY' : 'SECONDARY'}' AS member_role`,
  );
  await servers[0].query(`CREATE DATABASE mysql_innodb_cluster_metadata; USE mysql_innodb_cluster_metadata;
    CREATE VIEW schema_version AS SELECT 2 AS major, 1 AS minor, 0 AS patch;
    CREATE VIEW v2_ar_members AS ${members.join(' UNION ')};
    CREATE VIEW v2_instances AS SELECT * FROM v2_ar_members;
    CREATE VIEW v2_ar_clusters AS SELECT _ascii '${REPLICA_SET}' AS cluster_id, 'test' AS cluster_name;
    CREATE VIEW v2_this_instance AS SELECT 'ar' AS cluster_type;
    CREATE TABLE v2_routers (router_id INT, address TEXT, router_name TEXT, options JSON, attributes JSON,
      version TEXT, last_check_in DATETIME);
    INSERT INTO v2_routers (router_id) VALUES (1)`);
  for (const replica of servers.slice(1)) await caughtUp(replica, servers[0]);
}

/** A real Router that sends writes to the first of these servers, and reads to the others. */
export async function startSplittingRouter(t, servers) {
  await describeReplicaSet(servers);
  const [port, cwd] = [await freePort(), folder()];
  const [keyring, master] = [join(cwd, 'keyring'), join(cwd, 'master')];
  for (const [command, ...more] of [['init'], ['set', 'boss', 'password', PASSWORD]])
    await new Program([
      tool('mysqlrouter_keyring'),
      command,
      `--master-key-file=${master}`,
      keyring,
      ...more,
    ]).succeeds();
  const known = { 'group-replication-id': REPLICA_SET, 'cluster-metadata-servers': [`mysql://${servers[0].address}`] };
  const general = [`keyring_path = ${keyring}`, `master_key_path = ${master}`, `dynamic_state = ${cwd}/state.json`];
  general.push('[metadata_cache:test]', 'cluster_type = rs', 'router_id = 1', 'user = boss', 'metadata_cluster = test');
  const routing = ['destinations = metadata-cache://test/?role=PRIMARY_AND_SECONDARY', 'access_mode = auto'];
  writeFiles(cwd, {
    'state.json': JSON.stringify({ version: '1.0.0', 'metadata-cache': known }),
    'router.conf': routerConfig(port, servers[0], { general, routing: [...routing, 'connection_sharing = 1'] }),
  });
  // It listens before it has read the metadata, and until then it turns logins away.
  const logsIn = async () => {
    await (await servers[0].connect({ port, ssl: { rejectUnauthorized: false } })).end();
    return true;
  };
  return started(t, [tool('mysqlrouter'), '--config=router.conf'], cwd, port, servers, logsIn);
}

/** A real haproxy that deals connections to these servers in turn, until the test ends. */
export async function startHaproxy(t, servers) {
  const port = await freePort();
  const config = [
    'global',
    '  maxconn 200',
    'listen test',
    '  mode tcp',
    `  bind 127.0.0.1:${port}`,
    '  balance roundrobin',
    '  retries 0',
    ...['connect', 'client', 'server'].map((what) => `  timeout ${what} 1m`),
    ...servers.map((server, at) => `  server db${at} 127.0.0.1:${server.port}`),
  ];
  const cwd = folder({ 'haproxy.cfg': `${config.join('\n')}\n` });
  return started(t, [tool('haproxy'), '-db', '-f', 'haproxy.cfg'], cwd, port, servers);
}
