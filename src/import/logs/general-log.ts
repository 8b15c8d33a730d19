import { type LogTime, Times } from '../../base/times.js';
import { harmsIfCut } from '../../sql/cut.js';
import { emitCommand, extended, type Listener, type LogFormat, startAt } from './entry.js';
import type { Ending } from './lines.js';

const TIME = String.raw`\d{6} [ \d]\d:\d\d:\d\d|\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)`;
/**
 * Before 5.1, and in pasted text, spaces replace the tabs. Only a known command then distinguishes an entry from SQL.
 */
const PADDED =
  'Query|Execute|Prepare|Connect|Quit|Init DB|Change user|Field List|Close stmt|Reset stmt|Statistics|Ping|Refresh|Shutdown';

/** Time, connection and command. MariaDB writes the time only when its second changes. */
export const GENERAL_ENTRY = new RegExp(
  String.raw`^(?:(?:(${TIME})\t?|\t\t) *(\d+) ([A-Z][A-Za-z_ ]{2,20})(?:\t|\r?$)|(?:(${TIME})\s+|\t\t *|\s{8,})(\d+) (${PADDED})(?:[ \t]+|\r?$))`,
);

/** An entry is its first line and all lines up to the next entry. */
export class GeneralLog implements LogFormat {
  readonly name = 'general';
  private entry: { connection: number; command: string; argument: string } | undefined;
  private readonly times = new Times();
  private time: LogTime | undefined;

  constructor(private readonly listener: Listener) {}

  line(line: string): void {
    const match = GENERAL_ENTRY.exec(line);
    if (match) {
      this.emit();
      const [time, connection, command = ''] = match.slice(match[2] === undefined ? 4 : 1);
      if (time) this.time = this.times.read(time);
      this.entry = { connection: Number(connection), command: command.trim(), argument: line.slice(match[0].length) };
    } else if (this.entry) this.entry.argument = extended(this.entry.argument, line);
  }

  end(ending: Ending | 'reopened'): boolean {
    const { command = '', argument = '' } = this.entry ?? {};
    // Only the next entry shows that a statement is complete, and a truncated DELETE may have lost its WHERE.
    const isEnded = ending !== 'broken' && (command === 'Quit' || /;\s*$/.test(argument));
    const mayHarm = !isEnded && ending !== 'reopened' && harmsIfCut(argument);
    const isWhole = isEnded || ending === 'reopened' || (ending === 'whole' && !mayHarm);
    // Its transaction may go on in the next file, and must know that it lacks a write.
    if (isWhole || mayHarm) this.emit(mayHarm ? 'cut' : undefined);
    this.entry = undefined;
    return isWhole;
  }

  private emit(flaw?: 'cut'): void {
    if (!this.entry) return;
    const { connection, command, argument: sql } = this.entry;
    emitCommand(this.listener, command, { connection, sql, time: this.time, start: startAt(this.time), flaw });
  }
}
