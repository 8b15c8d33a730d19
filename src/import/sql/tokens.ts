export interface Token {
  /** A `mark` is an operator, a bracket, a variable, a hint, or an end of a versioned comment. */
  kind: 'word' | 'name' | 'string' | 'number' | 'hex' | 'mark' | 'broken';
  text: string;
  /** Blanks or a comment stood before it. */
  spaced: boolean;
}

const WORD = /[\w$\x80-\xff]+/y;
const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?![\w$\x80-\xff])/iy;
const HEX = /(?:0x[\da-fA-F]+(?![\w$\x80-\xff])|[xX]'[\da-fA-F]+')/y;
const MARK = /@+[\w$.\x80-\xff]*|\/\*M?!\d*|->>?|[^\\?]/y;

function matchEnd(pattern: RegExp, sql: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(sql) ? pattern.lastIndex : 0;
}

function quoteEnd(sql: string, start: number): number {
  const mark = sql[start];
  for (let at = start + 1; at < sql.length; at++) {
    if (sql[at] === '\\' && mark !== '`') at++;
    else if (sql[at] === mark && sql[++at] !== mark) return at;
  }
  return 0;
}

/** Hands over one token after another, without plain comments, and then undefined. */
export class Tokens {
  private at = 0;
  private versioned = false;

  constructor(private readonly sql: string) {}

  next(): Token | undefined {
    const { sql } = this;
    const before = this.at;
    this.skipBlanks();
    const { at } = this;
    const char = sql[at];
    if (char === undefined) return this.versioned ? this.token('broken', 0, before) : undefined;
    if (char === "'" || char === '"' || char === '`') {
      return this.token(char === '`' ? 'name' : 'string', quoteEnd(sql, at), before);
    }
    const hexEnd = char === '0' || sql[at + 1] === "'" ? matchEnd(HEX, sql, at) : 0;
    if (hexEnd) return this.token('hex', hexEnd, before);
    const numberEnd = char >= '.' && char <= '9' ? matchEnd(NUMBER, sql, at) : 0;
    if (numberEnd) return this.token('number', numberEnd, before);
    const wordEnd = matchEnd(WORD, sql, at);
    if (wordEnd) return this.token('word', wordEnd, before);
    if (this.versioned && sql.startsWith('*/', at)) {
      this.versioned = false;
      return this.token('mark', at + 2, before);
    }
    if (sql.startsWith('/*', at)) {
      if (!/^M?!/.test(sql.slice(at + 2, at + 4))) return this.token('mark', this.commentEnd(), before);
      this.versioned = true;
    }
    // A script would read `:word` as one of its own values.
    const clashes = char === ':' && sql[at + 1] !== '=';
    return this.token('mark', clashes ? 0 : matchEnd(MARK, sql, at), before);
  }

  /** An `end` of 0 stands for a token that is never closed, or cannot be sent. Nothing is read after it. */
  private token(kind: Token['kind'], end: number, before: number): Token {
    const { sql, at } = this;
    this.at = end || sql.length;
    if (!end) this.versioned = false;
    return { kind: end ? kind : 'broken', text: sql.slice(at, end || at + 1), spaced: at > before };
  }

  private commentEnd(): number {
    const end = this.sql.indexOf('*/', this.at + 2);
    return end < 0 ? 0 : end + 2;
  }

  private skipBlanks(): void {
    const { sql } = this;
    for (;;) {
      while (sql.charCodeAt(this.at) <= 32) this.at++;
      const { at } = this;
      const char = sql[at];
      if (char === '#' || (char === '-' && sql[at + 1] === '-' && !(sql.charCodeAt(at + 2) > 32))) {
        this.at = sql.indexOf('\n', at) + 1 || sql.length;
      } else if (char === '/' && /^\/\*(?!\+|M?!)/.test(sql.slice(at, at + 4)) && this.commentEnd()) {
        this.at = this.commentEnd();
      } else return;
    }
  }
}
