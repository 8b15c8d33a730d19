import { existsSync } from 'node:fs';
import { formatAddress } from '../../config/kinds.js';
import type { Settings } from '../../config/settings.js';
import type { Endpoint } from '../wire/link.js';

const USUAL_SOCKETS = ['/run/mysqld/mysqld.sock', '/var/lib/mysql/mysql.sock', '/tmp/mysql.sock'] as const;

/** Where to connect, in order of preference. As in the client, `localhost` means the socket. */
export function endpointsOf({ hosts, hostNames, port, socket, protocol }: Settings): Endpoint[] {
  return (hosts ?? [{ host: '' }]).map((address, at) => {
    const host = address.host || 'localhost';
    if (protocol === 'socket' || (host === 'localhost' && address.port === undefined && protocol !== 'tcp')) {
      const path = socket ?? USUAL_SOCKETS.find((usual) => existsSync(usual)) ?? USUAL_SOCKETS[0];
      return { name: path, path };
    }
    const whole = { host, port: address.port || port || 3306 };
    return { name: hostNames?.[at] ?? formatAddress(whole), ...whole };
  });
}
