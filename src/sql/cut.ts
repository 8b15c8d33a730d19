// Text that may have been cut is never written as a script: an UPDATE may have lost its WHERE.
import { dmlIn } from './dml.js';
import { lex } from './tokens.js';

/** Where the performance schema cuts by default, and where it always cuts the text of a prepared statement. */
export const USUAL_TEXT_LIMIT = 1024;
/** The most bytes in a character. The server truncates before a character that would not fit. */
const LONGEST_CHARACTER = 4;

/** The performance schema ends some truncated texts with `...`, and TiDB ends them with the full length. */
export function isMarkedAsCut(sql: string): boolean {
  return /(\.\.\.|\(len:\d+\));?\s*$/.test(sql.slice(-24));
}

/** Whether a text of the performance schema, of so many bytes, may have reached one of its limits. */
export function mayHaveReachedLimit(sql: string, bytes: number, limit = USUAL_TEXT_LIMIT): boolean {
  if (bytes * LONGEST_CHARACTER < Math.min(limit, USUAL_TEXT_LIMIT)) return false;
  // A character that the table cannot hold comes back as a question mark.
  const marks = sql.includes('?') ? sql.split('?').length - 1 - lex(sql).filter(({ word }) => word === '?').length : 0;
  const most = bytes + marks * (LONGEST_CHARACTER - 1) + LONGEST_CHARACTER - 1;
  return most >= limit || (most >= USUAL_TEXT_LIMIT && bytes <= USUAL_TEXT_LIMIT);
}

/** Appends `...` if the server may have truncated the text without marking it. */
export function markIfCut(sql: string, limit?: number): string {
  return !isMarkedAsCut(sql) && mayHaveReachedLimit(sql, Buffer.byteLength(sql), limit) ? `${sql}...` : sql;
}

/** Whether the statement could change more rows than it did, had it lost its last lines. */
export function harmsIfCut(sql: string): boolean {
  return dmlIn(lex(sql)).some(({ insert }) => !insert?.rows);
}
