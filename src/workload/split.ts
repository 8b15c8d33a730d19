import { EXIT, Failure, problemsOf } from '../base/problem.js';
import { Blocks, isPieceOfBlock, opensBlock } from './blocks.js';
import { type ClientCommand, commandNamed, commandWithLetter, firstArgument } from './client-commands.js';

export interface Statement {
  kind: 'statement';
  line: number;
  sql: string;
  /** The SQL at the same length, with comments blanked and the inside of quotes filled with `_`. */
  code: string;
}

/** A piece of a sourced file has the line of the `source` command, and its own place in `where`. */
export type Piece = { where?: string } & (
  | Statement
  | { kind: 'use'; line: number; database: string }
  | { kind: 'directive'; line: number; text: string }
);

export interface Source {
  /** With LF line ends. */
  text: string;
  file: string;
  /** The text has a character for each byte. */
  undecoded?: boolean;
  /** Gives the file that a `source` command names. Without it, those commands are passed over. */
  open?(name: string): Source;
}

/** What a sourced file takes over from the client, and hands back. */
interface ClientState {
  delimiter: string;
  backslashEscapes: boolean;
  ansiQuotes: boolean;
}

/** Cuts a script where the `mariadb` client cuts it. Throws a `Failure` that names the line. */
export function split(text: string, file: string, more: Pick<Source, 'undecoded' | 'open'> = {}): Piece[] {
  return new Splitter({ text, file, ...more }, { delimiter: ';', backslashEscapes: true, ansiQuotes: false }).split();
}

export function directiveIn(comment: string): string | undefined {
  return /^(?:--+|#+|\/\/)\s*connsim\s*:(.*)/is.exec(comment)?.[1]?.trim();
}

const USE_DELIMITER = 'Put DELIMITER // on a line before the block, and end the block with //.';
const SPECIAL = /['"`#\\/*;-]/.source.slice(1, -1);

/** Finds the next character that may mean something to the client. */
function specialWith(delimiter: string): RegExp {
  return new RegExp(`[\\u${delimiter.charCodeAt(0).toString(16).padStart(4, '0')}${SPECIAL}]`, 'g');
}

class Splitter {
  private readonly pieces: Piece[] = [];
  private at = 0;
  private readonly text: string;
  private special: RegExp;
  private ended = false;
  private counted = { upTo: 0, line: 1 };

  constructor(
    private readonly source: Source,
    private readonly state: ClientState,
  ) {
    this.text = source.text;
    this.special = specialWith(state.delimiter);
  }

  split(): Piece[] {
    const zero = this.text.indexOf('\0');
    if (zero >= 0) throw this.fault(zero, 'this file holds a zero byte, so it is not text', 'Save it as UTF-8.');
    while (!this.ended) {
      const start = this.skipToStatement();
      if (this.at >= this.text.length) break;
      if (!this.clientCommand()) this.statement(start);
    }
    return this.pieces;
  }

  /** Passes blanks and comments. Block comments belong to the statement, so its text starts at the first of them. */
  private skipToStatement(): number {
    const { text } = this;
    let start: number | undefined;
    for (;;) {
      while (this.at < text.length && text.charCodeAt(this.at) <= 32) this.at++;
      // Before a statement, the client takes `--` for a comment even with no space after it.
      if (text[this.at] === '#' || text.startsWith('--', this.at)) {
        if (!this.atLineComment()) start = undefined;
        this.lineComment();
      } else if (text.startsWith('/*M!999999\\-', this.at)) {
        // The first line of a dump, which only switches the client's sandbox on.
        this.blockComment();
      } else if (this.atBlockComment()) {
        start ??= this.at;
        this.blockComment();
      } else return start ?? this.at;
    }
  }

  private clientCommand(): boolean {
    const { text, at } = this;
    const word = /^(?:\\.|[a-z?]+(?![\w(]))/i.exec(text.slice(at, at + 12))?.[0];
    const command = word && (word[0] === '\\' ? commandWithLetter(word[1] as string) : commandNamed(word));
    if (!word || !command) return false;
    const after = at + word.length;
    if (word[0] === '\\' && !command.takesArgument) {
      this.at = after;
      this.obey(command, '', at);
      return true;
    }
    let rest = text.slice(after, this.lineEnd(after));
    if (command.meaning !== 'delimiter') {
      const cuts = [rest.indexOf(this.state.delimiter), rest.search(/\\[gG]|\s(#|--\s)/)].filter((cut) => cut >= 0);
      rest = rest.slice(0, Math.min(rest.length, ...cuts));
    }
    if (word[0] !== '\\' && (command.takesArgument ? /^[^\s`'"]/ : /\S/).test(rest)) return false;
    this.at = after + rest.length;
    // The name of a file is the rest of the line, spaces and all.
    const isFileName = command.meaning === 'source' && !/^\s*['"`]/.test(rest);
    this.obey(command, isFileName ? rest.replace(/^[ \t]+|[ \t]+$/g, '') : firstArgument(rest), at);
    return true;
  }

  private include(name: string, at: number): void {
    const line = this.lineOf(at);
    let source: Source | undefined;
    try {
      source = this.source.open?.(name);
    } catch (error) {
      throw new Failure(EXIT.badInput, problemsOf(error, `${this.source.file}:${line}`));
    }
    if (!source) return;
    for (const piece of new Splitter(source, this.state).split()) {
      this.pieces.push({ ...piece, line, where: piece.where ?? `${source.file}:${piece.line}` });
    }
    this.special = specialWith(this.state.delimiter);
  }

  private obey({ name, meaning }: ClientCommand, argument: string, at: number): void {
    if (meaning === 'refused') {
      throw this.fault(at, `the client command '${name}' reaches outside the connection`, 'Remove it from the script.');
    }
    if (meaning === 'quit') this.ended = true;
    if (!['use', 'delimiter', 'charset', 'source'].includes(meaning)) return;
    if (argument === '' || (meaning === 'delimiter' && argument.includes('\\'))) {
      throw this.fault(at, `${name.toUpperCase()} lacks a valid argument`, 'Write it on the same line.');
    }
    const line = this.lineOf(at);
    if (meaning === 'source') this.include(argument, at);
    if (meaning === 'use') this.pieces.push({ kind: 'use', line, database: argument });
    if (meaning === 'charset') {
      const sql = `SET NAMES ${argument}`;
      this.pieces.push({ kind: 'statement', line, sql, code: sql });
    }
    if (meaning === 'delimiter') {
      this.state.delimiter = argument;
      this.special = specialWith(argument);
    }
  }

  private statement(start: number): void {
    const { text } = this;
    const first = this.at;
    const line = this.lineOf(first);
    const blanked: number[] = [];
    /** The code before the last `;` inside a block, and the code since. */
    let settled = '';
    let code = ' '.repeat(first - start);
    let blocks: Blocks | undefined;
    let versioned = false;
    let end = text.length;
    for (;;) {
      this.special.lastIndex = this.at;
      const at = this.special.test(text) ? this.special.lastIndex - 1 : text.length;
      code += text.slice(this.at, at);
      this.at = at;
      const char = text[at];
      if (char === undefined) break;
      if (text.startsWith(this.state.delimiter, at)) {
        this.at += this.state.delimiter.length;
        if (this.state.delimiter === ';' && !blocks && opensBlock(code)) blocks = new Blocks();
        if (!blocks || blocks.feed(code)) {
          blocks = undefined;
          end = at;
          break;
        }
        settled += `${code};`;
        code = '';
      } else if (char === '\\' && text[at + 1] !== 'N') {
        const meaning = this.shortCommand();
        if (meaning === 'clear') return;
        if (meaning !== 'display') {
          end = at;
          break;
        }
        for (let cut = at; cut < this.at; cut++) blanked.push(cut - start);
        code += ' '.repeat(this.at - at);
      } else if (char === "'" || char === '"' || char === '`') {
        this.quoted(char);
        code += char + '_'.repeat(this.at - at - 2) + char;
      } else {
        const marker = char === '/' ? /^\/\*M?!\d*/.exec(text.slice(at, at + 12))?.[0] : undefined;
        if (this.atLineComment()) this.lineComment();
        else if (this.atBlockComment()) this.blockComment();
        else if (marker || (versioned && text.startsWith('*/', at))) {
          // What a versioned comment holds is code, to the client as to the server.
          versioned = marker !== undefined;
          this.at += marker?.length ?? 2;
        }
        if (this.at > at) code += ' '.repeat(this.at - at);
        else code += text[this.at++];
      }
    }
    if (blocks && !blocks.feed(code)) throw this.fault(first, 'cannot tell where this block ends', USE_DELIMITER);
    if (end === first) return;
    let sql = text.slice(start, end);
    if (blanked.length > 0) {
      const chars = sql.split('');
      for (const cut of blanked) chars[cut] = ' ';
      sql = chars.join('');
    }
    // The byte A0 ends many a character of UTF-8, and is no space there.
    sql = sql.slice(0, Math.max(sql.trimEnd().length, this.source.undecoded ? sql.lastIndexOf('\xa0') + 1 : 0));
    this.accept({ kind: 'statement', line, sql, code: (settled + code).slice(0, sql.length) }, first);
  }

  private accept(statement: Statement, at: number): void {
    const { code, sql } = statement;
    if (this.state.delimiter === ';' && isPieceOfBlock(code)) {
      throw this.fault(at, 'this is part of a block whose start or end cannot be told', USE_DELIMITER);
    }
    if (/\bLOAD\s+(DATA|XML)\s+((LOW_PRIORITY|CONCURRENT)\s+)?LOCAL\b/i.test(code)) {
      const hint = 'Put the file on the server and leave LOCAL out, or pick values from it with a let directive.';
      throw this.fault(at, 'LOAD DATA LOCAL is refused: connsim never sends a server a file', hint);
    }
    // The client follows the session's SQL mode when it reads quotes.
    if (/^\s*SET\b(?!\s+(GLOBAL|STATEMENT)\b)/i.test(code) && /(?<![\w@]|global\.)(@@)?sql_mode\s*:?=/i.test(code)) {
      this.state.backslashEscapes = !/NO_BACKSLASH_ESCAPES/i.test(sql);
      this.state.ansiQuotes = /\bANSI(_QUOTES)?\b/i.test(sql);
    }
    if (sql !== '') this.pieces.push(statement);
  }

  /** A backslash command in the middle of a statement. */
  private shortCommand(): ClientCommand['meaning'] {
    const { at } = this;
    const letter = this.text[at + 1] ?? '\n';
    if (letter === '\n') {
      this.at++;
      return 'display';
    }
    const command = commandWithLetter(letter);
    if (!command) throw this.fault(at, `\\${letter} is no client command`, 'Remove the backslash, or quote the text.');
    if (command.takesArgument && command.meaning !== 'refused') {
      throw this.fault(at, `\\${letter} stands inside a statement`, 'End the statement before it.');
    }
    this.at += 2;
    this.obey(command, '', at);
    return command.meaning;
  }

  private quoted(mark: string): void {
    const { text, at: start } = this;
    const escapes = this.state.backslashEscapes && (mark === "'" || (mark === '"' && !this.state.ansiQuotes));
    for (let at = start + 1; at < text.length; at++) {
      if (escapes && text[at] === '\\') at++;
      else if (text[at] === mark && text[++at] !== mark) {
        this.at = at;
        return;
      }
    }
    throw mark === '`'
      ? this.fault(start, 'this quoted name is never closed', 'End it with `.')
      : this.fault(
          start,
          'this string is never closed',
          `Write a quote inside a string as ${mark}${mark} or \\${mark}.`,
        );
  }

  private atLineComment(): boolean {
    const { text, at } = this;
    return text[at] === '#' || (text.startsWith('--', at) && !(text.charCodeAt(at + 2) > 32));
  }

  private atBlockComment(): boolean {
    const { text, at } = this;
    return text.startsWith('/*', at) && text[at + 2] !== '!' && !text.startsWith('M!', at + 2);
  }

  private lineComment(): void {
    const end = this.lineEnd(this.at);
    const text = directiveIn(this.text.slice(this.at, end));
    if (text !== undefined) this.pieces.push({ kind: 'directive', line: this.lineOf(this.at), text });
    this.at = end;
  }

  private blockComment(): void {
    const end = this.text.indexOf('*/', this.at + 2);
    if (end < 0) throw this.fault(this.at, 'this comment is never closed', 'End it with */.');
    this.at = end + 2;
  }

  private lineEnd(from: number): number {
    const end = this.text.indexOf('\n', from);
    return end < 0 ? this.text.length : end;
  }

  /** Counts on from the last call, which keeps a large file linear. */
  private lineOf(offset: number): number {
    if (offset < this.counted.upTo) this.counted = { upTo: 0, line: 1 };
    const { counted, text } = this;
    for (; counted.upTo < offset; counted.upTo++) if (text.charCodeAt(counted.upTo) === 10) counted.line++;
    return counted.line;
  }

  private fault(offset: number, message: string, hint: string): Failure {
    const lineStart = offset === 0 ? 0 : this.text.lastIndexOf('\n', offset - 1) + 1;
    const excerpt = { text: this.text.slice(lineStart, this.lineEnd(offset)), column: offset - lineStart };
    return new Failure(EXIT.badInput, [
      { where: `${this.source.file}:${this.lineOf(offset)}`, message, excerpt, hint },
    ]);
  }
}

/** A statement's `code`, for SQL that is sent whole and is no file of the client's. */
export function maskQuotesAndComments(sql: string, backslashEscapes = true): string {
  const inside = (mark: string): string =>
    backslashEscapes ? String.raw`[^${mark}\\]*(?:\\[^]?[^${mark}\\]*)*` : `[^${mark}]*`;
  const pattern = String.raw`'${inside("'")}(?:'|$)|"${inside('"')}(?:"|$)|\x60[^\x60]*\x60|/\*(?!M?!)[^]*?\*/|(?:#|--\s).*`;
  return sql.replace(new RegExp(pattern, 'g'), (found) =>
    /^['"`]./s.test(found) ? found[0] + '_'.repeat(found.length - 2) + found[0] : ' '.repeat(found.length),
  );
}
