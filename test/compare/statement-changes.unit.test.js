import assert from 'node:assert/strict';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Random } from '../../dist/base/random.js';
import { StatementLedger } from '../../dist/engine/statement-ledger.js';
import { renderText } from '../../dist/output/plain-text.js';
import { RecordWriter } from '../../dist/record/writer.js';
import { observe } from '../../dist/stats/histogram.js';
import { append, emptyInterval, tallyOf } from '../../dist/stats/interval.js';
import { heaviest } from '../../dist/stats/statements.js';
import { judgeSides } from '../../dist/tasks/compare/compare.js';
import { comparisonDocument } from '../../dist/tasks/compare/document.js';
import { ROOT } from '../../scripts/tools.js';
import { connsim } from '../support/connsim.js';
import { folder } from '../support/scratch.js';

/** As an import gives it: a few common scripts and many rare ones, whose rows, indexes, warnings and errors vary by chance. */
function workloadOf(count) {
  const random = new Random('workload');
  const sometimes = () => (random.fraction() < 0.15 ? random.fraction() : 0);
  return Array.from({ length: count }, (_, at) => ({
    name: `${at}.sql`,
    encoding: 'utf8',
    perSecond: 60 / (at + 1),
    queries: Array.from({ length: 1 + (at % 4) }, (_unused, line) => ({
      line: line + 1,
      sql: `SELECT c${line} FROM t${at}`,
      ms: 0.3 * Math.exp(random.normal()),
      spread: 2 * random.fraction(),
      shares: [sometimes(), sometimes(), sometimes() / 10],
    })),
  }));
}

/** Its speed wanders by 4%. `change(script, query)` may alter a reply. */
function runOf(workload, random, { seconds = 10, change = () => ({}), stepMs = 1000 } = {}) {
  const ledger = new StatementLedger();
  let level = random.normal();
  const slices = Array.from({ length: seconds }, (_, second) => {
    level = 0.7 * level + Math.sqrt(1 - 0.7 ** 2) * random.normal();
    const interval = { ...emptyInterval(second * stepMs), endMs: (second + 1) * stepMs };
    for (const script of workload)
      for (let at = random.exponential(); at < script.perSecond; at += random.exponential()) {
        let tookMs = 0;
        for (const query of script.queries) {
          const [usedNoIndex, warned, fails] = query.shares.map((share) => random.fraction() < share);
          const rows = Math.floor(Math.exp(query.spread * random.normal() + 1));
          const { slower = 1, ...more } = change(script, query);
          const ms = slower * query.ms * Math.exp(0.04 * level + 0.5 * random.normal());
          ledger.enter(
            script,
            query,
            ms,
            fails || more.fails ? undefined : { rows, affectedRows: 0, usedNoIndex, warned, ...more },
          );
          tookMs += ms;
        }
        interval.scheduled++;
        tallyOf(interval, script.name).ok++;
        observe(tallyOf(interval, script.name).latency, tookMs);
      }
    return { ...interval, byStatement: ledger.take() };
  });
  const summary = { rate: {}, measured_seconds: seconds };
  return { slices, total: slices.reduce(append, emptyInterval(0)), summary, facts: {}, header: { run_id: 'r' } };
}

const IMPORTED = workloadOf(200);

test('like runs of 200 scripts and 500 statements give a regression or a finding at most 5% of the time', (t) => {
  const pairs = Number(process.env.SIMULATED_PAIRS ?? 40);
  const random = new Random('alike');
  const flagged = Array.from({ length: pairs }, () =>
    judgeSides([runOf(IMPORTED, random)], [runOf(IMPORTED, random)], 0.1),
  ).filter(({ verdict, findings }) => verdict === 'regression' || findings.length > 0);
  t.diagnostic(`${flagged.length} of ${pairs}`);
  assert.ok(flagged.length <= pairs / 20, JSON.stringify(flagged[0]?.findings));
});

test('a count that has changed is a finding after a few executions, and a lost index that costs time is a regression', () => {
  const sides = (after, count = 5) =>
    [{}, after].map((reply) => {
      const ledger = new StatementLedger();
      for (let at = 0; at < count; at++)
        ledger.enter(
          { name: 'a.sql' },
          'SELECT a',
          (reply.ms ?? 1) + at / 100,
          reply.fails ? undefined : { rows: 3, affectedRows: 0, ...reply },
        );
      return [
        { slices: [], total: { ...emptyInterval(0), byStatement: ledger.take() }, summary: { rate: {} }, facts: {} },
      ];
    });
  const found = (...args) =>
    judgeSides(...sides(...args), 0.1).findings.map(({ verdict, causes, time }) => [verdict, ...causes, time]);
  assert.deepEqual(found({}), []);
  assert.deepEqual(found({ usedNoIndex: true, ms: 2 }), [['regression', 'lost_index', 'slower']]);
  assert.deepEqual(found({ usedNoIndex: true }), [['changed', 'lost_index', null]]);
  assert.deepEqual(found({ usedNoIndex: true }, 2), []);
  assert.deepEqual(found({ warned: true }), [['changed', 'warns', null]]);
  assert.deepEqual(found({ rows: 0 }), [['changed', 'no_rows', null]]);
  assert.deepEqual(found({ rows: 300 }), [['changed', 'more_rows', null]]);
  assert.deepEqual(found({ fails: true }), [['regression', 'fails', null]]);
  assert.deepEqual(found({ ms: 6 }, 10), [['regression', 'slower']]);
  assert.deepEqual(found({ ms: 0.1 }, 10), [['better', 'faster']]);
});

test('with 200 scripts, the terminal gets the verdict first and 40 lines at most, however much has changed', () => {
  const random = new Random('lines');
  const print = (change) => {
    const [a, b] = [[runOf(IMPORTED, random)], [runOf(IMPORTED, random, { change })]];
    const differences = Array.from({ length: 30 }, (_, at) => ({ name: `setting ${at}`, a: '1', b: '2' }));
    return renderText(
      comparisonDocument({ ...judgeSides(a, b, 0.1), a, b, tolerance: 0.1, differences, notCompared: [], waits: null }),
    );
  };
  const one = print(({ name }, { line }) => (name === '30.sql' && line === 2 ? { slower: 30, usedNoIndex: true } : {}));
  assert.match(one, /^B is worse than A.\n30.sql:2 took .* It no longer uses an index.\n {2}SELECT c1 FROM t30\n/);
  assert.match(one, /The other 199 scripts show no change; \d+ of them ran too seldom to be sure./);
  const all = print(() => ({ slower: 30, usedNoIndex: true }));
  assert.ok(all.split('\n').length <= 40 && /And \d+ more, which --full lists/.test(all), all);
});

test('a script that ran on one side only is named', () => {
  const random = new Random('sides');
  const [first, second] = workloadOf(2).map((script) => ({ ...script, perSecond: 20 }));
  const [a, b] = [[runOf([first, second], random)], [runOf([first], random)]];
  const comparison = { ...judgeSides(a, b, 0.1), a, b, tolerance: 0.1, differences: [], notCompared: [], waits: null };
  assert.ok(renderText(comparisonDocument(comparison)).includes(`${second.name} did not run in B.`));
});

test('an outage comes before the statements that have changed', () => {
  const random = new Random('gravest');
  const a = [runOf(IMPORTED, random)];
  const b = [runOf(IMPORTED, random, { change: () => ({ slower: 30, usedNoIndex: true }) })];
  b[0].total.outages.set('x', {
    id: 'x',
    kind: 'unreachable',
    affects: 'all',
    startMs: 1000,
    endMs: 4000,
    seenFromMs: 1000,
    seenToMs: 4000,
    cause: 'down',
    scriptsLost: 1,
  });
  const sides = { a, b, tolerance: 0.1, differences: [], notCompared: [], waits: null };
  assert.match(
    renderText(comparisonDocument({ ...judgeSides(a, b, 0.1), ...sides })),
    /^B is worse than A.\nOverall, .*outage.*\n\d+\.sql/,
  );
});

test('the 500 heaviest statements are listed, a slow one among thousands too, and the rest are summed as other', () => {
  const ledger = new StatementLedger();
  const total = emptyInterval(0);
  for (let at = 1; at <= 12_000; at++) {
    const ms = at === 11_111 ? 5000 : Math.min(at, 1000) / 100;
    ledger.enter({ name: 'a.sql', encoding: 'utf8' }, { line: at, sql: 'DO 1' }, ms, undefined);
    if (at % 1000 === 0) append(total, { ...emptyInterval(0), byStatement: ledger.take() });
  }
  const listed = heaviest(total.byStatement);
  assert.deepEqual(
    [listed.length, listed[0].line, listed[1].line, listed[500].script, listed[500].count],
    [501, 11_111, 1000, 'other', 11_500],
  );
  assert.equal(total.byStatement.size, 1002);
});

test("statements add less than half to a long run's record", (t) => {
  const many = [{ ...IMPORTED[0], perSecond: 5, queries: IMPORTED.flatMap(({ queries }) => queries) }];
  for (const workload of [IMPORTED.slice(0, 10), many]) {
    const [slice] = runOf(workload, new Random('week'), { seconds: 1 }).slices;
    const sizeWith = (byStatement) => {
      const writer = new RecordWriter(join(folder(), 'run.jsonl'), assert.fail);
      for (let startMs = 0; startMs < 86_400_000; startMs += 10_000)
        writer.interval(
          { ...slice, startMs, endMs: startMs + 10_000, byStatement: startMs % 200_000 ? new Map() : byStatement },
          false,
        );
      writer.close();
      return statSync(writer.path).size;
    };
    const growth = sizeWith(slice.byStatement) / sizeWith(new Map()) - 1;
    t.diagnostic(`${Math.round(100 * growth)}% in a day`);
    assert.ok(growth > 0 && growth < 0.5);
  }
});

test('records of formats 1 and 2 compare with a new one, by script', async () => {
  const sampleOf = (version) => join(ROOT, `test/cases/records/version-${version}.jsonl`);
  assert.match(readFileSync(sampleOf(3), 'utf8'), /"type":"statements"/);
  for (const version of [1, 2]) {
    const { json } = await connsim(['compare', sampleOf(version), sampleOf(3), '--json']);
    assert.deepEqual([json.findings, json.changes.some(({ script }) => script === 'orders.sql')], [[], true]);
  }
});
