import { detached, type Ending, MAX_STATEMENT_BYTES } from './lines.js';

/** What a log tells of its connections, in any format. */
export interface Listener {
  /** `database` is missing where the log leaves it to the connection's history. */
  query(connection: number, sql: string, seconds: number | undefined, database?: string): void;
  use(connection: number, database: string): void;
  disconnect(connection: number): void;
  /** From here on, the server logs one query, or one session, in so many. */
  sampling(every: number, byQuery: boolean): void;
  /** A statement that is not passed on. */
  passOver(reason: 'long' | 'administrative' | 'unreadable'): void;
}

export interface LogFormat {
  readonly name: 'slow' | 'general';
  line(line: string): void;
  /** Ends the entry being read. Says whether it was whole. */
  end(ending: Ending): boolean;
}

/** Adds a line to an entry's text, which stops growing once it is too long to be imported. */
export function extended(text: string, line: string): string {
  return text.length > MAX_STATEMENT_BYTES ? text : `${text}\n${line}`;
}

/** `241231  9:05:00` or ISO 8601. Only differences are used, so a missing time zone does no harm. */
export function secondsOf(time: string): number | undefined {
  const short = /^(\d\d)(\d\d)(\d\d) +(\d+)(:\d\d:\d\d)/.exec(time);
  const iso = short
    ? `20${short[1]}-${short[2]}-${short[3]}T${short[4]?.padStart(2, '0')}${short[5]}`
    : time.replace(' ', 'T');
  const ms = Date.parse(/T[\d:.]+$/.test(iso) ? `${iso}Z` : iso);
  return Number.isNaN(ms) ? undefined : Math.floor(ms / 1000);
}

/** One event of a general log, from a file or from the table. */
export function tellCommand(
  listener: Listener,
  connection: number,
  command: string,
  argument: string,
  seconds: number | undefined,
): void {
  // Execute holds the statement with its values filled in, so Prepare adds nothing. Old servers number it.
  if (command === 'Query') listener.query(connection, argument, seconds);
  else if (command === 'Execute') listener.query(connection, argument.replace(/^\[\d+\] /, ''), seconds);
  else if (command === 'Init DB') listener.use(connection, detached(argument.trim()));
  else if (/^(Connect|Change user|Quit)$/.test(command)) {
    listener.disconnect(connection);
    const database = / on (.*?)(?: using \S+| using .* \S+)?\s*$/.exec(argument.slice(0, 1000))?.[1];
    if (database) listener.use(connection, detached(database));
  }
}

/** One statement of a slow log, from a file or from the table. */
export function tellStatement(
  listener: Listener,
  connection: number,
  sql: string,
  seconds: number | undefined,
  database: string,
): void {
  const command = /^(?:# ?)?administrator command: ([\w ]*)/.exec(sql)?.[1];
  if (command === undefined) listener.query(connection, sql, seconds, database);
  else if (/^(Quit|Change user|Reset connection)$/i.test(command)) listener.disconnect(connection);
}

export function unquotedName(name: string): string {
  return name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name;
}
