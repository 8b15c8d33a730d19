// Runs the commands of docs/shards.md on the cluster that kubectl points at. See "What is tested" there.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { ROOT } from '../../scripts/tools.js';
import { folder, owned, until, writeFiles } from '../support/scratch.js';
import { PASSWORD, Server } from '../support/server.js';

const { CONNSIM_TEST_CONTEXT: context, CONNSIM_TEST_ADDRESS: address, CONNSIM_TEST_IMAGE: image } = process.env;
const kubectl = (...args) => execFileSync('kubectl', args, { encoding: 'utf8', stdio: 'pipe' }).trim();

assert.ok(
  context && address,
  "Set CONNSIM_TEST_CONTEXT to kubectl's context, and CONNSIM_TEST_ADDRESS to this machine's address for pods.",
);
assert.equal(kubectl('config', 'current-context'), context, 'kubectl points at another cluster');
assert.equal(
  kubectl('get', 'jobs,pods,secrets,pvc', '-o', 'name'),
  '',
  'the namespace must be empty, since the test clears it',
);

const manual = readFileSync(join(ROOT, 'docs/shards.md'), 'utf8');
const [setUp, runCommand, cleanUp] = [
  ...manual.slice(manual.indexOf('## Kubernetes'), manual.indexOf('## Slurm')).matchAll(/^```sh\n(.*?)^```/gms),
].map(([, text]) => text);
const cwd = folder();
const server = new Server([`--bind-address=${address}`]);

function edit(name, from, to) {
  const path = join(cwd, 'deploy/kubernetes', name);
  assert.match(readFileSync(path, 'utf8'), from);
  writeFileSync(path, readFileSync(path, 'utf8').replace(from, to));
}

function bash(script) {
  const env = { ...process.env, MYSQL_PWD: PASSWORD };
  const child = owned(spawn('bash', ['-ec', script], { cwd, env }));
  const run = { child, output: '' };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.output += chunk));
  run.ended = once(child, 'close').then(([code]) => Object.assign(run, { code }));
  return run;
}

async function start(mark, ...options) {
  await server.query('TRUNCATE test.marks');
  const lines = [`host=${address}`, `port=${server.port}`, 'user=app', 'database=test', 'qpm_low=1200', ...options];
  writeFiles(join(cwd, 'my-load'), {
    'simulator.cnf': ['[connsim]', ...lines].join('\n'),
    'sql/in a folder/rows=1.sql': `INSERT INTO marks VALUES ('${mark}', UNIX_TIMESTAMP(SYSDATE(6)))`,
  });
  return bash(`exec ${runCommand}`);
}

const rows = () =>
  server.query('SELECT mark, COUNT(*) AS n, MAX(at) - MIN(at) AS seconds FROM test.marks GROUP BY mark');
const sending = () => until(async () => (await rows())[0]?.n > 40, 120_000, 200);

before(async () => {
  await server.start();
  await server.query('CREATE TABLE test.marks (mark VARCHAR(9), at DOUBLE)');
  cpSync(join(ROOT, 'deploy/kubernetes'), join(cwd, 'deploy/kubernetes'), { recursive: true });
  if (image)
    edit(
      'kustomization.yaml',
      /newName: .*\n.*newTag: .*/,
      image.replace(/^(.*):(.*)$/, 'newName: $1\n    newTag: "$2"'),
    );
  edit('job.yaml', /cpu: "1"/, 'cpu: 100m');
  edit('job.yaml', /value: "15"/, 'value: "6"');
  assert.equal((await bash(setUp).ended).code, 0);
});

after(async () => {
  await server.kill();
  assert.equal((await bash(cleanUp).ended).code, 0);
  kubectl('delete', 'pod/connsim-console', 'service/connsim', 'pvc/connsim-records', 'secret/connsim');
});

test('the shards start together, and the merged count is that of the rows', async (t) => {
  const { code, output } = await (await start('old', 'minutes=0.1', 'threshold=errors=0')).ended;
  t.diagnostic(output);
  assert.equal(code, 0, output);
  assert.match(output, /with 3 shards.*120 scheduled: 120 ok.*Threshold errors=0 passed/s);
  const [{ mark, n, seconds }] = await rows();
  assert.ok(mark === 'old' && n === 120 && seconds < 6.5);
  assert.equal((await bash(/kubectl cp .*/.exec(output)[0]).ended).code, 0);
  assert.match(readFileSync(join(cwd, 'whole.jsonl'), 'utf8'), /"merged"/);
});

test('a rerun sends the new SQL from the new number of shards, and a missed threshold is its exit code', async () => {
  edit('kustomization.yaml', /value: 3/, 'value: 2');
  const { code, output } = await (await start('new', 'minutes=0.05', 'threshold=ok>60')).ended;
  assert.equal(code, 3, output);
  assert.match(output, /with 2 shards/);
  assert.doesNotMatch(output, /command terminated/);
  assert.deepEqual(
    (await rows()).map(({ mark, n }) => [mark, n]),
    [['new', 60]],
  );
});

test('a wrong password is told once, with where the pods get theirs', async (t) => {
  const { code, output } = await (await start('denied', 'password=wrong')).ended;
  t.diagnostic(output);
  assert.deepEqual([code, output.match(/Access denied/g).length], [1, 1], output);
  assert.match(output, /the Secret connsim/);
});

test('an evicted pod fails the Job, and no threshold passes', async () => {
  const run = await start('evicted', 'minutes=0.2', 'threshold=errors=0');
  await sending();
  const name = kubectl(
    'get',
    'pods',
    '--field-selector=status.phase=Running',
    '-l',
    'batch.kubernetes.io/job-completion-index=1',
    '-o',
    'jsonpath={.items[0].metadata.name}',
  );
  const { namespace } = JSON.parse(kubectl('get', 'pod', name, '-o', 'json')).metadata;
  writeFiles(cwd, {
    'eviction.json': JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } }),
  });
  kubectl('create', '--raw', `/api/v1/namespaces/${namespace}/pods/${name}/eviction`, '-f', join(cwd, 'eviction.json'));
  const { code, output } = await run.ended;
  assert.equal(code, 3, output);
  assert.match(output, /errors=0 MISSED: 0, but shard 1\/2 was stopped at/);
  assert.equal(kubectl('get', 'job', /Job (\S+),/.exec(output)[1], '-o', 'jsonpath={.status.failedIndexes}'), '1');
});

test('Ctrl+C stops the shards together, and they are judged', async () => {
  const run = await start('stopped', 'minutes=0', 'threshold=errors=0');
  await sending();
  run.child.kill('SIGINT');
  const { code, output } = await run.ended;
  assert.equal(code, 0, output);
  assert.match(output, new RegExp(`scheduled: ${(await rows())[0].n} ok`));
});

test('where the pods do not fit, no load is sent, and the run says why', async (t) => {
  const nodes = JSON.parse(kubectl('get', 'nodes', '-o', 'json')).items;
  const cores = Math.max(...nodes.map(({ status }) => Number(status.capacity.cpu)));
  edit('kustomization.yaml', /value: 2/, `value: ${nodes.length + 1}`);
  edit('job.yaml', /cpu: 100m/, `cpu: ${cores * 600}m`);
  edit('job.yaml', /value: "120"/, 'value: "5"');
  const { code, output } = await (await start('none', 'minutes=0.05')).ended;
  t.diagnostic(output);
  assert.equal(code, 1, output);
  assert.match(output, /Insufficient cpu.*Only \d+ of \d+ shards were running/s);
  assert.deepEqual(await rows(), []);
});
