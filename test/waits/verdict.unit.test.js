import assert from 'node:assert/strict';
import { test } from 'node:test';
import { limitOf } from '../../dist/results/limit.js';
import { parseThreshold } from '../../dist/results/threshold-syntax.js';
import { observe } from '../../dist/stats/histogram.js';
import { emptyInterval, tallyOf } from '../../dist/stats/interval.js';
import { statementOf } from '../../dist/stats/statements.js';
import { Stretches } from '../../dist/stats/stretches.js';
import { waitsOf } from '../../dist/stats/waits.js';
import { causeOfMiss, whatGaveWay } from '../../dist/tasks/sweep/gave-way.js';

const BATCH = { blocker: { script: 'batch.sql', line: 4 }, blockerState: 'paused' };

/** Ten seconds of a full pool of ten. `shares` divide its time, and each of `tookMs` is one execution in 500. */
function full(shares, { waitMs = 500, tookMs = [100], ...more } = {}) {
  const interval = Object.assign(
    emptyInterval(0),
    { endMs: 10_000, size: 10, scheduled: 2000, statements: 1000 },
    more,
  );
  const tally = Object.assign(tallyOf(interval, 'a.sql'), { ok: 1000 });
  const statement = statementOf(interval.byStatement, { script: 'a.sql', line: 1, sql: 'DO 1' });
  for (let at = 0; at < 1000; at++) {
    const ms = tookMs[at % tookMs.length];
    Object.assign(statement, { count: at + 1, ms: statement.ms + ms });
    for (const histogram of [statement.latency, tally.service]) observe(histogram, ms);
    observe(tally.latency, ms + waitMs);
    observe(interval.wait, waitMs);
  }
  interval.waits = waitsOf(
    shares.map(([kind, share, own]) => ({ kind, script: 'a.sql', line: 1, ms: 100_000 * share, ...own })),
  );
  return interval;
}

const verdict = (interval) => limitOf(interval, { unpaced: false });

test('a larger pool is advised only while statements are as quick as ever, and by the rate that was asked for', () => {
  assert.match(verdict(full([['running', 1]])).reason, /Raise --connections to about 25,/);
  const crowded = verdict(full([['running', 1]], { tookMs: [10, 190] }));
  assert.match(crowded.reason, /cannot tell/);
  assert.deepEqual([crowded.cause, /Raise/.test(crowded.reason)], [undefined, false]);
});

test('some lock waits leave the verdict open, and many make the lock the limit', () => {
  const withLocks = (share) =>
    verdict(
      full([
        ['paused', 1 - share],
        ['row_lock', share, BATCH],
      ]),
    );
  assert.match(withLocks(0.05).reason, /Raise --connections/);
  assert.match(withLocks(0.25).reason, /cannot tell.* 25% of the pool's time waiting for locks/);
  assert.match(withLocks(0.5).reason, /^A row lock is the limit.* would not shorten that wait, but would let through/);
  assert.match(withLocks(0.9).reason, /batch\.sql holds it while it sleeps at line 4\..* will not help\.$/);
});

test('a counter that is out of proportion makes the server the limit', () => {
  const { limit, reason } = verdict(
    full([['running', 1]], { serverCounters: new Map([['Innodb_buffer_pool_reads', 9000]]) }),
  );
  assert.equal(limit, 'database');
  assert.match(reason, /Innodb_buffer_pool_reads rose by 9,000, which is 9 for each statement/);
});

test('a sweep blames slow commits on the server, a sleep on its script, and a queue on the pool that it is for', () => {
  const gaveWay = (interval) => whatGaveWay(interval, [interval], false);
  const commits = gaveWay(
    full([
      ['commit', 0.9],
      ['running', 0.1],
    ]),
  );
  assert.deepEqual([commits.what, commits.cause.kind], ['server', 'commit']);
  const sleeps = gaveWay(full([['paused', 0.3]], { waitMs: 0 }));
  assert.deepEqual([sleeps.what, sleeps.cause.kind], ['script', 'paused']);
  const reads = gaveWay(
    full(
      [
        ['running', 0.1, { onReader: true }],
        ['paused', 0.2],
      ],
      { size: 11, readSize: 1, readWaitMs: 500_000 },
    ),
  );
  assert.match(reads.reason, /^The read pool is the limit: its one connection is busy.* Raise --read-connections/);
});

test('a phase and an outage are judged by their own seconds', () => {
  const stretches = new Stretches();
  const inPhase = (index, interval, more) => ({ ...interval, phases: new Map([[index, { ms: 10_000 }]]), ...more });
  stretches.add(inPhase(0, full([['running', 0.1]], { waitMs: 0 })));
  stretches.add(inPhase(1, full([['row_lock', 1, BATCH]]), { startMs: 10_000, endMs: 20_000 }));
  const outages = new Map([['x', { id: 'x', startMs: 15_000 }]]);
  stretches.add({ ...emptyInterval(20_000), endMs: 21_000, outages });
  assert.deepEqual(
    [0, 1].map((index) => verdict(stretches.phases.get(index)).limit),
    [null, 'database'],
  );
  assert.deepEqual(
    [...stretches.troubles.get('x').values()].map(({ kind }) => kind),
    ['row_lock'],
  );
});

test('a server that is down is not blamed on the commits or the locks of the time before', () => {
  for (const kind of ['commit', 'row_lock']) {
    const light = full([[kind, 0.005]], { outageMs: 5000, waiting: 50 });
    const during = (own) =>
      limitOf(light, { unpaced: false, lastOutage: { startMs: 5000, endMs: 10_000, ongoing: true, ...own } });
    const stuck = full([[kind, 0.5]]).waits;
    assert.deepEqual(during({ kind: 'unreachable', waits: stuck }), { limit: 'database' });
    assert.deepEqual(during({ kind: 'stalled' }), { limit: 'database' });
    assert.equal(during({ kind: 'stalled', waits: stuck }).cause.kind, kind);
  }
});

test('running time that could not be sampled is not blamed on the server', () => {
  const step = full([['running', 1, { needs: 'a login' }]], { tookMs: [10, 190], waitMs: 0 });
  assert.match(whatGaveWay(step, [step], false).reason, /cannot tell why\..* Knowing takes a login\.$/);
});

test('a scan that takes little more than a round trip is no missing index', () => {
  const over = (roundTripMs) => {
    const interval = full([['running', 1]], { tookMs: [5.2], roundTripMs });
    for (const statement of interval.byStatement.values()) statement.noIndex = statement.count;
    return verdict(interval).limit;
  };
  assert.deepEqual([over(0.1), over(5)], ['database', 'pool']);
});

test('scripts that fail in every step of a sweep are not blamed on the server', () => {
  const broken = full([['running', 0.1]], { waitMs: 0 });
  tallyOf(broken, 'a.sql').error = 1000;
  assert.equal(
    causeOfMiss([broken], [broken], { swept: 'qpm', unpaced: false, hasAnswer: false, thresholds: [] }),
    undefined,
  );
});

test('a step that kept up, and missed only a limit on a count, is not blamed on the server', () => {
  const step = full([['running', 0.1]], { waitMs: 0 });
  tallyOf(step, 'a.sql').retries = 9;
  const blamed = (text) =>
    causeOfMiss([step], [step], { swept: 'qpm', unpaced: false, hasAnswer: false, thresholds: [parseThreshold(text)] })
      ?.what;
  assert.deepEqual([blamed('retries<5'), blamed('p99<10ms')], [undefined, 'server']);
});

test('a pool that the server does not let fill is not told to grow', () => {
  const { limit, reason } = verdict(full([['running', 0.4]], { refusedLogins: 9 }));
  assert.equal(limit, 'database');
  assert.match(reason, /^Refused logins are the limit: .* while 4 of 10 connections were busy/);
  assert.equal(verdict(full([['running', 0.4]], { failedLogins: 9, refusedLogins: 1 })).limit, 'pool');
});
