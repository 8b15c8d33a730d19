import type { Literal } from '../../base/literal.js';
import { queryFrom, scratch } from './commands.js';

const MAX_TEXT_BYTES = 400;
const MAX_GAPS = 1000;

/**
 * A short statement whose fixed parts are encoded once. When all of its values are small whole numbers, as keys are,
 * the command is put together in place, with no string to build and no call out of JavaScript.
 */
export class QueryTemplate {
  private readonly parts: Uint8Array[];
  private readonly short: boolean;

  constructor(texts: readonly string[], encoding: BufferEncoding) {
    // Past this size, copying byte by byte costs more than it saves.
    this.short = texts.length < MAX_GAPS && texts.reduce((sum, text) => sum + text.length, 0) <= MAX_TEXT_BYTES;
    this.parts = this.short ? texts.map((text) => Buffer.from(text, encoding)) : [];
  }

  /** Undefined if this statement, or one of these values, has to take the general way. */
  command<S>(gaps: readonly { draw(scope: S): Literal | object }[], scope: S): Buffer | undefined {
    if (!this.short) return undefined;
    let end = 5;
    for (let gap = 0; ; gap++) {
      const part = this.parts[gap] as Uint8Array;
      for (let at = 0; at < part.length; at++) scratch[end++] = part[at] as number;
      if (gap === gaps.length) return queryFrom(end);
      const value = gaps[gap]?.draw(scope);
      if (typeof value !== 'number' || (value & 0x7fffffff) !== value) return undefined;
      for (let power = 10; power <= value; power *= 10) end++;
      let at = end++;
      let rest = value;
      do {
        scratch[at--] = 48 + (rest % 10);
        rest = (rest / 10) | 0;
      } while (rest > 0);
    }
  }
}
