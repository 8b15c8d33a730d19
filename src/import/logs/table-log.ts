import { Cells, type CsvForm } from '../../base/csv.js';
import { badInput } from '../../base/problem.js';
import { EXPORTED_TIME, Times } from '../../base/times.js';
import { mayHaveReachedLimit } from '../../sql/cut.js';
import { CONTROLS } from '../../sql/literals.js';
import { emitCommand, emitStatement, hostIn, type Listener, type LogFormat, startAt, userIn } from './entry.js';
import { detached, type Ending, MAX_STATEMENT_BYTES } from './lines.js';

const BATCH_BYTES = 64 * 1024;
const MAX_ROW_BYTES = 2 * MAX_STATEMENT_BYTES;
const SLOW_COLUMNS =
  'start_time user_host query_time lock_time rows_sent rows_examined db last_insert_id insert_id server_id sql_text thread_id';
const GENERAL_COLUMNS = 'event_time user_host thread_id server_id command_type argument';
const FIRST_ROW = new RegExp(String.raw`^"?${EXPORTED_TIME}"?([,;\t])( ?)"?[^\t]*?\[.*?\] @ [^\t]*?\]"?\1 ?"?(\d+:)?`);
const ROW_START = new RegExp(`^"?${EXPORTED_TIME}`);
const COMMAND =
  /^(Quit|Ping|Prepare|Close stmt|Reset stmt|Init DB|Change user|Reset connection|Statistics|Field List|Long Data)$/i;

/**
 * An export of `mysql.slow_log` or `mysql.general_log`. The table's own `.CSV` file, `INTO OUTFILE` and `mysql --batch`
 * all escape with backslashes. A file with a header and no tabs is plain CSV.
 */
export class TableLog implements LogFormat {
  readonly name: LogFormat['name'];
  /** The lines that have not been read as rows yet. The last row waits, since it may go on or be cut off. */
  private text = '';
  private readAtLength = 0;
  /** True while the rest of an overlong row is being skipped. */
  private lost = false;
  private readonly times = new Times();

  /** Returns a reader if `line` is the first line of such an export. */
  static at(line: string, listener: Listener, name: string): TableLog | undefined {
    const formOf = (separator: string, spaced: boolean, backslashes: boolean): CsvForm => ({
      separator: separator.charCodeAt(0),
      trimStart: spaced,
      escapes: backslashes ? CONTROLS : undefined,
    });
    const [, separator, space, slow] = FIRST_ROW.exec(line.slice(0, 1000)) ?? [];
    if (separator) {
      const columns = (slow ? SLOW_COLUMNS : GENERAL_COLUMNS).split(' ');
      return new TableLog(listener, columns, formOf(separator, space === ' ', true));
    }
    const [, between, spaced] = /^"? *\w+ *"? *([,;\t])( ?)[\w",;\t ]*\r?$/.exec(line) ?? [];
    if (!between) return undefined;
    const names = line
      .toLowerCase()
      .replace(/["\r ]/g, '')
      .split(between);
    const has = (list: string): number => list.split(' ').filter((column) => names.includes(column)).length;
    if (has('sql_text') || has('argument command_type') === 2)
      return new TableLog(listener, names, formOf(between, spaced === ' ', between === '\t'));
    const isGeneral = has('event_time command_type argument') > 0;
    if (has(isGeneral ? GENERAL_COLUMNS : `${SLOW_COLUMNS} event_id current_schema digest_text`) < 2) return undefined;
    const missing = !isGeneral ? 'sql_text' : has('argument') ? 'command_type' : 'argument';
    throw badInput(
      `${name} is an export of a log table without its column ${missing}`,
      'Export it again, with all columns.',
    );
  }

  private constructor(
    private readonly listener: Listener,
    private readonly columns: string[],
    private readonly form: CsvForm,
  ) {
    this.name = columns.includes('sql_text') ? 'slow' : 'general';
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
    // Doubling the threshold keeps a row of many lines from being parsed again and again.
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

  /** The performance schema truncates a prepared statement's text without marking it. The log tables never truncate. */
  private mayBeCut(text: string): boolean {
    return !this.columns.includes('user_host') && mayHaveReachedLimit(text, text.length, Number.POSITIVE_INFINITY);
  }

  private row(cells: string[]): void {
    const { listener, columns } = this;
    const cell = (name: string): string => cells[columns.indexOf(name)] ?? '';
    const written = cell(this.name === 'slow' ? 'sql_text' : 'argument');
    if (/^(sql_text|argument)$/i.test(written) || cells.join('').trim() === '') return;
    // MySQL keeps the text in a BLOB, which many programs export as hexadecimal.
    const text = /^0x([\da-f]{2})+$/i.test(written) ? Buffer.from(written.slice(2), 'hex').toString('latin1') : written;
    const time = this.times.read(cell('start_time') || cell('event_time'));
    const [timerStart, timerWait] = ['timer_start', 'timer_wait'].map((name) => Number(cell(name)) / 1e12 || undefined);
    const took = timerWait ?? secondsIn(cell('query_time'));
    // MySQL's `start_time` is the statement's end. MariaDB's, whose table has one more column, is its start.
    const isMariadb = columns.includes('rows_affected') || cells.length > columns.length;
    const start = timerStart ?? startAt(time, time?.fraction && !isMariadb ? took : 0);
    const [user, host] = [userIn(cell('user_host')), hostIn(cell('user_host'))];
    const entry = {
      connection: Number(cell('thread_id')),
      time,
      start,
      took,
      user,
      host,
      isInSessionZone: true as const,
    };
    const changed = cell('rows_affected') || (cells[columns.length] ?? '');
    if (this.name === 'general') emitCommand(listener, cell('command_type'), { ...entry, sql: withBytes(text) });
    else if (text === '' || text === 'NULL') listener.passOver('unreadable');
    else
      emitStatement(listener, {
        ...entry,
        // In the table, a command that is no query has only its name.
        sql: COMMAND.test(text) ? `administrator command: ${text}` : text,
        database: detached((cell('db') || cell('current_schema')).replace(/^NULL$/, '')),
        locked: secondsIn(cell('lock_time')),
        rowsSent: /^\d+$/.test(cell('rows_sent')) ? Number(cell('rows_sent')) : undefined,
        rowsChanged: /^\d+$/.test(changed) ? Number(changed) : undefined,
        errno: cell('mysql_errno') ? Number(cell('mysql_errno')) : undefined,
        isLossy: isMariadb && text.includes('?'),
        insertId: Number(cell('insert_id')) || undefined,
        flaw: Number(cell('mysql_errno')) > 0 ? 'failed' : this.mayBeCut(text) ? 'cut' : undefined,
      });
  }
}

/** Reads `00:00:01.5`. */
function secondsIn(text: string): number | undefined {
  const [whole, hours, minutes, seconds = ''] = /^(\d+):(\d\d):(\d\d(?:[.,]\d+)?)$/.exec(text) ?? [];
  return whole ? 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds.replace(',', '.')) : undefined;
}

/** MariaDB's log table cannot store emoji, and writes their bytes as `\xNN`. This restores the bytes. */
function withBytes(text: string): string {
  return text.replace(/\\\\|\\x([89A-F][\dA-F])/g, (pair, hex?: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : pair,
  );
}
