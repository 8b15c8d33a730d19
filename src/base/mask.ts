// An error's text may quote a row's values. Records and reports are passed on, so they get the text without those.

/** What a server puts before a name, or before the system's words for an error's number. */
const BEFORE_NAME =
  /(?:\b(?:table|column|field|key|index|constraint|partition|view|trigger|function|procedure|routine|sequence|variable|database|schema|engine|collation|user|host|in|drop|support)|error:? \d+(?: -)?|errno: \d+(?: -)?|@)\s*$/i;
const NAME = /^[\p{L}\p{N}_$#.%:;&/ -]*$/u;
/** An apostrophe within a word, as in "doesn't", is no quote. */
const QUOTED = /(?<![\p{L}\p{N}])(['"])(.*?)(?:\1(?![\p{L}\p{N}])|$)/gsu;
const QUOTE = /(?<![\p{L}\p{N}])['"]|['"](?![\p{L}\p{N}])/gu;
const ADDRESS = /[^\s@'"`(]+@[\p{L}\p{N}-]+(?:\.[\p{L}\p{N}-]+)+/gu;
/**
 * Errors that hold unquoted values: a `SIGNAL`, a script's own exception, "no partition for value", and coordinates out
 * of range.
 */
const FREE_TEXT = new Set(['1526', '1642', '1643', '1644', '3616', '3617', 'exception']);
/**
 * Errors that quote only the name of a column, key, table or limit, with no word before it that `BEFORE_NAME` matches.
 */
const ONLY_NAMES = new Set(
  '1051 1055 1056 1060 1061 1066 1067 1140 1153 1166 1226 1239 1247 1301 1347 1463 1822 1826 1828 1829 3065'.split(' '),
);

/**
 * The server does not escape a quoted value, so the value may hold quotes itself. Everything is masked from the first
 * quoted text that is not a name up to the name at the end.
 */
function maskQuoted(text: string, hasNames: boolean): string {
  const isName = (name: string, at: number): boolean =>
    hasNames && BEFORE_NAME.test(text.slice(0, at)) && NAME.test(name) && !/^\d+$/.test(name);
  const first = [...text.matchAll(QUOTED)].find(({ 2: name = '', index }) => !isName(name, index));
  if (!first) return text.replace(ADDRESS, '?');
  const mark = first[1] as string;
  const quotes = [...text.matchAll(QUOTE)].filter(([quote]) => quote === "'" || quote === mark);
  const before = (at: number): number => quotes.findLast(({ index }) => index < at)?.index ?? -1;
  const last = before(text.length);
  const start = before(last);
  const end = start > first.index && isName(text.slice(start + 1, last), start) ? before(start) : last;
  // A long text is cut off, and with it the closing quote.
  const isClosed = end > first.index && !/[\p{L}\p{N}]/u.test(text[end + 1] ?? '');
  return `${text.slice(0, first.index)}${mark}?${mark}${isClosed ? text.slice(end + 1) : ''}`.replace(ADDRESS, '?');
}

export function maskError({ code, message, sqlState }: { code: string; message: string; sqlState?: string }): string {
  // connsim's own texts, such as those of a timeout, hold no data.
  if (!/^\d+$/.test(code) && code !== 'exception' && code !== 'bad_value') return message;
  if (FREE_TEXT.has(code) || sqlState?.startsWith('45'))
    return maskQuoted(message, false).replace(/[^\s'"(),]*\d{3}[^\s'"(),]*/g, '?');
  return ONLY_NAMES.has(code) ? message : maskQuoted(message, true);
}
