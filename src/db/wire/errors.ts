import { maskError } from '../../base/mask.js';

/**
 * How proxies say that they have no server: the client library's errors that Router passes on, a server in offline
 * mode (3032), and ProxySQL's timeouts, which are also TiDB's for its storage (9001, 9002).
 */
const NO_SERVER = new Set([2002, 2003, 2005, 3032, 9001, 9002].map(String));

/** A failure on a connection. `code` is the server's number, or a short word such as `connection_lost`. */
export class SqlError extends Error {
  constructor(
    readonly code: string,
    message: string,
    readonly sqlState: string | undefined = undefined,
  ) {
    super(message);
  }

  /** Whether the error came as an error packet, from a server or a proxy. */
  get fromServer(): boolean {
    return /^\d+$/.test(this.code);
  }

  /** Whether the error proves that a server is there and accepts work. */
  get showsServer(): boolean {
    return this.fromServer && !NO_SERVER.has(this.code);
  }

  /** The message, with the number that a person can look up. */
  describe(message = this.message): string {
    return this.fromServer ? `${message} (error ${this.code})` : message;
  }

  /** Like `describe`, with the quoted values masked, for a record or a report. */
  describeMasked(): string {
    return this.describe(maskError(this));
  }
}

/** The server closes the connection after these: shutdown, network errors, a kill, a timeout. */
const CLOSES_CONNECTION = new Set(
  [1053, 1152, 1153, 1154, 1155, 1156, 1157, 1158, 1159, 1160, 1161, 1184, 1927, 2006, 2013, 3169, 4031].map(String),
);

export function endsConnection(error: SqlError): boolean {
  return CLOSES_CONNECTION.has(error.code);
}

export function isConnectionLimit({ code }: SqlError): boolean {
  return code === '1040' || code === '1203' || code === '1226' || code === '1135';
}

export function refusesPassword({ code }: SqlError): boolean {
  return code === '1045' || code === '1698';
}

/** Picks the most informative error: one from a server says more than a failure to reach another. */
export function mostInformative(errors: SqlError[]): SqlError | undefined {
  return errors.find(({ showsServer }) => showsServer) ?? errors[0];
}

/** Whether this is the error with which a Galera node that is cut off from its cluster refuses nearly every command. */
export function isNotReady({ code }: SqlError): boolean {
  return code === '1047';
}

/** Whether waiting could help: the server is not there yet, is full, or is starting or stopping. */
export function isTemporary(error: SqlError): boolean {
  if (error.showsServer) return isConnectionLimit(error) || endsConnection(error) || isNotReady(error);
  return !['tls', 'certificate', 'login', 'password_command', 'EACCES', 'EMFILE'].includes(error.code);
}

/** ER_NOT_SUPPORTED_YET */
export const NOT_SUPPORTED = '1235';
