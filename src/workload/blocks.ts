const ROUTINE = String.raw`(?:CREATE|ALTER)\s(?:(?!\b(?:TABLE|VIEW|INDEX|USER|ROLE|DATABASE|SCHEMA)\b)[^;]){0,400}?\b(?:PROCEDURE|FUNCTION|TRIGGER|EVENT)\b`;
const BLOCK = String.raw`(?:[\w$\x60]+\s*:\s*)?(?:BEGIN\s+NOT\s+ATOMIC|IF|CASE|LOOP|WHILE|REPEAT|FOR)\b`;
const OPENING = new RegExp(String.raw`^\s*(?:${BLOCK}|${ROUTINE})`, 'i');

/** Words that stand before a column named `begin` or `end`, and never before the keyword. */
const BEFORE_A_NAME = new Set('. , = < > + - * / SELECT SET WHERE AND OR BY ON INTO FROM DECLARE RETURN'.split(' '));

interface Frame {
  word: string;
  /** The word that the next THEN will belong to. */
  awaiting?: string;
  /** A CASE that no `;` has yet shown to be a statement. */
  mayBeExpression?: boolean;
}

export function opensBlock(code: string): boolean {
  return OPENING.test(code);
}

/** Whether a statement can only be a piece of a block, which shows that a block was cut in the wrong place. */
export function isPieceOfBlock(code: string): boolean {
  return /^\s*(END|ELSE|ELSEIF|ELSIF|WHEN|UNTIL|DECLARE|EXCEPTION)\b/i.test(code);
}

/**
 * Follows the nesting of a compound statement, to tell the `;` that ends it from those inside it. In doubt it keeps
 * a block open: the file is then refused, where a wrong cut would run statements whose condition is false.
 */
export class Blocks {
  private readonly frames: Frame[] = [{ word: '' }];

  /** Takes the code up to the next `;`, and says whether every block is then closed. */
  feed(code: string): boolean {
    const words = code.toUpperCase().match(/@*[\w$\u0080-\uffff]+|\S/g) ?? [];
    let parentheses = 0;
    for (const [at, word] of words.entries()) {
      const before = words[at - 1] ?? ';';
      const after = words[at + 1] ?? ';';
      const top = this.frames.at(-1) as Frame;
      if (word === '(') parentheses++;
      else if (word === ')') parentheses--;
      else if (before === '.' || parentheses > 0) continue;
      else if (word === 'END') this.end(top, before, after);
      else if (before === 'END' && ['IF', 'CASE', 'LOOP', 'WHILE', 'REPEAT', 'FOR'].includes(word)) continue;
      else if (word === 'WHEN' || word === 'ELSEIF') top.awaiting = word;
      // IF also begins IF(…) and IF EXISTS. It is a block only once its THEN arrives.
      else if (word === 'IF') top.awaiting ??= word;
      else if (word === 'THEN') {
        if (top.awaiting === 'IF') this.frames.push({ word: 'IF' });
        top.awaiting = undefined;
      } else if (this.opens(word, before, after, words[at + 2], words[at - 2])) {
        this.frames.push({ word, mayBeExpression: word === 'CASE' });
      }
    }
    for (const frame of this.frames) Object.assign(frame, { awaiting: undefined, mayBeExpression: false });
    return this.frames.length === 1;
  }

  private opens(word: string, before: string, after: string, third?: string, earlier?: string): boolean {
    if (word === 'BEGIN') {
      const afterName = BEFORE_A_NAME.has(before) && earlier !== 'CHARACTER';
      return !afterName && !/^[;,.=<>+*/-]$/.test(after);
    }
    if (word === 'REPEAT') return after !== '(';
    if (word === 'FOR') return third === 'IN';
    return word === 'CASE' || word === 'LOOP' || word === 'WHILE';
  }

  private end(top: Frame, before: string, after: string): void {
    // END is not reserved, so it may be a column. A block's END follows a `;`, an empty block or UNTIL's condition.
    const closes =
      (top.mayBeExpression && !BEFORE_A_NAME.has(before)) ||
      (top.word === 'BEGIN' ? [';', 'BEGIN', 'ATOMIC'].includes(before) : after === top.word);
    if (closes && this.frames.length > 1) this.frames.pop();
  }
}
