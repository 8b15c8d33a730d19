import { Cells, type CsvForm } from '../../base/csv.js';
import { CONTROLS } from '../../sql/literals.js';
import { type Listener, type LogFormat, secondsOf, tellCommand, tellStatement } from './entry.js';
import { detached, type Ending, MAX_STATEMENT_BYTES } from './lines.js';

const BATCH_BYTES = 64 * 1024;
const MAX_ROW_BYTES = 2 * MAX_STATEMENT_BYTES;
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
  /** The lines that have not been read as rows yet. The last row waits, since it may go on or be cut off. */
  private text = '';
  private readAtLength = 0;
  /** The rest of a row that is too long is passed over. */
  private lost = false;
  private readonly form: CsvForm;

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
    separator: string,
    backslashes: boolean,
  ) {
    this.name = columns.includes('sql_text') ? 'slow' : 'general';
    this.form = { separator: separator.charCodeAt(0), escapes: backslashes ? CONTROLS : undefined };
  }

  line(line: string): void {
    if (this.lost && !ROW_START.test(line)) return;
    this.lost = false;
    this.text += `${line}\n`;
    if (this.text.length < this.readAtLength) return;
    this.readAllButLast();
    this.lost = this.text.length > MAX_ROW_BYTES;
    if (this.lost) {
      this.listener.passOver('long');
      this.text = '';
    }
    // Doubling keeps a row of many lines from being read again and again.
    this.readAtLength = Math.min(BATCH_BYTES + 2 * this.text.length, MAX_ROW_BYTES + 1);
  }

  end(ending: Ending): boolean {
    const { columns } = this;
    const last = this.readAllButLast();
    // With no line end, the text is whole if a quote or another cell follows it.
    const textAt = Math.max(columns.indexOf('sql_text'), columns.indexOf('argument'));
    const followed = last !== undefined && (/"\r?\n$/.test(this.text.slice(-3)) || last.length > textAt + 1);
    const whole = (last !== undefined || this.text === '') && (ending === 'whole' || followed);
    if (last && whole) this.row(last);
    this.text = '';
    return whole;
  }

  /** Gives the cells of the last row, unless that ends inside quotes. */
  private readAllButLast(): string[] | undefined {
    const bytes = Buffer.from(this.text, 'latin1');
    const cells = new Cells(bytes.length, 'latin1');
    let from = 0;
    let last: string[] | undefined;
    cells.read(bytes, this.form, (row, _line, nextAt) => {
      if (nextAt >= bytes.length) last = cells.row(row);
      else {
        this.row(cells.row(row));
        from = nextAt;
      }
      return 'drop';
    });
    this.text = bytes.toString('latin1', from);
    return last;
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
