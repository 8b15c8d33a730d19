import assert from 'node:assert/strict';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import { connsim } from '../support/connsim.js';
import { BANNER, general, imported, slow, times } from '../support/logs.js';
import { folder } from '../support/scratch.js';

describe('limits', () => {
  test('values are sampled from the whole log, and the rate comes from its times', async () => {
    const secondOf = (n) => (n < 6000 ? Math.floor(n / 20) : 300 + Math.floor((n - 6000) / 80));
    const { summary, read } = await imported(general(times(30_000, (n) => [1, `SELECT ${n}`, 'Query', secondOf(n)])));
    const values = parse(read('001-select.csv'), { columns: true }).map((row) => Number(row['value:number']));
    assert.deepEqual(summary.scripts, [
      { script: '001-select.sql', weight: 30_000, samples: 10_000, paused_seconds: 0, pause_error: null },
    ]);
    assert.ok(Math.abs(values.filter((value) => value >= 15_000).length - 5000) < 200);
    assert.deepEqual(summary.rate, { seconds: 600, qpm_low: 1200, qpm_high: 4800 });
  });

  test('rare shapes make room for a frequent one that comes late, and every statement is counted', async () => {
    const entries = [...times(5000, (n) => `SELECT c${n}`), ...times(50, () => 'SELECT late')];
    const { bodies, summary } = await imported(general([...entries, `SELECT '${'x'.repeat(3e6)}'`]));
    assert.equal(bodies[0], '50: SELECT late;');
    assert.deepEqual([summary.statements, summary.left_out], [3800, { rare: 1250, long: 1 }]);
  });

  test('an endless transaction is split', async () => {
    const { summary } = await imported(general(['SET autocommit=0', ...times(2500, (n) => `SELECT ${n}`)]));
    assert.deepEqual([summary.statements, summary.split_transactions, summary.unfinished_transactions], [2500, 2, 1]);
  });
});

describe('files', () => {
  const entries = times(2000, (n) => slow(1, `SELECT a FROM t WHERE id = ${n}`, 'shop')).join('');

  test('a cut-off log loses only its last entry, and a cut-off gzip gives what it holds', async () => {
    const outcome = async (log) => {
      const { summary } = await imported(log);
      return [summary.statements, summary.cut_off];
    };
    const upTo = (text, log) => log.slice(0, log.indexOf(text) + text.length);
    const packed = gzipSync(entries);
    assert.deepEqual(await outcome(packed), [2000, false]);
    assert.deepEqual(await outcome(entries.replaceAll('\n', '\r\n')), [2000, false]);
    assert.deepEqual(await outcome(entries.slice(0, -4)), [1999, true]);
    assert.deepEqual(await outcome(entries.slice(170)), [1999, false]);
    assert.deepEqual(await outcome(upTo('SELECT 12', general(['SELECT 1', 'SELECT 1234']))), [1, true]);
    for (const first of ['UPDATE t SET n = 0\n', 'DELETE FROM t WHERE n = 0\n', 'INSERT INTO u SELECT n FROM t\n']) {
      const { summary } = await imported(upTo(first, general(['SELECT 1', `${first}LIMIT 1`])), true);
      assert.deepEqual([summary.statements, summary.cut_off], [1, true], first);
    }
    const [statements, cutOff] = await outcome(packed.subarray(0, packed.length / 2));
    assert.ok(cutOff && statements > 700 && statements < 1300, String(statements));
  });

  test('the command writes private files that pass check, and never overwrites', async () => {
    const cwd = folder({ 'slow.log.gz': gzipSync(entries + slow(1, 'DELETE FROM t')) });
    const first = await connsim(['import', 'slow.log.gz', '--to', 'out'], { cwd });
    assert.equal(first.code, 0, first.output);
    assert.match(first.stdout, /1 writing.*--writes.*real data.*Next: connsim --sql-dir=out --database=shop/s);
    for (const name of ['', '001-select-t.csv', '001-select-t.sql']) {
      assert.equal(statSync(join(cwd, 'out', name)).mode & 0o077, 0);
    }
    assert.equal((await connsim(['check', '--sql-dir=out'], { cwd })).code, 0);
    const second = await connsim(['import', 'slow.log.gz', '--to', 'out', '--writes'], { cwd });
    assert.equal(second.code, 2);
    assert.match(second.stderr, /out exists/);
    assert.deepEqual(readdirSync(join(cwd, 'out')), [
      '001-select-t.csv',
      '001-select-t.sql',
      'README.md',
      'simulator.cnf',
    ]);
  });

  test('what cannot be imported is exit 2 with the cause, and leaves nothing', async () => {
    const cwd = folder({
      'dump.sql': 'SELECT 1;\n',
      'zeros.gz': gzipSync('\0\n'.padEnd(100).repeat(60_000)),
      'damaged.gz': gzipSync(entries).fill(0xff, 10, 100),
      'empty.log': BANNER,
      'writes.log': slow(1, 'DELETE FROM t'),
    });
    const cases = [
      [['dump.sql', '--to=out'], /neither a slow log nor a general log/],
      [['zeros.gz', '--to=out'], /neither a slow log nor a general log/],
      [['damaged.gz', '--to=out'], /damaged gzip/],
      [['empty.log', '--to=out'], /has no entries/],
      [['writes.log', '--to=out'], /no statement to keep.*--writes/s],
      [['missing.log', '--to=out'], /cannot read missing.log: no such file/],
      [['writes.log'], /--to is missing/],
    ];
    for (const [args, cause] of cases) {
      const { code, stderr } = await connsim(['import', ...args], { cwd });
      assert.match(stderr, cause);
      assert.equal(code, 2);
    }
    assert.ok(!existsSync(join(cwd, 'out')));
  });
});
