import { type Stamp, store } from '../../record/stored.js';
import { captionOf } from '../../sql/caption.js';
import { type ServerComparison, withoutValuesIn } from './differences.js';

/** Records and pages are passed on, so they have no drawn value and no row. */
export function withoutValues(result: ServerComparison): ServerComparison {
  const masked = <T extends { sql: string }>(one: T): T => ({ ...one, sql: captionOf(one.sql, true) });
  return {
    ...result,
    differences: result.differences.map((one) => ({
      ...masked(one),
      a: withoutValuesIn(one.a),
      b: withoutValuesIn(one.b),
      values: {},
      example: undefined,
    })),
    reordered: result.reordered.map(masked),
    not_comparable: result.not_comparable.map((one) => ({ ...masked(one), why: withoutValuesIn(one.why) })),
  };
}

export function storeCheck(stamp: Stamp, result: ServerComparison, named: string | undefined): void {
  store('check', stamp, withoutValues(result), named);
}
