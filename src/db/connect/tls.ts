import { readdirSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import tls, { type SecureContext, type SecureVersion } from 'node:tls';
import { badInput, Failure, messageOf } from '../../base/problem.js';
import { readBytes } from '../../base/text.js';
import { MEGABYTE } from '../../base/units.js';
import type { Settings } from '../../config/settings.js';
import type { Driver } from '../wire/driver.js';

type Mode = NonNullable<Settings['sslMode']>;

export function tlsMode(settings: Settings): Mode {
  if (settings.sslMode) return settings.sslMode;
  if (settings.ssl === false) return 'disabled';
  if (settings.sslVerifyServerCert) return 'verify_identity';
  const hasAuthority = Boolean(settings.sslCa || settings.sslCapath);
  if (hasAuthority && settings.sslVerifyServerCert === undefined) return 'verify_ca';
  return settings.ssl || hasAuthority || settings.sslCert ? 'required' : 'preferred';
}

/** The TLS settings of all connections. Its files are read once; a faulty one throws a `Failure`. */
export class Tls {
  readonly mode: Mode;
  private context: SecureContext | undefined;

  constructor(private readonly settings: Settings) {
    this.mode = tlsMode(settings);
    // Making a context loads the system's authorities, which a run that may never use TLS should not wait for.
    if (this.mode !== 'disabled' && this.mode !== 'preferred') this.context = secureContext(settings);
  }

  /** Takes the place of mysql2's own upgrade, which checks an IP address against the name `localhost`. */
  secure(driver: Driver, host: string, onError: (error: Error) => void): void {
    driver.startTLS = (onSecure) => {
      this.context ??= secureContext(this.settings);
      driver.stream.removeAllListeners('data');
      const socket = tls.connect({
        socket: driver.stream,
        secureContext: this.context,
        servername: isIP(host) ? undefined : host,
        rejectUnauthorized: this.mode === 'verify_ca' || this.mode === 'verify_identity',
        checkServerIdentity: (_, certificate) =>
          this.mode === 'verify_identity' ? tls.checkServerIdentity(host, certificate) : undefined,
      });
      socket.once('secureConnect', () => onSecure());
      socket.on('error', onError);
      socket.on('data', (bytes: Buffer) => driver.packetParser.execute(bytes));
      driver.stream = socket;
    };
  }
}

function secureContext({ sslCa, sslCapath, sslCert, sslKey, sslCrl, sslCipher, tlsVersions }: Settings): SecureContext {
  const read = (path: string | undefined): Buffer | undefined => (path ? readBytes(path, 16 * MEGABYTE) : undefined);
  try {
    const inDirectory = sslCapath ? readdirSync(sslCapath).map((name) => join(sslCapath, name)) : [];
    const authorities = [...(sslCa ? [sslCa] : []), ...inDirectory.filter((path) => statSync(path).isFile())];
    const versions = [...(tlsVersions ?? [])].sort().map((version) => version.replace(/\.0$/, '')) as SecureVersion[];
    return tls.createSecureContext({
      ca: authorities.length > 0 ? authorities.map((path) => read(path) as Buffer) : undefined,
      cert: read(sslCert),
      key: read(sslKey ?? sslCert),
      crl: read(sslCrl),
      ciphers: sslCipher,
      minVersion: versions[0],
      maxVersion: versions.at(-1),
    });
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw badInput(
      `the TLS options cannot be used: ${messageOf(error)}`,
      'Check that --ssl-cert and --ssl-key are a pair of PEM files, and that the key has no passphrase.',
    );
  }
}
