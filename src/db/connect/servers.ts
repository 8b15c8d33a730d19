import { formatSeconds, LONGEST_TIMER_MS } from '../../base/units.js';
import { type Settings, setUpOf } from '../../config/settings.js';
import { type Effect, effectsOf } from '../../sql/effects.js';
import { lex } from '../../sql/tokens.js';
import { Connection } from '../session/connection.js';
import { identify, learnCharacterSets, onWriterBehindProxy, show } from '../session/identity.js';
import { trackAfterReset } from '../session/tracking.js';
import { lastingVariables } from '../session/variables.js';
import { asSqlError } from '../wire/driver.js';
import { mostInformative, NOT_SUPPORTED, refusesPassword, SqlError } from '../wire/errors.js';
import { type Endpoint, Link } from '../wire/link.js';
import { endpointsOf } from './endpoints.js';
import { Login } from './login.js';
import { currentPassword, renewPassword } from './password-command.js';

/** Opens fresh sessions on the configured hosts. Host names are resolved again for each connection. */
export class Servers {
  readonly endpoints: Endpoint[];
  private readonly login: Login;
  private readonly opening = new Map<Link, Endpoint>();
  private attempts = 0;
  private closed = false;

  /** Throws a `Failure` if a key or certificate cannot be read. */
  constructor(private readonly settings: Settings) {
    this.endpoints = endpointsOf(settings);
    this.login = new Login(settings);
  }

  /** A connection to the first host that answers, whatever that host is. Rejects with a `SqlError`. */
  async connectToAny(): Promise<Connection> {
    const errors: SqlError[] = [];
    for (const endpoint of this.endpoints) {
      const result = await this.connectTo(endpoint).catch((error: SqlError) => error);
      if (!(result instanceof Error)) return result;
      errors.push(result);
    }
    throw mostInformative(errors);
  }

  async connectTo(endpoint: Endpoint): Promise<Connection> {
    const password = currentPassword(this.settings);
    return this.open(endpoint, password).catch(async (error: SqlError) => {
      if (!refusesPassword(error) || !(await renewPassword(this.settings, password))) throw error;
      return this.open(endpoint, currentPassword(this.settings));
    });
  }

  private async open(endpoint: Endpoint, password: string): Promise<Connection> {
    if (this.closed) throw new SqlError('connection_lost', 'the run has ended');
    const { bindAddresses = [], connectTimeoutMs } = this.settings;
    let link: Link | undefined;
    let late: SqlError | undefined;
    const giveUp = (): void => {
      late = new SqlError('connect_timeout', `no answer within ${formatSeconds(connectTimeoutMs / 1000)}`);
      link?.destroy();
    };
    const timer = setTimeout(giveUp, Math.min(connectTimeoutMs || LONGEST_TIMER_MS, LONGEST_TIMER_MS));
    try {
      link = new Link(endpoint, bindAddresses[this.attempts++ % bindAddresses.length]);
      this.opening.set(link, endpoint);
      const connection = new Connection(link, await this.login.perform(link, endpoint, password), endpoint);
      await identify(connection);
      await this.startSession(connection);
      return connection;
    } catch (error) {
      link?.destroy();
      throw late ?? asSqlError(error);
    } finally {
      clearTimeout(timer);
      if (link) this.opening.delete(link);
    }
  }

  /** Sets up a new or a reset session. */
  async startSession(connection: Connection, afterReset = false): Promise<void> {
    const { characterSet } = this.settings;
    const { session } = connection;
    // A server may overrule the handshake's character set. MySQL's reset forgets it, where MariaDB's keeps it.
    if (!afterReset) connection.needsNames = characterSet !== 'utf8mb4' || !session.speaksUtf8;
    session.assumeCharacterSet(characterSet);
    if (connection.needsNames || (afterReset && !/mariadb/i.test(connection.version))) {
      await connection.request(`SET NAMES ${characterSet}`);
    }
    for (const { where, sql, ifSupported } of setUpOf(this.settings)) {
      await connection.request(sql).catch((error: SqlError) => {
        if (ifSupported && error.code === NOT_SUPPORTED) return;
        throw new SqlError(error.code, `${where} failed: ${error.message}`);
      });
      const isUnreported = (effect: Effect): boolean =>
        effect.kind === 'charset' && !(effect.reportable && session.reportsCharacterSets);
      if (effectsOf(lex(sql)).some(isUnreported)) await learnCharacterSets(connection);
    }
    await trackAfterReset(connection);
    session.markFresh();
  }

  /** Cancels the pending logins to this host. */
  cancelLogins(host: string): void {
    for (const [link, called] of this.opening) if (called.name === host) link.destroy();
  }

  /** The server's settings. Empty if it refuses to show them. */
  async globalVariables(connection: Connection): Promise<Record<string, string>> {
    const asked = onWriterBehindProxy(connection, () => lastingVariables(connection));
    return this.withTimeout(connection, asked).catch(() => ({}));
  }

  /** A session has its account's own `max_user_connections`, where the account has one. */
  connectionLimits(connection: Connection): Promise<Record<string, string>> {
    const asked = show(connection, 'SESSION VARIABLES', ['max_connections', 'max_user_connections']);
    return this.withTimeout(connection, asked).catch(() => ({}));
  }

  /** Ends every attempt that is under way, and refuses new ones. */
  close(): void {
    this.closed = true;
    for (const link of this.opening.keys()) link.destroy();
  }

  /** Bounds connsim's own work on a connection by the connect timeout, so that a silent peer cannot hold it. */
  async withTimeout<T>(connection: Connection, work: Promise<T>): Promise<T> {
    const limitMs = Math.min(this.settings.connectTimeoutMs || 10_000, LONGEST_TIMER_MS);
    const timer = setTimeout(() => connection.fail(new SqlError('connection_lost', 'the server fell silent')), limitMs);
    return work.finally(() => clearTimeout(timer));
  }
}
