import assert from 'node:assert/strict';
import { test } from 'node:test';
import { blankTorn } from '../../dist/import/live/torn.js';

/** The texts of one digest that are left, which must be the same in its samples and in a connection's run. */
function keptOf(texts, sample) {
  const events = texts.map((sql) => ({ digest: 'd', sql }));
  const history = { runs: [events], seen: new Map([['d', { samples: [...events] }]]) };
  blankTorn(history, [{ id: 'd', sample }]);
  const kept = history.seen.get('d').samples.map(({ sql }) => sql);
  assert.deepEqual(events.map(({ sql }) => sql).filter(Boolean), kept);
  return kept;
}

test('a text that was read while the server overwrote it is left out', () => {
  const whole = [1, 22].map((id) => `DELETE FROM job WHERE id IN (${id}, 7) AND note = 'a'`);
  for (const torn of [
    'DELETE FROM job',
    'DELETE FROM job WHERE id',
    'DELETE FROM job WHERE id IN (1, 7',
    'DELETE FROM job WHERE id IN (1, 7) AND note',
    'DELETE FROM job WHERE id IN (1, 7) AND note =',
    "DELETE FROM job WHERE id IN (1, 7) AND note = 'a",
    "COMMIT FROM job WHERE id IN (1, 7) AND note = 'a'",
    'SELECT c FROM item WHERE id=?ETWEEN ? AND ?',
    'BEGIN',
  ]) {
    assert.deepEqual(keptOf([torn, ...whole]), whole, torn);
    assert.deepEqual(keptOf([torn], whole[0]), [], torn);
    assert.equal(keptOf([torn, torn, torn, ...Array(400).fill(whole[0])]).length, 400, torn);
  }
  assert.deepEqual(keptOf(['DELETE FROM job WHERE at < 900'], 'DELETE FROM job WHERE at < 900 - 60'), []);
});

test('texts stay that differ only as those of one digest do', () => {
  const texts = [
    "INSERT INTO job (id, note) VALUES (1, 'a')",
    "insert /* by the shop */ into `job`(id,note) values (-2, NULL), (3, x'00');",
    'INSERT /*+ SET_VAR(a = 1) */ INTO job (id, note) VALUES (?, ?)',
    'INSERT INTO job (id, no...',
  ];
  assert.deepEqual(keptOf(texts, texts[0]), texts);
  assert.deepEqual(keptOf([texts[0]]), [texts[0]]);
  const sharing = ['a', 'a', 'a', 'a', 'b', 'b', 'b'].map((name) => `SELECT ${name}`);
  assert.deepEqual(keptOf(sharing), sharing);
});
