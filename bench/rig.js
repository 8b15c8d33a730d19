import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT, tool } from '../scripts/tools.js';
import { pem, serving } from '../test/support/certificates.js';
import { PASSWORD, Server } from '../test/support/server.js';
import { CONNSIM, median, Watched } from './support.js';

export const TABLE_SIZE = 100_000;
export const POINT = ['--workload=point-select'];
export async function summaryOf(client) {
  const { stdout, stderr } = await client.ended;
  if (!stdout) throw new Error(stderr);
  return JSON.parse(stdout);
}

export const onCore = (core) => [tool('taskset'), '-c', String(core)];

/** sysbench on core 1. Of a flag that is given twice, it takes the last. */
export function sysbench(
  { port, tls, certificates = ['ca', 'client', 'client-key'].map(pem) },
  test,
  flags,
  command = 'run',
) {
  const login = [
    'host=127.0.0.1',
    `port=${port}`,
    'user=app',
    `password=${PASSWORD}`,
    'db=test',
    `ssl=${tls ? 'on' : 'off'}`,
  ];
  const load = command === 'run' ? ['--threads=16', '--time=60', '--rand-type=uniform'] : [];
  const line = [
    test,
    ...login.map((flag) => `--mysql-${flag}`),
    `--table-size=${TABLE_SIZE}`,
    ...load,
    ...flags,
    command,
  ];
  // For TLS, sysbench insists on files of these names.
  const names = tls ? ['cacert.pem', 'client-cert.pem', 'client-key.pem'] : [];
  const files = Object.fromEntries(names.map((name, at) => [name, readFileSync(certificates[at])]));
  return new Watched([...onCore(1), tool('sysbench'), ...line], files);
}

export function bareNode(port, connections) {
  return new Watched(
    [...onCore(1), process.execPath, join(ROOT, 'bench/bare.js'), port, PASSWORD, connections].map(String),
  );
}

/** One server on core 0, and any client on core 1. */
export class Rig {
  /** `tls` starts MySQL with its own certificates, or gives MariaDB some. */
  static async start({ Kind = Server, tls = false, options = [] } = {}) {
    const rig = new Rig();
    const sizes = [
      '--innodb-buffer-pool-size=512M',
      Kind === Server ? '--innodb-log-file-size=256M' : '--innodb-redo-log-capacity=256M',
    ];
    const certificates = tls && Kind === Server ? serving('address') : [];
    rig.server = await Kind.start([...sizes, ...certificates, ...options], onCore(0));
    rig.tls = tls;
    const { code, output } = await rig.sysbench('oltp_common', [], 'prepare').ended;
    if (code !== 0) throw new Error(output);
    return rig;
  }

  client(command, files, core = 1) {
    return new Watched([...onCore(core), ...command], files);
  }

  connsim(flags, files, nodeFlags = []) {
    const size = flags.some((flag) => flag.startsWith('--workload')) ? [`--define=table_size=${TABLE_SIZE}`] : [];
    return this.client(
      [
        ...CONNSIM.toSpliced(1, 0, ...nodeFlags),
        ...this.server.flags,
        '--minutes=10',
        '--connections=16',
        ...size,
        ...flags,
      ],
      files,
    );
  }

  sysbench(test, flags, command) {
    const { port, isMysql, directory } = this.server;
    const own = ['ca', 'client-cert', 'client-key'].map((name) => join(directory, `data/${name}.pem`));
    return sysbench({ port, tls: this.tls, certificates: isMysql ? own : undefined }, test, flags, command);
  }

  /** A running client's cost once it has warmed up, with its queries counted by the server. */
  async cost(client, warmSeconds, seconds) {
    const read = async () => ({
      queries: await this.server.counter('Questions'),
      cpu: client.cpuSeconds(),
      ms: performance.now(),
    });
    await sleep(warmSeconds * 1000);
    const before = await read();
    await sleep(seconds * 1000);
    const after = await read();
    const megabytes = client.megabytes('VmHWM');
    const [queries, cpu, took] = [
      after.queries - before.queries,
      after.cpu - before.cpu,
      (after.ms - before.ms) / 1000,
    ];
    return {
      microseconds: (cpu / queries) * 1e6,
      perSecond: queries / took,
      percent: (100 * cpu) / took,
      megabytes,
    };
  }

  /** The same, and then it is ended. */
  async steady(client, warmSeconds, seconds) {
    const cost = await this.cost(client, warmSeconds, seconds);
    await client.stop();
    return cost;
  }
}

/** A part of the benchmark, with a server of its own. */
export function withRig(kind, part) {
  return async () => {
    const rig = await Rig.start(kind);
    await part(rig);
    await rig.server.kill();
  };
}

/** Runs each contender in turn, round after round, so that a slow minute falls on all of them. */
export async function alternate(contenders, trials = 3) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let trial = 0; trial < trials; trial++) {
    for (const [name, measure] of Object.entries(contenders)) results[name].push(await measure());
  }
  return results;
}

export const figure = (value) => Number(value.toPrecision(3)).toLocaleString('en-US');

/** The median, and the middle half: of three, the lowest and the highest. */
export function spread(results, key) {
  if (!results) return '';
  const values = results.map((result) => result[key]).sort((a, b) => a - b);
  const quarter = values.length >> 2;
  return `${figure(median(values))} (${figure(values[quarter])}–${figure(values.at(-1 - quarter))})`;
}

/** The spread of the ratios within each round, which the host's slower changes do not move. */
export function ratio(results, others, key) {
  return spread(
    results.map((result, round) => ({ ratio: result[key] / others[round][key] })),
    'ratio',
  );
}

export function row(...cells) {
  console.log(`| ${cells.join(' | ')} |`);
}

export function heading(...cells) {
  console.log();
  row(...cells);
  row(...cells.map(() => '---'));
}
