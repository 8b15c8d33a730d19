import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { tool } from '../../scripts/tools.js';
import { Program } from './program.js';
import { folder, freePort } from './scratch.js';

async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect').finally(() => socket.destroy());
}

async function started(t, command, cwd, port, [first]) {
  const program = new Program(command, { cwd });
  t.after(() => program.kill());
  await program.ready(() => accepts(port));
  return { port, flags: [...first.flags, `--port=${port}`] };
}

/** A real MySQL Router before these servers, until the test ends. It ends the client's TLS, and begins its own. */
export async function startRouter(t, servers, { lines = [], certificates = servers[0] } = {}) {
  const port = await freePort();
  const keys = join(certificates.directory, 'data');
  // One that was only unpacked looks for its plugins where they would be installed.
  const plugins = join(tool('mysqlrouter'), '../../root/usr/lib/mysqlrouter/plugin');
  const config = [
    '[DEFAULT]',
    ...(existsSync(plugins) ? [`plugin_folder = ${plugins}`] : []),
    'logging_folder =',
    `client_ssl_cert = ${keys}/server-cert.pem`,
    `client_ssl_key = ${keys}/server-key.pem`,
    '[connection_pool]',
    'max_idle_server_connections = 8',
    '[routing:test]',
    'bind_address = 127.0.0.1',
    `bind_port = ${port}`,
    `destinations = ${servers.map((server) => `127.0.0.1:${server.port}`)}`,
    'routing_strategy = round-robin',
    'client_ssl_mode = PREFERRED',
    'server_ssl_mode = PREFERRED',
    ...lines,
  ];
  const cwd = folder({ 'router.conf': `${config.join('\n')}\n` });
  return started(t, [tool('mysqlrouter'), '--config=router.conf'], cwd, port, servers);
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
