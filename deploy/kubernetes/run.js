// node run.js [DIRECTORY]: sends the load of a directory with simulator.cnf and sql/ from the cluster that kubectl points at.
// It exits with the merged verdict. See docs/shards.md.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import {
  existsSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

/** Kubernetes takes a megabyte in a ConfigMap. */
const MOST_BYTES = 1_000_000;
const CONSOLE = 'connsim-console';

function giveUp(message, code = 1) {
  console.error(`connsim: ${message}`);
  process.exit(code);
}

async function kubectl(args, { input, shown = false } = {}) {
  // In a process group of its own, Ctrl+C does not reach it.
  const child = spawn('kubectl', args, { detached: true, stdio: shown ? ['pipe', 1, 2] : 'pipe' });
  const said = { stdout: '', stderr: '' };
  for (const name of Object.keys(said)) child[name]?.setEncoding('utf8').on('data', (text) => (said[name] += text));
  child.stdin.on('error', () => {}).end(input);
  const [code] = await once(child, 'close').catch(() => giveUp('kubectl is not on the PATH'));
  return { code, ...said };
}

async function needed(args, options) {
  const { code, stdout, stderr } = await kubectl(args, options);
  return code === 0 ? stdout : giveUp(`kubectl ${args[0]} failed:\n${stderr.trimEnd()}`);
}

function filesIn(directory) {
  return readdirSync(directory)
    .filter((name) => !name.startsWith('.') && name !== 'node_modules')
    .sort()
    .flatMap((name) =>
      statSync(join(directory, name)).isDirectory() ? filesIn(join(directory, name)) : join(directory, name),
    );
}

/** Kustomize names the options and the SQL after their content, so no node can serve older ones from its cache. */
async function render(directory, job) {
  const [options, sql] = ['simulator.cnf', 'sql'].map((name) => resolve(directory, name));
  for (const path of [options, sql]) if (!existsSync(path)) giveUp(`${path} is missing. connsim init writes it.`, 2);
  const files = filesIn(sql);
  if (files.length === 0) giveUp(`${sql} has no scripts`, 2);
  if (files.reduce((sum, path) => sum + statSync(path).size, 0) > MOST_BYTES)
    giveUp(`${sql} is over the 1 MB that a ConfigMap takes. Shorten its CSV files.`, 2);
  const overlay = realpathSync(mkdtempSync(join(tmpdir(), 'connsim-overlay-')));
  process.once('exit', () => rmSync(overlay, { recursive: true, force: true }));
  // A key can hold no folder, so the volume gives each file its path.
  const items = files.map((path, at) => ({ key: `file-${at}`, path: relative(sql, path) }));
  // Kustomize takes no path with a `=` in it.
  for (const [at, path] of files.entries()) symlinkSync(path, join(overlay, items[at].key));
  symlinkSync(options, join(overlay, 'simulator.cnf'));
  const patch = [
    { op: 'replace', path: '/metadata/name', value: job },
    { op: 'add', path: '/spec/template/spec/volumes/0/configMap/items', value: items },
  ];
  const labelled = { options: { labels: { 'app.kubernetes.io/name': 'connsim' } } };
  const kustomization = {
    resources: [relative(overlay, dirname(fileURLToPath(import.meta.url)))],
    configMapGenerator: [{ name: 'connsim-sql', files: items.map(({ key }) => key), ...labelled }],
    // An option file may hold a password.
    secretGenerator: [{ name: 'connsim-options', files: ['simulator.cnf'], ...labelled }],
    patches: [{ target: { kind: 'Job' }, patch: JSON.stringify(patch), options: { allowNameChange: true } }],
  };
  writeFileSync(join(overlay, 'kustomization.yaml'), JSON.stringify(kustomization));
  return needed(['kustomize', '--load-restrictor=LoadRestrictionsNone', overlay]);
}

async function podsOf(job) {
  const { code, stdout } = await kubectl([
    'get',
    'pods',
    `--selector=batch.kubernetes.io/job-name=${job}`,
    '-o',
    'json',
  ]);
  return code === 0 ? JSON.parse(stdout).items : [];
}

function whyPending({ status }) {
  const { reason, message } =
    status.containerStatuses?.[0]?.state.waiting ?? status.conditions?.find((one) => one.message) ?? {};
  return message ?? reason ?? 'it is pending';
}

/** Gives whether the Job has succeeded. Exits if its pods cannot all run. */
async function follow(job, limitMs) {
  const startMs = Date.now();
  const told = new Set();
  for (; ; await sleep(1000)) {
    const pending = (await podsOf(job)).filter(({ status }) => status.phase === 'Pending');
    for (const pod of pending.filter((one) => !/^(it is pending|ContainerCreating)/.test(whyPending(one)))) {
      const line = `${pod.metadata.name} waits: ${whyPending(pod)}`;
      if (told.size < told.add(line).size) console.error(line);
    }
    const { code, stdout, stderr } = await kubectl(['get', 'job', job, '-o', 'json']);
    if (/NotFound/.test(stderr)) giveUp(`the Job ${job} was deleted`);
    // A run of days outlasts a broken connection to the cluster.
    if (code !== 0) continue;
    const { conditions = [], active = 0, succeeded = 0, failed = 0 } = JSON.parse(stdout).status;
    const end = conditions.find(({ type, status }) => /^(Complete|Failed)$/.test(type) && status === 'True');
    if (end) return end.type === 'Complete';
    if (Date.now() - startMs > limitMs && (pending.length > 0 || active + succeeded + failed === 0)) {
      await kubectl(['events', `--for=job/${job}`, '--types=Warning'], { shown: true });
      await kubectl(['delete', 'job', job, '--wait=false']);
      giveUp('the pods did not all start, so no load was sent. Mend what is named above, or take fewer shards.');
    }
  }
}

/** Tells each cause once, with the user's own paths. */
async function explainFailure(job, directory) {
  const podsByCause = new Map();
  for (const { metadata, status } of await podsOf(job)) {
    if (status.phase !== 'Failed') continue;
    const { stdout } = await kubectl(['logs', '--tail=4', metadata.name]);
    const why = status.message ?? status.containerStatuses?.[0]?.state.terminated?.reason;
    const log = stdout.trimEnd().replaceAll('options/simulator.cnf', join(directory, 'simulator.cnf'));
    const cause = `(${why}):\n${log.replace(/^/gm, '  ')}`;
    // Each pod has an address of its own, and logs its own times.
    const key = cause.replace(/\d+/g, '');
    if (!podsByCause.has(key)) podsByCause.set(key, { cause, names: [] });
    podsByCause.get(key).names.push(metadata.name);
  }
  for (const { cause, names } of podsByCause.values()) {
    console.error(`${names.join(', ')} failed ${cause}`);
    if (/error 1045/.test(cause))
      console.error('  With no password in simulator.cnf, the pods use that of the Secret connsim.');
  }
}

const [directory = '.', ...rest] = process.argv.slice(2);
if (rest.length > 0 || directory.startsWith('-'))
  giveUp('name one directory. All options go into its simulator.cnf.', 2);
const job = `connsim-${new Date().toISOString().replace(/\D/g, '').slice(2, 12)}-${randomBytes(2).toString('hex')}`;
await needed(['apply', '--server-side', '--force-conflicts', '-f', '-'], { input: await render(directory, job) });
const { metadata, spec } = JSON.parse(await needed(['get', 'job', job, '-o', 'json']));
console.error(`Started the Job ${job}, with ${spec.completions} shards. Ctrl+C stops them together.`);

process.once('SIGINT', async () => {
  console.error('Stopping the shards. A second Ctrl+C leaves them to end by themselves.');
  for (const pod of await podsOf(job)) void kubectl(['exec', pod.metadata.name, '--', 'sh', '-c', 'kill -INT 1']);
});
const waitSeconds = spec.template.spec.containers[0].env.find(({ name }) => name === 'CONNSIM_WAIT_SECONDS').value;
const succeeded = await follow(job, (Number(waitSeconds) + 30) * 1000);
if (!succeeded) await explainFailure(job, directory);

await needed(['wait', '--for=condition=Ready', '--timeout=2m', `pod/${CONSOLE}`]);
const records = `/records/${metadata.uid}`;
const inConsole = (script) => kubectl(['exec', CONSOLE, '--', 'sh', '-c', script]);
if ((await inConsole(`ls ${records}/shard-*`)).code !== 0) giveUp('no shard has sent any load');
const { code, stdout, stderr } = await inConsole(`connsim merge ${records}/shard-* --out=${records}/whole.jsonl`);
process.stderr.write(stderr.replace(/^command terminated with exit code \d+\n/m, ''));
process.stdout.write(stdout);
console.error(`To fetch the record: kubectl cp ${CONSOLE}:${records}/whole.jsonl whole.jsonl`);
if (!succeeded && code === 0) giveUp('a shard failed or was evicted, so the load was not whole');
process.exitCode = code;
