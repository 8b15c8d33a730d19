import assert from 'node:assert/strict';
import { test } from 'node:test';
import { joinOutages } from '../../../dist/availability/join.js';
import { OutageWatch } from '../../../dist/availability/outage-watch.js';

test('an outage runs from the first loss to the first answer, and a lone kill is none', () => {
  const watch = new OutageWatch();
  watch.troubled(500, 500, 1);
  watch.answered(510);
  watch.answered(4990);
  assert.deepEqual(watch.report(4995), { outages: [], outageMs: 0 });
  watch.troubled(5000, 5000, 2);
  watch.cannotConnect('refused', 5020, 5021);
  assert.equal(watch.report(6000).outageMs, 1000);
  watch.neverRan(5500, 3);
  watch.answered(8200);
  watch.neverRan(8100, 1);
  watch.neverRan(8300, 1);
  const { outages, outageMs } = watch.report(9000);
  assert.deepEqual(
    [outages[0].startMs, outages[0].endMs, outages[0].scriptsLost, outages[0].ongoing, outageMs],
    [5000, 8200, 6, false, 2200],
  );
  const [joined, ...others] = joinOutages([
    outages[0],
    { ...outages[0], id: 'other shard', startMs: 5010, endMs: 8400 },
  ]);
  assert.deepEqual([joined.endMs, joined.scriptsLost, others], [8400, 12, []]);
});
