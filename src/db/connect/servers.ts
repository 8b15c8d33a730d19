import { formatSeconds, LONGEST_TIMER_MS } from '../../base/units.js';
import type { Settings } from '../../config/settings.js';
import { Connection } from '../session/connection.js';
import { identify, learnCharacterSets } from '../session/identity.js';
import { asSqlError } from '../wire/driver.js';
import { SqlError } from '../wire/errors.js';
import { type Endpoint, Link } from '../wire/link.js';
import { endpointsOf } from './endpoints.js';
import { askHealth, type Health } from './health.js';
import { Login } from './login.js';

const MAIN_VARIABLES = `max_connections thread_handling thread_cache_size innodb_buffer_pool_size innodb_log_file_size
  innodb_redo_log_capacity innodb_flush_log_at_trx_commit innodb_flush_method innodb_io_capacity log_bin sync_binlog
  query_cache_type table_open_cache tx_isolation transaction_isolation sql_mode character_set_server read_only
  performance_schema general_log slow_query_log`.split(/\s+/);

/** The configured hosts, and the way to a fresh session on one of them. Names are resolved anew each time. */
export class Servers {
  readonly endpoints: Endpoint[];
  /** Where new connections go first. */
  preferred: Endpoint;
  /** Set while connections are spread: the hosts to spread them over. */
  spreadOver: Endpoint[] | undefined;
  /** When each host last refused a connection. */
  readonly refusedMs = new Map<Endpoint, number>();
  /** The connections that `connect` has given or is opening, by host. */
  private readonly load = new Map<Endpoint, number>();
  private readonly login: Login;
  private readonly opening = new Map<Link, Endpoint>();
  private attempts = 0;
  private stops = 0;
  private closed = false;

  /** Throws a `Failure` if a key or certificate cannot be read. */
  constructor(private readonly settings: Settings) {
    this.endpoints = endpointsOf(settings);
    this.preferred = this.endpoints[0] as Endpoint;
    this.login = new Login(settings);
  }

  /** A connection to the preferred host, or else to the first other that answers. Rejects with a `SqlError`. */
  async connect(): Promise<Connection> {
    let failure: SqlError | undefined;
    const failed = new Set<Endpoint>();
    // The preference may change while one is tried.
    const next = (): Endpoint | undefined => this.inOrder().find((endpoint) => !failed.has(endpoint));
    for (let endpoint = next(); endpoint; endpoint = next()) {
      const count = this.count.bind(this, endpoint);
      const stops = this.stops;
      count(1);
      try {
        const connection = await this.connectTo(endpoint);
        connection.onGone = () => count(-1);
        if (connection.lost) count(-1);
        if (failed.has(this.preferred)) this.preferred = endpoint;
        return connection;
      } catch (error) {
        count(-1);
        if (this.stops !== stops) continue;
        failed.add(endpoint);
        this.refusedMs.set(endpoint, performance.now());
        // What a server said tells more than another's silence.
        if (!failure?.showsServer && (!failure || (error as SqlError).showsServer)) failure = error as SqlError;
      }
    }
    throw failure;
  }

  async connectTo(endpoint: Endpoint): Promise<Connection> {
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
      const connection = new Connection(link, await this.login.perform(link, endpoint), endpoint);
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
    const { characterSet, initCommand } = this.settings;
    const { session } = connection;
    // A server may overrule the handshake's character set. MySQL's reset forgets it, where MariaDB's keeps it.
    if (!afterReset) connection.needsNames = characterSet !== 'utf8mb4' || !session.speaksUtf8;
    session.assumeCharacterSet(characterSet);
    if (connection.needsNames || (afterReset && !/mariadb/i.test(connection.version))) {
      await connection.request(`SET NAMES ${characterSet}`);
    }
    if (initCommand) {
      await connection.request(initCommand).catch((error: SqlError) => {
        throw new SqlError(error.code, `init-command failed: ${error.message}`);
      });
      const unreported = session.reportsCharacterSets ? /collation_connection/i : /names|char|collation/i;
      if (unreported.test(initCommand)) await learnCharacterSets(connection);
    }
    session.markFresh();
  }

  /** Of several hosts, asks all at once, and prefers the first in order that takes writes, or else any work. */
  async findWritable(): Promise<void> {
    if (this.endpoints.length === 1) return;
    let sound: Endpoint | undefined;
    for (const answer of this.inOrder().map((endpoint) => this.ask(endpoint))) {
      const health = await answer;
      if (health instanceof Error || health.fault) continue;
      if (health.writable || !sound) sound = health.endpoint;
      if (health.writable) break;
    }
    this.preferred = sound ?? this.preferred;
  }

  /** A host's word about itself, through a connection of its own, or why there is none. */
  async ask(endpoint: Endpoint, stuck?: Connection[]): Promise<Health | SqlError> {
    const connection = await this.connectTo(endpoint).catch((error: SqlError) => error);
    if (connection instanceof Error) return connection;
    const health = await this.briefly(connection, askHealth(connection, stuck)).catch((error: SqlError) => error);
    void connection.close();
    return health;
  }

  /** Sends new connections to this host, and begins anew those that are waiting for an answer. */
  moveTo(endpoint: Endpoint): void {
    this.preferred = endpoint;
    for (const any of this.endpoints) this.stopCalling(any);
  }

  stopCalling(endpoint: Endpoint): void {
    this.stops++;
    for (const [link, called] of this.opening) if (called === endpoint) link.destroy();
  }

  /** The settings that most often explain why two runs differ. None, where the server will not say. */
  async mainVariables(connection: Connection): Promise<Record<string, string>> {
    const sql = `SHOW GLOBAL VARIABLES WHERE Variable_name IN ('${MAIN_VARIABLES.join("', '")}')`;
    const rows = await this.briefly(connection, connection.rows(sql)).catch(() => []);
    return Object.fromEntries(rows.map((row) => [row.Variable_name, row.Value]));
  }

  /** Ends every attempt that is under way, and refuses new ones. */
  close(): void {
    this.closed = true;
    for (const link of this.opening.keys()) link.destroy();
  }

  private count(endpoint: Endpoint, step: number): void {
    this.load.set(endpoint, (this.load.get(endpoint) ?? 0) + step);
  }

  /** The order in which a new connection tries the hosts. */
  inOrder(): Endpoint[] {
    if (this.spreadOver) return this.spreadOver.toSorted((a, b) => (this.load.get(a) ?? 0) - (this.load.get(b) ?? 0));
    return [this.preferred, ...this.endpoints.filter((endpoint) => endpoint !== this.preferred)];
  }

  /** Bounds connsim's own work on a connection by the connect timeout, so that a silent peer cannot hold it. */
  async briefly<T>(connection: Connection, work: Promise<T>): Promise<T> {
    const limitMs = Math.min(this.settings.connectTimeoutMs || 10_000, LONGEST_TIMER_MS);
    const timer = setTimeout(() => connection.fail(new SqlError('connection_lost', 'the server fell silent')), limitMs);
    return work.finally(() => clearTimeout(timer));
  }
}
