import { createRequire } from 'node:module';
import { userInfo } from 'node:os';
import type { ConnectionOptions } from 'mysql2';
import { codeOf, messageOf } from '../base/problem.js';
import { readBytes } from '../base/text.js';
import { MEGABYTE } from '../base/units.js';
import type { Settings } from '../config/settings.js';
import type { Endpoint } from './endpoints.js';
import { SqlError } from './errors.js';
import { Tls } from './tls.js';
import type { Driver, Link } from './wire/link.js';

// As CommonJS it loads sooner than through an import, which first scans it for its exports.
const mysql = createRequire(import.meta.url)('mysql2') as typeof import('mysql2');

const CAN_TLS = 0x800;
const MAX_GREETING_BYTES = 1024;
/**
 * Without these the session is what the `mariadb` client gets, and the server cannot ask for a file. Query
 * attributes would change the layout of every command.
 */
const FLAGS = ['-IGNORE_SPACE', '-FOUND_ROWS', '-LOCAL_FILES', '-CLIENT_QUERY_ATTRIBUTES'];

export function userName(settings: Settings): string {
  try {
    return settings.user ?? userInfo().username;
  } catch {
    // A container's user may have no name.
    return process.env.USER ?? '';
  }
}

export interface Greeting {
  version: string;
  offersTls: boolean;
}

/** Takes a link through the handshake, which is mysql2's work. */
export class Login {
  private readonly tls: Tls;
  private readonly options: ConnectionOptions;

  constructor(settings: Settings) {
    this.tls = new Tls(settings);
    const password = settings.password ?? '';
    this.options = {
      user: userName(settings),
      password,
      database: settings.database,
      compress: settings.compress,
      flags: FLAGS,
      multipleStatements: true,
      connectTimeout: 0,
      connectAttributes: { program_name: 'connsim' },
      maxPreparedStatements: 1,
      supportBigNumbers: true,
      dateStrings: true,
      allowPublicKeyRetrieval: settings.getServerPublicKey,
      serverPublicKey: settings.serverPublicKey ? readBytes(settings.serverPublicKey, MEGABYTE) : undefined,
      authPlugins: {
        client_ed25519: () => async (challenge: Buffer) =>
          (await import('./ed25519.js')).signChallenge(password, challenge),
      },
    };
  }

  /** Rejects with a `SqlError`. */
  perform(link: Link, endpoint: Endpoint): Promise<{ driver: Driver; greeting: Greeting }> {
    return new Promise((resolve, reject) => {
      const { socket } = link;
      const fail = (error: unknown): void => reject(asSqlError(error));
      const closed = (): void =>
        fail(new SqlError('connection_lost', 'the server closed the connection in the handshake'));
      socket.on('error', fail).on('close', closed);
      let received: Buffer = Buffer.alloc(0);
      // The greeting is read here first: whether to use TLS depends on it, and mysql2 wants to know beforehand.
      const onData = (bytes: Buffer): void => {
        try {
          received = Buffer.concat([received, bytes]);
          const greeting = readGreeting(received);
          if (!greeting) return;
          socket.off('data', onData);
          const driver = this.startDriver(link, endpoint, greeting, fail);
          driver.on('error', fail).once('connect', () => {
            socket.off('error', fail).off('close', closed);
            resolve({ driver, greeting });
          });
          socket.emit('data', received);
        } catch (error) {
          fail(error);
        }
      };
      socket.on('data', onData);
    });
  }

  private startDriver(link: Link, endpoint: Endpoint, greeting: Greeting, fail: (error: SqlError) => void): Driver {
    const { mode } = this.tls;
    const local = 'path' in endpoint;
    const secure = mode === 'preferred' ? greeting.offersTls && !local : mode !== 'disabled';
    if (secure && !greeting.offersTls)
      throw new SqlError('tls', `the server does not offer TLS, and ssl-mode is ${mode}`);
    // Each server's own client asks for its default collation. With another, comparisons can fail as an illegal mix.
    const newMysql = !/mariadb/i.test(greeting.version) && Number.parseInt(greeting.version, 10) >= 8;
    const driver = mysql.createConnection({
      ...this.options,
      stream: link.socket,
      socketPath: local ? endpoint.path : undefined,
      charset: newMysql ? 'UTF8MB4_0900_AI_CI' : 'UTF8MB4_GENERAL_CI',
      ssl: secure ? {} : undefined,
    }) as Driver;
    if (secure) {
      this.tls.secure(driver, local ? 'localhost' : endpoint.host, (error) => {
        const reason = (error as Error & { reason?: string }).reason ?? error.message;
        fail(codeOf(error) === 'ECONNRESET' ? asSqlError(error) : new SqlError('tls', `TLS failed: ${reason}`));
      });
    }
    return driver;
  }
}

function readGreeting(bytes: Buffer): Greeting | undefined {
  if (bytes.length < 5) return undefined;
  const end = 4 + bytes.readUIntLE(0, 3);
  if (end > MAX_GREETING_BYTES || end < 8 || (bytes[4] !== 10 && bytes[4] !== 0xff)) {
    throw new SqlError('protocol_error', 'what answers there does not speak the MySQL protocol');
  }
  if (bytes.length < end) return undefined;
  if (bytes[4] === 0xff)
    throw new SqlError(String(bytes.readUInt16LE(5)), bytes.toString('utf8', 7, end).replace(/^#\w{5}/, ''));
  const versionEnd = bytes.indexOf(0, 5);
  // MariaDB puts 5.5.5- first for old replicas. The flags follow the connection's id, 8 random bytes and a filler.
  return {
    version: bytes.toString('utf8', 5, versionEnd).replace(/^5\.5\.5-/, ''),
    offersTls: (bytes.readUInt16LE(versionEnd + 14) & CAN_TLS) !== 0,
  };
}

export function asSqlError(error: unknown): SqlError {
  if (error instanceof SqlError) return error;
  // A name with several addresses fails with one error for each.
  if (error instanceof AggregateError) return asSqlError(error.errors[0]);
  const { errno = 0, syscall } = error as NodeJS.ErrnoException;
  const code = codeOf(error) ?? '';
  if (errno > 0) return new SqlError(String(errno), messageOf(error));
  if (code === 'PROTOCOL_CONNECTION_LOST' || code === 'ECONNRESET' || code === 'EPIPE') {
    return new SqlError('connection_lost', 'the server closed the connection');
  }
  if (syscall) return new SqlError(code, messageOf(error));
  if (code === 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED') {
    return new SqlError(
      'login',
      "this account's first login needs TLS, --server-public-key-path or --get-server-public-key",
    );
  }
  const plugin = /unknown plugin (\w+)|(mysql_clear_password)/.exec(messageOf(error));
  if (plugin) return new SqlError('login', `connsim does not support this account's plugin, ${plugin[1] ?? plugin[2]}`);
  return new SqlError('protocol_error', messageOf(error));
}
