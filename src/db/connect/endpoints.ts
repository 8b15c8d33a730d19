import { existsSync } from 'node:fs';
import { formatAddress } from '../../config/kinds.js';
import type { Settings } from '../../config/settings.js';
import type { Endpoint } from '../wire/link.js';

const USUAL_SOCKETS = ['/run/mysqld/mysqld.sock', '/var/lib/mysql/mysql.sock', '/tmp/mysql.sock'] as const;

/** Where to connect, in order of preference. As in the client, `localhost` means the socket. */
export function endpointsOf({ hosts, port, socket, protocol }: Settings): Endpoint[] {
  return (hosts ?? [{ host: '' }]).map((address) => {
    const host = address.host || 'localhost';
    if (protocol === 'socket' || (host === 'localhost' && address.port === undefined && protocol !== 'tcp')) {
      return { path: socket ?? USUAL_SOCKETS.find((path) => existsSync(path)) ?? USUAL_SOCKETS[0] };
    }
    return { host, port: address.port || port || 3306 };
  });
}

export function describeEndpoint(endpoint: Endpoint): string {
  return 'path' in endpoint ? endpoint.path : formatAddress(endpoint);
}
