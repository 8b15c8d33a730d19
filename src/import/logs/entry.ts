import type { LogTime } from '../../base/times.js';
import { detached, type Ending, MAX_STATEMENT_BYTES } from './lines.js';

/** One query of a log, with what that log knows of it. */
export interface Entry {
  connection: number;
  sql: string;
  time?: LogTime;
  /** When it began and how long it ran, in seconds. Only the differences between starts mean anything. */
  start?: number;
  took?: number;
  /** Its time is in its session's own time zone, as in a log table. */
  isInSessionZone?: true;
  /** Set if `start` has been corrected for the session's own clock. */
  loggedStart?: number;
  /** The log's `Lock_time`. On MariaDB and MySQL 5.7, that is from its start until it had its tables. */
  locked?: number;
  /** `database` and `user` are missing if the log gives them only in earlier entries of the connection. */
  database?: string;
  user?: string;
  /** The client's name or address. */
  host?: string;
  rowsSent?: number;
  rowsChanged?: number;
  /** 0 if it succeeded. Missing if the log does not say. */
  errno?: number;
  /** It ran as a prepared statement. */
  wasPrepared?: boolean;
  /** The first `AUTO_INCREMENT` value that the statement generated. */
  insertId?: number;
  /** A `?` in it may stand for bytes that the log could not hold. */
  isLossy?: boolean;
  /** In a live import, the id of the digest that the statement is counted under. */
  origin?: string;
  /** In a live import: it is in the same loan as the statement before it. */
  goesOn?: boolean;
  /** Why it must not be replayed. */
  flaw?: 'routine' | 'failed' | 'cut';
}

/** What a driver sends besides SQL. */
export type Command = 'ping' | 'reset' | 'quit';

/** Receives the events of a log, whatever its format. */
export interface Listener {
  query(entry: Entry): void;
  command(command: Command, entry: Entry): void;
  /** The text has a `?` for each value. */
  prepare?(connection: number, sql: string): void;
  connect(connection: number, user: string, host: string): void;
  use(connection: number, database: string): void;
  disconnect(connection: number): void;
  /** From here on, the server logs only one in `every` queries, or one in `every` sessions. */
  sampling(every: number, byQuery: boolean): void;
  /** Reports a statement that is skipped. */
  passOver(reason: 'long' | 'administrative' | 'unreadable'): void;
}

export interface LogFormat {
  readonly name: 'slow' | 'general' | 'audit' | 'proxysql';
  line(line: string): void;
  /** Ends the entry being read. Says whether it was whole. */
  end(ending: Ending): boolean;
}

/** Adds a line to an entry's text, which stops growing once it is too long to be imported. */
export function extended(text: string, line: string): string {
  return text.length > MAX_STATEMENT_BYTES ? text : `${text}\n${line}`;
}

/** A statement's start, from a timestamp that was taken `before` seconds after it. Whole seconds are left as they are. */
export function startAt(time: LogTime | undefined, before = 0): number | undefined {
  return time && (time.fraction === undefined ? time.seconds : time.seconds + time.fraction - before);
}

const COMMANDS = new Map<string, Command>([
  ['ping', 'ping'],
  ['reset connection', 'reset'],
  ['change user', 'reset'],
  ['quit', 'quit'],
]);

function emitDriverCommand(listener: Listener, name: string, entry: Entry): void {
  const command = COMMANDS.get(name.toLowerCase());
  if (command) listener.command(command, entry);
}

/** One event of a general log, from a file or from the table. */
export function emitCommand(listener: Listener, command: string, entry: Entry): void {
  const { connection, sql: argument } = entry;
  // Execute has the statement with its values filled in. Old servers put `[n]` before it.
  if (command === 'Query') listener.query(entry);
  else if (command === 'Execute')
    listener.query({ ...entry, sql: argument.replace(/^\[\d+\] /, ''), wasPrepared: true });
  else if (command === 'Prepare') listener.prepare?.(connection, argument);
  else if (command === 'Init DB') listener.use(connection, detached(argument.trim()));
  else if (command === 'Connect') listener.disconnect(connection);
  else emitDriverCommand(listener, command, entry);
  if (command !== 'Connect' && command !== 'Change user') return;
  const [, user, host = '', database] =
    /^(.*?)@(.*?)(?: as .*?)? on (.*?)(?: using \S+| using .* \S+)?\s*$/.exec(argument.slice(0, 1000)) ?? [];
  if (user !== undefined) listener.connect(connection, detached(user), detached(host));
  if (database) listener.use(connection, detached(database));
}

/** One statement of a slow log, from a file or from the table. */
export function emitStatement(listener: Listener, entry: Entry): void {
  const command = /^(?:# ?)?administrator command: ([\w ]*)/.exec(entry.sql)?.[1];
  if (command === undefined) listener.query(entry);
  else emitDriverCommand(listener, command, entry);
}

/** The client in `app[app] @ web1 [10.0.0.7]`, where its name or its address may be missing. */
export function hostIn(userHost: string): string | undefined {
  const [, name, address] = /@ ?([^\s[]*) *(?:\[([^\]]*)\])?/.exec(userHost) ?? [];
  return address || name || undefined;
}

/** The user name in `app[app] @ localhost []`, where either name may be missing, or in TiDB's `app@host`. */
export function userIn(userHost: string): string | undefined {
  const [, granted, given] = /^ *([^[@]*)(?:\[([^\]]*)\])?/.exec(userHost) as RegExpExecArray;
  return given || granted?.trim() || undefined;
}

export function unquotedName(name: string): string {
  return name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name;
}
