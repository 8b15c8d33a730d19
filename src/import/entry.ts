import { MAX_STATEMENT_BYTES } from './lines.js';

/** What a log tells of its connections, in either format. */
export interface Listener {
  /** `database` is missing where the log leaves it to the connection's history. */
  query(connection: number, sql: string, seconds: number | undefined, database?: string): void;
  use(connection: number, database: string): void;
  disconnect(connection: number): void;
}

export interface LogFormat {
  readonly name: 'slow' | 'general';
  line(line: string): void;
  /** Ends the entry being read. Says whether it was whole. */
  end(cutOff: boolean): boolean;
}

/** Adds a line to an entry's text, which stops growing once it is too long to be imported. */
export function extended(text: string, line: string): string {
  return text.length > MAX_STATEMENT_BYTES ? text : `${text}\n${line}`;
}

/** `241231  9:05:00` or ISO 8601. Only differences are used, so a missing time zone does no harm. */
export function secondsOf(time: string): number | undefined {
  const short = /^(\d\d)(\d\d)(\d\d) +(\d+)(:\d\d:\d\d)/.exec(time);
  const ms = Date.parse(
    short ? `20${short[1]}-${short[2]}-${short[3]}T${short[4]?.padStart(2, '0')}${short[5]}Z` : time,
  );
  return Number.isNaN(ms) ? undefined : Math.floor(ms / 1000);
}

export function unquotedName(name: string): string {
  return name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name;
}
