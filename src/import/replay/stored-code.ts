// A general log shows the statements inside triggers and functions as if the application had sent them. A replay that
// sent them would run each twice.
import { changesRows, wordsIn } from '../../sql/purpose.js';
import { folded } from '../../sql/tokens.js';
import { hasRoutineVariable } from '../logs/nested.js';

/** The `comparable` text of the code, by the name of its table or function in lower case. */
export interface StoredCode {
  triggers: Map<string, string>;
  functions: Map<string, string>;
}

/** Without blanks and quotes, since `information_schema` does not give escapes as they were written. */
export function comparable(sql: string): string {
  return sql.replace(/['\\\s]+/g, '');
}

/** Follows one session's statements. */
export class InnerStatements {
  /** The code that the latest statement of the application may have run. */
  private readonly reached = new Set<string>();

  /** Whether this statement ran inside the one before it. */
  isInner(sql: string, code: StoredCode | undefined): boolean {
    const { reached } = this;
    // With its end, so that a part of a statement does not match, and neither does a block's BEGIN.
    const text = reached.size > 0 ? comparable(sql).replace(/;?$/, ';') : '';
    const isInner = hasRoutineVariable(sql) || (text.length > 1 && [...reached].some((body) => body.includes(text)));
    if (!isInner) reached.clear();
    if (!code) return isInner;
    const kinds = changesRows(sql) ? [code.functions, code.triggers] : [code.functions];
    for (const bodies of kinds.filter(({ size }) => size > 0))
      for (const word of wordsIn(sql)) {
        const body = bodies.get(folded(word));
        if (body) reached.add(body);
      }
    return isInner;
  }
}
