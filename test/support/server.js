import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import mysql from 'mysql2/promise';
import { tool } from '../../scripts/tools.js';
import { folder, freePort, owned, until } from './scratch.js';

export const PASSWORD = 'pa55-w0rd!';

/** A real MariaDB on loopback, with the account `app` and the database `test`. */
export class Server {
  static async start(options = [], prefix = []) {
    const server = new Server(await freePort(), options, prefix);
    const install = [...server.common, '--auth-root-authentication-method=normal', '--skip-test-db'];
    await promisify(execFile)(tool('mariadb-install-db'), install);
    await server.restart();
    await server.query(`CREATE DATABASE test; CREATE USER app IDENTIFIED BY '${PASSWORD}'; GRANT ALL ON test.* TO app`);
    return server;
  }

  constructor(port, options, prefix) {
    Object.assign(this, { port, options, prefix, directory: folder() });
    this.socket = join(this.directory, 'socket');
    this.common = [
      '--no-defaults',
      `--datadir=${this.directory}/data`,
      `--tmpdir=${this.directory}`,
      '--innodb-log-file-size=16M',
    ];
    if (process.getuid() === 0) this.common.push('--user=root');
    /** The flags that lead connsim here. */
    this.flags = ['--host=127.0.0.1', `--port=${port}`, '--user=app', `--password=${PASSWORD}`, '--database=test'];
  }

  async restart() {
    const own = [`--port=${this.port}`, `--socket=${this.socket}`, '--bind-address=127.0.0.1', '--skip-name-resolve'];
    // A commit reaches the operating system at once, which is all that surviving `kill -9` needs.
    own.push('--innodb-flush-log-at-trx-commit=2', '--character-set-server=utf8mb4', '--log-output=TABLE');
    const [program, ...args] = [...this.prefix, tool('mariadbd'), ...this.common, ...own, ...this.options];
    this.process = owned(spawn(program, args, { stdio: 'ignore' }));
    const login = {
      socketPath: this.socket,
      user: 'root',
      multipleStatements: true,
      supportBigNumbers: true,
      dateStrings: true,
    };
    this.admin = await until(() => mysql.createConnection(login), 60_000);
    this.admin.on('error', () => {});
    await this.query('SET sql_log_off = 1, wait_timeout = 28800');
  }

  async query(sql, values) {
    return (await this.admin.query(sql, values))[0];
  }

  async value(sql, values) {
    return Object.values((await this.query(sql, values))[0] ?? {})[0];
  }

  async counter(name) {
    return Number((await this.query('SHOW GLOBAL STATUS LIKE ?', [name]))[0].Value);
  }

  /** The connections of `app`, as the server sees them. */
  sessions() {
    return this.query("SELECT id, command, info FROM information_schema.processlist WHERE user = 'app' ORDER BY id");
  }

  /** What the server was sent during the work, by its general log. */
  async heard(work) {
    await this.query('TRUNCATE mysql.general_log; SET GLOBAL general_log = 1');
    await work();
    await this.query('SET GLOBAL general_log = 0');
    const rows = await this.query(
      "SELECT command_type AS type, argument FROM mysql.general_log WHERE command_type IN ('Query', 'Init DB', 'Prepare', 'Execute')",
    );
    return rows
      .map(({ type, argument }) => (type === 'Query' ? String(argument) : `${type}: ${argument}`))
      .filter(
        (text) =>
          !/^(SELECT CONNECTION_ID\(\) AS id|SHOW GLOBAL VARIABLES|SELECT DATABASE\(\)$|select @@version_comment)/.test(
            text,
          ),
      );
  }

  async kill() {
    this.admin.destroy();
    if (this.process.exitCode !== null || this.process.signalCode !== null) return;
    this.process.kill('SIGKILL');
    await once(this.process, 'exit');
  }
}
