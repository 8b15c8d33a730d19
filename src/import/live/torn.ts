// The performance schema is read with no lock. About one row in 20,000 of a busy connection's history is read while the
// server overwrites it, and then mixes the texts of two statements. A DELETE may so lose the end of its WHERE.
import { isMarkedAsCut } from '../../sql/cut.js';
import { folded, lex, nameOf, wordSet } from '../../sql/tokens.js';
import type { Digest } from './digests.js';
import type { History } from './history.js';

/** Statements that are longer than the server digests may share a digest. Such a wording is trusted once it is this common. */
const COMMON = { count: 3, share: 0.02 };
const VALUES = wordSet('number string hex NULL ?');
/** A digest does not tell the signs of values, or the lengths of lists. */
const AROUND_VALUES = wordSet('( ) , + -');

/** What all statements of one digest have in common: their words and operators, where they have values, and no open bracket. */
function wordingOf(sql: string): string {
  const parts: string[] = [];
  let depth = 0;
  let followsValue = false;
  for (const token of lex(sql)) {
    const { kind, word } = token;
    depth += Number(word === '(') - Number(word === ')');
    const isOperator = followsValue && (word === '+' || word === '-');
    const isValue = VALUES.has(kind) || VALUES.has(word);
    followsValue = isValue;
    if (kind === 'hint' || word === ';' || (AROUND_VALUES.has(word) && !isOperator)) continue;
    const part = isValue ? '?' : folded(nameOf(token));
    if (part !== '?' || parts.at(-1) !== '?') parts.push(part);
  }
  return `${depth} ${parts.join(' ')}`;
}

function trustedAmong(texts: string[]): Set<string> {
  const counts = new Map<string, number>();
  for (const wording of texts.map(wordingOf)) counts.set(wording, (counts.get(wording) ?? 0) + 1);
  const least = Math.min((texts.length + 1) / 2, Math.max(COMMON.count, COMMON.share * texts.length));
  return new Set([...counts.keys()].filter((wording) => (counts.get(wording) as number) >= least));
}

/** Blanks each text that is worded unlike the others of its digest. The server's own sample is one of those. */
export function blankTorn({ runs, seen }: Pick<History, 'runs' | 'seen'>, digests: Digest[]): void {
  const own = new Map(digests.map(({ id, sample }) => [id, sample]));
  const isWhole = (sql: string | undefined): sql is string => Boolean(sql) && !isMarkedAsCut(sql as string);
  const trusted = new Map<string, Set<string>>();
  for (const [id, { samples }] of seen)
    trusted.set(id, trustedAmong([own.get(id), ...samples.map(({ sql }) => sql)].filter(isWhole)));
  for (const event of new Set([...runs, ...[...seen.values()].map(({ samples }) => samples)].flat()))
    if (isWhole(event.sql) && !trusted.get(event.digest)?.has(wordingOf(event.sql)))
      Object.assign(event, { digest: '', sql: '' });
  for (const digest of seen.values()) digest.samples = digest.samples.filter(({ sql }) => sql !== '');
}
