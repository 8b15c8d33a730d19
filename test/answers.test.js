import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { connsim, finishRun } from './support/connsim.js';
import { folder } from './support/scratch.js';
import { Server } from './support/server.js';

const server = await Server.start();
after(() => server.kill());
await server.query(
  'USE test; CREATE TABLE t (id INT PRIMARY KEY, v INT); INSERT INTO t SELECT seq, NULLIF(seq % 5, 0) FROM seq_1_to_50',
);

test('two like runs compare as equal, and a slowed one as a regression', async () => {
  const records = folder();
  const record = (name, seconds) =>
    finishRun(server, { 'a.sql': `DO SLEEP(${seconds})` }, [
      '--qpm_low=240',
      '--socket=unused',
      '--minutes=0.17',
      `--out=${join(records, name)}`,
    ]);
  await Promise.all([record('a', 0.5), record('b', 0.5), record('slow', 0.8)]);
  const like = await connsim(['compare', 'a', 'b'], { cwd: records });
  assert.deepEqual([like.code, /A and B compare as equal/.test(like.stdout)], [0, true], like.stdout);
  const { code, json } = await connsim(['compare', 'a,b', 'slow', '--json'], { cwd: records });
  assert.deepEqual([code, json.verdict, json.differences.map(({ name }) => name)], [3, 'regression', ['workload']]);
  assert.equal((await connsim(['compare', 'a', 'slow', '--tolerance=500%'], { cwd: records })).code, 0);
});

/** The mean wait of an M/M/c queue, by Erlang's C formula. */
function erlangWait(perSecond, serviceSeconds, servers) {
  const load = perSecond * serviceSeconds;
  let blocking = 1;
  for (let count = 1; count <= servers; count++) blocking = (load * blocking) / (count + load * blocking);
  return ((blocking / (1 - (load / servers) * (1 - blocking))) * serviceSeconds) / (servers - load);
}

test('a sweep finds the pool that queueing theory predicts', async () => {
  const files = { 'sql/a.sql': '-- connsim: let seconds = exponential(0.1)\nDO SLEEP(:seconds)' };
  const flags = [
    '--connections=4,8,16',
    '--qpm_low=2400',
    '--arrivals=poisson',
    '--minutes=0.06',
    '--trials=1',
    '--seed=1',
    '--threshold=wait_mean<30ms',
  ];
  const { json, cwd } = await connsim(
    ['sweep', ...server.flags, ...flags, '--json', '--csv=steps.csv', '--html=steps.html'],
    { files },
  );
  const predicted = [4, 8, 16].find((size) => size > 4 && erlangWait(40, 0.1, size) < 0.03);
  assert.deepEqual(
    [json.best, json.conclusion],
    [predicted, 'The smallest pool that meets wait_mean<30ms is 8 connections.'],
  );
  assert.equal(readFileSync(join(cwd, 'steps.csv'), 'utf8').trim().split('\n').length, 4);
  assert.equal((await connsim(['runs', '--json'], { cwd })).json.length, 3);
});

test('a sweep of rates names the highest that holds, and a step that falls behind meets nothing', async () => {
  const flags = ['--qpm=120,6000', '--connections=2', '--minutes=0.02', '--trials=2', '--threshold=errors=0'];
  const { stdout, code } = await connsim(['sweep', ...server.flags, ...flags], {
    files: { 'sql/a.sql': 'DO SLEEP(0.1)' },
  });
  assert.equal(code, 0);
  assert.match(stdout, /did not keep up.*█.*The highest rate that meets errors=0 is 120 a minute/s);
});

const LET = '-- connsim: let top = uniform(10, 50)\n';
const versus = (files, ...flags) =>
  connsim(['versus', ...Object.keys(files), ...server.flags, '--seed=1', '--trials=6', '--value-sets=2', ...flags], {
    files,
  });

test('versus catches a rewritten query that loses a row, or its order', async () => {
  const lost = await versus({
    'a.sql': `${LET}SELECT * FROM t WHERE id <= :top`,
    'b.sql': `${LET}SELECT * FROM t WHERE id <= :top AND (v > 0 OR v <= 0)`,
  });
  assert.equal(lost.code, 3);
  assert.match(lost.stdout, /In set 1 top=\d+, .*b.sql lacks \("5", NULL\)/);
  const reversed = { 'a.sql': 'SELECT id FROM t ORDER BY id', 'b.sql': 'SELECT id + 0.0 FROM t ORDER BY id DESC' };
  assert.equal((await versus(reversed)).code, 0);
  assert.match((await versus(reversed, '--ordered')).stdout, /row 1 is \("1"\) in a.sql and \("50"\) in b.sql/);
});

test('versus ranks on the same values, and a refusal is a result', async () => {
  const files = {
    'slow.sql': `-- connsim: let other = uuid()\n${LET}DO SLEEP(0.1); SELECT :top`,
    'fast.sql': `${LET}SELECT :top`,
    'picky.sql': `${LET}-- connsim: let set = cycle(1, 2)\nSET @one = (SELECT 1 FROM t WHERE id <= :set); SELECT :top`,
  };
  const { json, code } = await versus(files, '--json');
  assert.deepEqual(
    [code, json.overall.ranking.map(({ script }) => script), json.overall.refused.map((one) => [one.script, one.code])],
    [0, ['fast.sql', 'slow.sql'], [['picky.sql', '1242']]],
  );
  assert.deepEqual(
    json.by_set.map(({ ranking }) => ranking.length),
    [3, 2],
  );
});
