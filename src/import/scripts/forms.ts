import { quote } from '../../base/literal.js';
import { FRESH_MARKS } from '../../workload/values/fresh.js';

export const UUID = /^[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/i;
const EMAIL = /^[^@\s]+@[^@\s]+\.\w+$/;
/** Below the top of a signed `INT`, with room left for `AUTO_INCREMENT` to go on from there. */
const INT_CEILING = 2_000_000_000n;
const CEILINGS = [INT_CEILING, 2n ** 31n - 1n, 2n ** 32n - 1n, 9n * 10n ** 18n, 2n ** 64n - 1n];
/** A form with fewer values than this is made longer. */
const LEAST_VALUES = 1e6;

export function looksLikeKey(text: string): boolean {
  return UUID.test(text) || EMAIL.test(text);
}

const quoted = (text: string): string => quote(text, false);
const highestOf = (digits: string[]): bigint =>
  digits.reduce((most, text) => (BigInt(text) > most ? BigInt(text) : most), 0n);

/** A generator of numbers well above the logged ones, that fit the smallest usual type that holds those. */
export function numberForm(digits: string[]): string | undefined {
  const highest = highestOf(digits);
  const ceiling = CEILINGS.find((top) => top > highest + BigInt(LEAST_VALUES));
  if (ceiling === undefined) return undefined;
  const [doubled, halfway] = [highest * 2n + 1_000_000n, (highest + ceiling) / 2n];
  return `fresh(${doubled < halfway ? doubled : halfway}, ${ceiling})`;
}

export function hexForm(digits: string[]): string | undefined {
  const { length } = longestOf(digits);
  return length >= 8 && length <= 128 ? `fresh('${'%'.repeat(length)}')` : undefined;
}

/** A generator of texts that begin and end as the logged ones do, and are no longer unless they must be. */
export function textForm(texts: string[]): string {
  const [first = ''] = texts;
  if (texts.every((text) => UUID.test(text))) {
    const mark = /[A-F]/.test(first) ? '&' : '%';
    return `fresh('${first.replace(/[^-]/g, (char, at: number) => (at === 14 || at === 19 ? char : mark))}')`;
  }
  const isEmail = texts.every((text) => EMAIL.test(text));
  const domain = isEmail ? first.slice(first.indexOf('@')) : '';
  const names = texts.map((text) => [...(isEmail ? text.slice(0, text.indexOf('@')) : text)]);
  const prefix = sharedStart(names);
  const suffix = sharedStart(names.map((name) => name.slice(prefix.length).reverse())).reverse();
  const middles = names.map((name) => name.slice(prefix.length, name.length - suffix.length).join(''));
  const [start, end] = [prefix.join(''), suffix.join('') + domain];
  // A short code may well have a column of just its width, in which letters give more values than digits do.
  const width = middles[0]?.length ?? 0;
  const isCode =
    !isEmail &&
    /^[A-Z][A-Z_-]*$/.test(start) &&
    width >= 3 &&
    width < 6 &&
    middles.every((middle) => /^[1-9]\d*$/.test(middle) && middle.length === width);
  if (isCode) return `fresh(${quoted(start + '*'.repeat(width) + escaped(end))})`;
  const range = middles.every((middle) => /^\d{1,30}$/.test(middle)) ? digitRange(middles, isEmail) : undefined;
  if (range) return `concat(${[...(start ? [quoted(start)] : []), range, ...(end ? [quoted(end)] : [])].join(', ')})`;
  return `fresh(${quoted(escaped(start) + patternOf(middles, isEmail) + escaped(end))})`;
}

/** It stops short of a number, which is taken whole. */
function sharedStart(texts: string[][]): string[] {
  const [first = []] = texts;
  let length = 0;
  while (length < first.length && texts.every((text) => text[length] === first[length])) length++;
  while (/\d/.test(first[length - 1] ?? '')) length--;
  return length === first.length && texts.length === 1 ? [] : first.slice(0, length);
}

function digitRange(middles: string[], roomy: boolean): string | undefined {
  const { length } = longestOf(middles);
  const isFixed =
    middles.every((middle) => middle.length === length) &&
    length >= (middles.some((middle) => middle[0] === '0') ? 4 : 6);
  const width = BigInt(isFixed && !roomy ? length : Math.max(length + 1, roomy ? 9 : 7));
  const [lowest, above, top] = [10n ** (width - 1n), highestOf(middles) + 1n, 10n ** width - 1n];
  const low = above > lowest ? above : lowest;
  return low < top - lowest ? `fresh(${low}, ${top})` : undefined;
}

function patternOf(middles: string[], roomy: boolean): string {
  const longest = longestOf(middles);
  const all = middles.join('');
  const hex =
    !/\d/.test(all) || !/[a-f]/i.test(all)
      ? undefined
      : /^[\da-f\W_]*$/.test(all)
        ? '%'
        : /^[\dA-F\W_]*$/.test(all)
          ? '&'
          : undefined;
  const markOf = (char: string): string | undefined =>
    /[a-z\d]/i.test(char) ? (hex ?? (/\d/.test(char) ? '#' : /[a-z]/.test(char) ? '@' : '^')) : undefined;
  const marks = [...longest].map(markOf);
  let pattern = [...longest].map((char, at) => marks[at] ?? escaped(char)).join('');
  let values = marks.reduce((product, mark) => product * (mark ? (FRESH_MARKS[mark] as string).length : 1), 1);
  for (; values < (roomy ? 1e12 : LEAST_VALUES); values *= 36) pattern += '*';
  return pattern;
}

function escaped(text: string): string {
  return text.replace(/./gsu, (char) => (char in FRESH_MARKS || char === '\\' ? `\\${char}` : char));
}

function longestOf(texts: string[]): string {
  return texts.reduce((best, text) => (text.length > best.length ? text : best), '');
}
