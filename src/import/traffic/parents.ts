import { gapsOf, literalsIn, withSql } from '../../sql/gaps.js';
import { plainText } from '../../sql/literals.js';
import { GAP, type Shaped } from '../../sql/shape.js';
import type { Ties } from '../../sql/ties.js';
import { detached } from '../logs/lines.js';
import { isOwnKey, pointsAt, wordsOf } from '../names/names.js';

/** Connections that insert at the same time log their keys out of order, by about this much at most. */
const DISORDER = 100;
const MAX_TABLES = 1000;
const MAX_VALUES = 200;

/** A row that a connection has just inserted, and that its next inserts may point at. */
export interface Parent {
  table: string;
  values: Set<string>;
  /** The server made its key. The application learns it from the reply, and the log shows it only once it is used. */
  generated: boolean;
  key?: string;
}

/** Whether it is an insert that leaves its key to the server. */
export function generatesKey(ties: Ties): boolean {
  if (!ties.inserts) return false;
  const { tables, inserted, places } = ties.layout;
  ties.generatesKey ??=
    !places.some(({ use, column }) => use === 'inserted' && isOwnKey(column, tables[0] ?? '')) &&
    (inserted.length > 0 || !ties.beginsWithText);
  return ties.generatesKey;
}

export function parentIn({ values }: Shaped, ties: Ties): Parent | undefined {
  const table = ties.inserts ? ties.layout.tables[0] : undefined;
  if (!table) return undefined;
  const cells = ties.gaps
    .filter(({ place }) => place.use === 'inserted' && place.whole)
    .map((gap) => literalsIn(gap, values));
  const short = cells
    .flat()
    .filter(({ length }) => length <= 64)
    .slice(0, MAX_VALUES);
  return {
    table,
    values: new Set(short.map((literal) => detached(plainText(literal)))),
    generated: generatesKey(ties) && !ties.mayFindRow && cells.every(({ length }) => length === 1),
  };
}

export function variableFor({ table }: Parent): string {
  return `@${wordsOf(table).join('_').replace(/\W/g, '').slice(0, 50)}_id`;
}

/** Tells the keys that the server has just made from those of older rows. */
export class Parents {
  private readonly latest = new Map<string, { highest: number; seen: Set<number> }>();

  /**
   * Whether the statement points at this parent, and how it reads with a variable in place of the parent's made key.
   * A read counts only if the two are `together` in one script already.
   */
  follow(
    statement: Shaped,
    { gaps, layout, verb }: Ties,
    parent: Parent,
    together: boolean,
  ): { statement: Shaped; learned: boolean } | undefined {
    const { table } = parent;
    const isSameTable = layout.tables[0] === table;
    const reads = verb === 'SELECT' || verb === 'WITH';
    let [tied, learned, rewritten] = [false, false, statement];
    for (let at = gaps.length - 1; at >= 0; at--) {
      const gap = gaps[at] as (typeof gaps)[number];
      const { column, whole, use } = gap.place;
      const isOwn = isSameTable && isOwnKey(column, table);
      if (!whole || gap.kind === GAP.digits || !(isOwn || pointsAt(column, table))) continue;
      const keys = new Set(literalsIn(gap, statement.values).map(plainText));
      const [key = ''] = keys;
      const isChild = use === 'inserted' && !isSameTable;
      if (!parent.generated) tied ||= isChild && [...keys].some((one) => parent.values.has(one));
      if (!parent.generated || keys.size > 1) continue;
      const mayShowKey = isChild || (isOwn && use === 'compared' && !reads);
      if (parent.key === undefined && mayShowKey && this.isNew(table, key))
        [parent.key, learned] = [detached(key), true];
      if (key === parent.key && (together || !reads)) {
        tied = true;
        rewritten = withSql(rewritten, gapsOf(rewritten.shape)[at] as typeof gap, variableFor(parent));
      } else tied ||= isChild && parent.values.has(key) && !/^\d+$/.test(key);
    }
    return tied ? { statement: rewritten, learned } : undefined;
  }

  private isNew(table: string, text: string): boolean {
    if (!/^[1-9]\d{0,14}$/.test(text)) return false;
    const key = Number(text);
    if (this.latest.size >= MAX_TABLES) this.latest.clear();
    const latest = this.latest.get(table) ?? { highest: 0, seen: new Set<number>() };
    this.latest.set(table, latest);
    if (key <= latest.highest - DISORDER || latest.seen.has(key)) return false;
    latest.highest = Math.max(latest.highest, key);
    latest.seen.add(key);
    if (latest.seen.size > 2 * DISORDER)
      for (const old of latest.seen) if (old <= latest.highest - DISORDER) latest.seen.delete(old);
    return true;
  }
}
