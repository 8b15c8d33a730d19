const READING =
  /^[\s(]*(SELECT|WITH|TABLE|VALUES|SHOW|EXPLAIN|DESC|DESCRIBE|HELP|DO|SET|USE|BEGIN(\s+WORK)?\s*$|START\s+TRANSACTION|COMMIT|ROLLBACK|SAVEPOINT|RELEASE|CHECKSUM|$)/i;

/** What makes one of those write, lock, or change the server. */
const MORE_THAN_READING = new RegExp(
  [
    // With a bracket, these two are functions of strings.
    String.raw`(INSERT|REPLACE)\b(?!\s*\()`,
    String.raw`(UPDATE|DELETE|CREATE|ALTER|DROP|CALL)\b`,
    String.raw`FOR\s+SHARE|LOCK\s+IN\s+SHARE|GET_LOCK|READ\s+WRITE`,
    String.raw`(NEXTVAL|SETVAL)\b|NEXT\s+VALUE\s+FOR`,
    String.raw`INTO\s+(OUT|DUMP)FILE`,
  ]
    .map((pattern) => String.raw`(?<![\w$@:])(${pattern})`)
    .join('|'),
  'i',
);
const SETS_THE_SERVER = /^\s*SET\b[\s\S]*?\b(GLOBAL|PERSIST|PERSIST_ONLY|PASSWORD|DEFAULT\s+ROLE|STATEMENT)\b/i;

/**
 * Whether statements, with their quotes and comments masked, only read and lock nothing. In doubt they do not. What a
 * stored function does cannot be seen.
 */
export function onlyReads(code: string): boolean {
  return code
    .replace(/\/\*M?!\d*|\*\//g, ' ')
    .split(';')
    .every(
      (one) =>
        /^\s*SHOW\b/i.test(one) || (READING.test(one) && !MORE_THAN_READING.test(one) && !SETS_THE_SERVER.test(one)),
    );
}
