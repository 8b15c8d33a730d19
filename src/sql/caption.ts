import { Lexer } from './lex.js';
import { lex, wordSet } from './tokens.js';

const LONGEST = 400;
/** A statement with one of these may hold a password. */
const SECRET = /^(IDENTIFIED|\w*PASSWORD|\w*_(EN|DE)CRYPT)$/i;
const VALUES = wordSet('string number hex unclosed');

function maskedToken(kind: string, text: string): string {
  if (VALUES.has(kind) || /^0b[01]+$/.test(text)) return '?';
  return kind === 'hint' ? text.replace(/'[^']*'|"[^"]*"/g, '?') : text;
}

/**
 * A statement as a summary shows it: on one line, without comments, and truncated if long. With `masked`, or if it may
 * hold a password, each value becomes `?`, and a list of values becomes a single `?`.
 */
export function captionOf(sql: string, masked = false): string {
  let caption = '';
  const lexer = new Lexer(sql);
  for (let end = 0; caption.length <= LONGEST && lexer.next(); ) {
    const { kind, text } = lexer;
    if (kind === 'comment') continue;
    if (!masked && kind === 'word' && SECRET.test(text) && /['"]/.test(sql)) return captionOf(sql, true);
    caption +=
      (lexer.start > end && caption ? ' ' : '') + (masked ? maskedToken(kind, text) : text).slice(0, LONGEST + 1);
    if (masked) caption = caption.replace(/\?, ?\?$/, '?').replace(/\(\?\), ?\(\?\)$/, '(?)');
    end = lexer.end;
  }
  const line = caption.replace(/\s+/g, ' ');
  return caption.length > LONGEST ? `${line.slice(0, LONGEST)}…` : line;
}

export function mayHoldPassword(sql: string): boolean {
  return lex(sql).some(({ word }) => SECRET.test(word));
}

/** Whether a statement, as a server shows it, is these texts with any values between them. */
export function fitsParts(sql: string, parts: readonly string[]): boolean {
  const [text = '', ...tight] = [sql, ...parts].map((one) => one.replace(/[\s;]+/g, ''));
  if (tight.length === 1) return text === tight[0];
  let at = 0;
  for (const part of tight.slice(0, -1)) {
    const found = text.indexOf(part, at);
    if (found < 0 || (at === 0 && found > 0)) return false;
    at = found + part.length + 1;
  }
  const last = tight.at(-1) ?? '';
  return text.length - last.length >= at && text.endsWith(last);
}
