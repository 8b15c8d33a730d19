import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { joinOutages } from '../dist/availability/join.js';
import { OutageWatch } from '../dist/availability/outage-watch.js';
import { limitOf } from '../dist/results/summary.js';
import { addHistogram, countsUpTo, emptyHistogram, observe, quantileMs } from '../dist/stats/histogram.js';
import { emptyInterval, emptyTally } from '../dist/stats/interval.js';
import { Labels } from '../dist/stats/labels.js';

const durations = fc.array(
  fc.integer({ min: -2500, max: 9000 }).map((power) => 10 ** (power / 1000)),
  { minLength: 1, maxLength: 200 },
);

function histogramOf(values) {
  const histogram = emptyHistogram();
  for (const value of values) observe(histogram, value);
  return histogram;
}

test('a percentile is within 2.6% of the true one, from microseconds to days', () => {
  fc.assert(
    fc.property(durations, fc.constantFrom(0.5, 0.95, 0.99, 1), (values, share) => {
      const exact = values.toSorted((a, b) => a - b)[Math.ceil(share * values.length - 1e-9) - 1];
      assert.ok(Math.abs(quantileMs(histogramOf(values), share) / exact - 1) < 0.026);
    }),
    { seed: 8, numRuns: 500 },
  );
  assert.deepEqual([quantileMs(emptyHistogram(), 0.5), quantileMs(histogramOf([0, 0, 0, 9]), 0.5)], [null, 0]);
});

test("histograms add without loss, and Prometheus' buckets are exact", () => {
  const limits = [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 250, 25_000];
  fc.assert(
    fc.property(durations, durations, (a, b) => {
      const sum = histogramOf(a);
      addHistogram(sum, histogramOf([...b, ...limits]));
      const all = [...a, ...b, ...limits];
      assert.deepEqual({ ...sum, sumMs: 0 }, { ...histogramOf(all), sumMs: 0 });
      assert.deepEqual(
        countsUpTo(sum, limits),
        limits.map((limit) => all.filter((value) => value <= limit).length),
      );
    }),
    { seed: 9 },
  );
});

test('past 200 scripts, the lightest share one label', () => {
  const labels = new Labels().add(Array.from({ length: 300 }, (_, at) => ({ name: `s${at}`, weight: at })));
  assert.deepEqual([labels.all().length, labels.of('s299'), labels.of('s99')], [201, 's299', 'other']);
});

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

test('the limit is connsim when its thread is full, and else the pool', () => {
  const behind = { ...emptyInterval(0), endMs: 3000, size: 10, waiting: 500 };
  assert.equal(limitOf({ ...behind, workingMs: 300 }, emptyTally(), false), 'pool');
  assert.equal(limitOf({ ...behind, workingMs: 2950 }, emptyTally(), false), 'connsim');
  assert.equal(limitOf({ ...behind, outageMs: 3000 }, emptyTally(), false), 'database');
  assert.equal(limitOf({ ...behind, waiting: 0 }, emptyTally(), false), null);
});
