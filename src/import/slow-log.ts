import { extended, type Listener, type LogFormat, secondsOf, unquotedName } from './entry.js';
import { detached } from './lines.js';

export const SLOW_ENTRY = /^# (?:Time: \d|User@Host: )/;

/** An entry is `#` lines, perhaps `use`, `SET timestamp`, and then a statement that ends in `;`. */
export class SlowLog implements LogFormat {
  readonly name = 'slow';
  private sql: string | undefined;
  private terminated = false;
  private stamped = false;
  private connection = 0;
  private seconds: number | undefined;
  /** MariaDB and Percona Server name the database in each entry. */
  private schema: string | undefined;
  /** The server writes `use` when the database differs from that of the entry before, whatever its connection. */
  private lastUsed = '';

  constructor(private readonly listener: Listener) {}

  line(line: string): void {
    if (this.terminated && SLOW_ENTRY.test(line)) this.end(false);
    if (this.sql === undefined && this.preamble(line)) return;
    this.sql = this.sql === undefined ? line : extended(this.sql, line);
    if (line.trim() !== '') this.terminated = line.trimEnd().endsWith(';');
  }

  end(cutOff: boolean): boolean {
    const { sql, listener, connection } = this;
    const whole = !cutOff && this.terminated;
    if (whole && sql !== undefined) {
      if (sql.startsWith('# administrator command: ')) {
        if (/: (Quit|Change user|Reset connection);/i.test(sql)) listener.disconnect(connection);
      } else listener.query(connection, sql, this.seconds, this.schema ?? this.lastUsed);
    }
    this.sql = this.schema = undefined;
    this.terminated = this.stamped = false;
    return whole || (sql === undefined && !cutOff);
  }

  private preamble(line: string): boolean {
    if (this.stamped || line.startsWith('# administrator command: ')) return false;
    if (line.startsWith('# Time: ')) this.seconds = secondsOf(line.slice(8).trim());
    else if (line.startsWith('#')) {
      const id = / (?:Thread_id|Id): +(\d+)/.exec(line)?.[1];
      if (id) this.connection = Number(id);
      const schema = line.includes(' Schema: ') ? / Schema: (.*?)(?: +\w+: |\s*$)/.exec(line)?.[1] : undefined;
      if (schema !== undefined) this.schema = detached(schema);
    } else if (/^use .*;\r?$/.test(line)) this.lastUsed = detached(unquotedName(line.trimEnd().slice(4, -1)));
    else {
      const stamp = /^SET (?:\w+=\d+,)*timestamp=(\d+)/.exec(line)?.[1];
      // Percona Server's profile runs over several lines with no mark.
      if (!stamp) return line.startsWith('Profile_') || line.trim() === '';
      this.seconds = Number(stamp);
      this.stamped = true;
    }
    return true;
  }
}
