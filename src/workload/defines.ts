import { type Literal, numberFrom } from '../base/literal.js';
import { didYouMean, type Problem } from '../base/problem.js';
import type { Piece } from '../sql/split.js';
import { unquoted } from './values/expression.js';

/** The constants that any file declares, with the overrides of `--define`. */
export function collectDefines(
  files: { path: string; pieces: Piece[] }[],
  overrides: Record<string, string>,
  problems: Problem[],
): Map<string, Literal> {
  const declared = new Map<string, { value: Literal; where: string }>();
  for (const { path, pieces } of files) {
    for (const piece of pieces) {
      if (piece.kind !== 'directive' || !/^define\b/i.test(piece.text)) continue;
      const where = piece.where ?? `${path}:${piece.line}`;
      const [, name, text] = /^define\s+([a-z_]\w*)\s*=\s*(\S.*?)(?:\s+--\s.*)?$/i.exec(piece.text) ?? [];
      if (!name || !text) {
        problems.push({ where, message: 'this define is not NAME = VALUE', hint: 'Write it like define rows = 1000.' });
        continue;
      }
      const value = unquoted(text) ?? numberFrom(text) ?? text;
      const earlier = declared.get(name);
      if (earlier && String(earlier.value) !== String(value)) {
        problems.push({
          where,
          message: `${name} has another value at ${earlier.where}`,
          hint: 'Keep one of the two.',
        });
      } else declared.set(name, { value, where });
    }
  }
  const defines = new Map([...declared].map(([name, { value }]) => [name, value]));
  for (const [name, text] of Object.entries(overrides)) {
    const value = typeof defines.get(name) === 'string' ? (unquoted(text) ?? text) : numberFrom(text);
    if (!defines.has(name)) {
      const names = [...defines.keys()];
      const hint = names.length > 0 ? `${didYouMean(name, names)}It has ${names.join(', ')}.` : 'It has none.';
      problems.push({ where: '--define', message: `the workload has no constant '${name}'`, hint });
    } else if (value === undefined) {
      problems.push({
        where: '--define',
        message: `${name} is a number, and '${text}' is not`,
        hint: 'Use plain digits.',
      });
    } else defines.set(name, value);
  }
  return defines;
}
