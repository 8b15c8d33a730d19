import { CONTROLS } from '../sql/literals.js';
import { type Listener, type LogFormat, secondsOf, tellCommand, tellStatement } from './entry.js';
import { detached, type Ending, MAX_STATEMENT_BYTES } from './lines.js';

const SLOW_COLUMNS =
  'start_time user_host query_time lock_time rows_sent rows_examined db last_insert_id insert_id server_id sql_text thread_id';
const GENERAL_COLUMNS = 'event_time user_host thread_id server_id command_type argument';
const FIRST_ROW = /^"?\d{4}-\d\d-\d\d \d\d:\d\d:\d\d[.\d]*"?([,;\t])"?[^\t]*?\[.*?\] @ [^\t]*?\]"?\1"?(\d+:)?/;
const ROW_START = /^"?\d{4}-\d\d-\d\d \d\d:\d\d:\d\d/;
const COMMAND =
  /^(Quit|Ping|Prepare|Close stmt|Reset stmt|Init DB|Change user|Reset connection|Statistics|Field List|Long Data)$/i;

/**
 * An export of `mysql.slow_log` or `mysql.general_log`. What the server and its client write escapes with a backslash:
 * the table's own `.CSV` file, `INTO OUTFILE`, and `mysql --batch`. A file with a header and no tabs is plain CSV.
 */
export class TableLog implements LogFormat {
  readonly name: LogFormat['name'];
  private cells: string[] = [];
  private cell = '';
  private quoted = false;
  private bytes = 0;
  /** The rest of a row that is too long is passed over. */
  private lost = false;
  /** A row waits for the next line, since the file may be cut off in it. */
  private last: { cells: string[]; closed: boolean } | undefined;
  private readonly special: RegExp;

  /** If this is the first line of such an export. */
  static at(line: string, listener: Listener): TableLog | undefined {
    const [, separator, slow] = FIRST_ROW.exec(line.slice(0, 1000)) ?? [];
    if (separator) return new TableLog(listener, (slow ? SLOW_COLUMNS : GENERAL_COLUMNS).split(' '), separator, true);
    const [, between] = /^"?\w+"?([,;\t])[\w",;\t ]*\r?$/.exec(line) ?? [];
    const names = between
      ? line
          .toLowerCase()
          .replace(/["\r ]/g, '')
          .split(between)
      : [];
    const fits = names.includes('sql_text') || (names.includes('argument') && names.includes('command_type'));
    return between && fits ? new TableLog(listener, names, between, between === '\t') : undefined;
  }

  private constructor(
    private readonly listener: Listener,
    private readonly columns: string[],
    private readonly separator: string,
    backslashes: boolean,
  ) {
    this.name = columns.includes('sql_text') ? 'slow' : 'general';
    this.special = new RegExp(`["${separator}${backslashes ? '\\\\' : ''}]`, 'g');
  }

  line(line: string): void {
    if (this.last) this.row(this.last.cells);
    this.last = undefined;
    if (this.lost && !ROW_START.test(line)) return;
    this.lost = false;
    this.bytes += line.length + 1;
    if (this.bytes > 2 * MAX_STATEMENT_BYTES) {
      this.listener.passOver('long');
      this.lost = true;
      this.reset();
    } else if (this.scan(line)) {
      this.last = { cells: [...this.cells, this.cell], closed: /"\r?$/.test(line) };
      this.reset();
    } else this.cell += '\n';
  }

  end(ending: Ending): boolean {
    const { last, columns } = this;
    // With no line end, the text is whole if a quote or another cell follows it.
    const followed =
      last &&
      (last.closed || last.cells.length > Math.max(columns.indexOf('sql_text'), columns.indexOf('argument')) + 1);
    const whole = this.bytes === 0 && (ending === 'whole' || followed === true);
    if (last && whole) this.row(last.cells);
    this.last = undefined;
    this.reset();
    return whole;
  }

  private reset(): void {
    Object.assign(this, { cells: [], cell: '', quoted: false, bytes: 0 });
  }

  /** Says whether the line ends its row. */
  private scan(line: string): boolean {
    const { special } = this;
    for (let at = 0; ; ) {
      special.lastIndex = at;
      const found = special.exec(line)?.index;
      if (found === undefined) {
        this.cell += this.quoted ? line.slice(at) : line.slice(at).replace(/\r$/, '');
        return !this.quoted;
      }
      this.cell += line.slice(at, found);
      at = found + 1;
      const [char, next] = [line[found], line[at]];
      if (char === '\\' || (char === '"' && this.quoted && next === '"')) {
        if (next === undefined) return false;
        this.cell += CONTROLS[next] ?? next;
        at++;
      } else if (char === '"' && (this.quoted || this.cell === '')) this.quoted = !this.quoted;
      else if (char === this.separator && !this.quoted) {
        this.cells.push(this.cell);
        this.cell = '';
      } else this.cell += char;
    }
  }

  private row(cells: string[]): void {
    const { listener, columns } = this;
    const cell = (name: string): string => cells[columns.indexOf(name)] ?? '';
    const written = cell(this.name === 'slow' ? 'sql_text' : 'argument');
    if (/^(sql_text|argument)$/i.test(written) || cells.join('').trim() === '') return;
    // MySQL keeps the text in a BLOB, which many programs export as hexadecimal.
    const text = /^0x([\da-f]{2})+$/i.test(written) ? Buffer.from(written.slice(2), 'hex').toString('latin1') : written;
    const seconds = secondsOf(cell('start_time') || cell('event_time'));
    const connection = Number(cell('thread_id'));
    if (this.name === 'general') tellCommand(listener, connection, cell('command_type'), withBytes(text), seconds);
    else if (text === '') listener.passOver('unreadable');
    // In the table, a command that is no query has only its name.
    else
      tellStatement(
        listener,
        connection,
        COMMAND.test(text) ? `administrator command: ${text}` : text,
        seconds,
        detached(cell('db')),
      );
  }
}

/** MariaDB's table holds no emoji, and spells out the bytes that it cannot hold. */
function withBytes(text: string): string {
  return text.replace(/\\\\|\\x([89A-F][\dA-F])/g, (pair, hex?: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : pair,
  );
}
