import { extended, type Listener, type LogFormat, secondsOf } from './entry.js';
import { detached } from './lines.js';

/** Time, connection and command. MariaDB writes the time only when its second changes. */
export const GENERAL_ENTRY =
  /^(?:(\d{6} [ \d]\d:\d\d:\d\d|\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d))\t?|\t\t) *(\d+) ([A-Z][A-Za-z_ ]{2,20})(?:\t|\r?$)/;

/** An entry is one line, and the lines after it that begin no entry. */
export class GeneralLog implements LogFormat {
  readonly name = 'general';
  private entry: { connection: number; command: string; argument: string } | undefined;
  private seconds: number | undefined;

  constructor(private readonly listener: Listener) {}

  line(line: string): void {
    const match = GENERAL_ENTRY.exec(line);
    if (match) {
      this.end(false);
      const [head, time, connection, command = ''] = match;
      if (time) this.seconds = secondsOf(time);
      this.entry = { connection: Number(connection), command, argument: line.slice(head.length) };
    } else if (this.entry) this.entry.argument = extended(this.entry.argument, line);
  }

  end(cutOff: boolean): boolean {
    const { entry, listener } = this;
    this.entry = undefined;
    if (!entry || cutOff) return !cutOff;
    const { connection, command, argument } = entry;
    // Execute holds the statement with its values filled in, so Prepare adds nothing.
    if (command === 'Query' || command === 'Execute') listener.query(connection, argument, this.seconds);
    else if (command === 'Init DB') listener.use(connection, detached(argument.trim()));
    else if (/^(Connect|Change user|Quit)$/.test(command)) {
      listener.disconnect(connection);
      const database = / on (.*?)(?: using \S+| using .* \S+)?\s*$/.exec(argument.slice(0, 1000))?.[1];
      if (database) listener.use(connection, detached(database));
    }
    return true;
  }
}
