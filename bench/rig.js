import { setTimeout as sleep } from 'node:timers/promises';
import { tool } from '../scripts/tools.js';
import { PASSWORD, Server } from '../test/support/server.js';
import { CONNSIM, median, Watched } from './support.js';

export const TABLE_SIZE = 100_000;
const onCore = (core) => [tool('taskset'), '-c', String(core)];

/** One server on core 0, and any client on core 1. */
export class Rig {
  static async start(options = []) {
    const rig = new Rig();
    rig.server = await Server.start(
      ['--innodb-buffer-pool-size=512M', '--innodb-log-file-size=256M', ...options],
      onCore(0),
    );
    const { code, stderr } = await rig.sysbench('oltp_common', [], 'prepare').ended;
    if (code !== 0) throw new Error(stderr);
    return rig;
  }

  client(command, files) {
    return new Watched([...onCore(1), ...command], files);
  }

  connsim(flags, files) {
    const size = flags.some((flag) => flag.startsWith('--workload')) ? [`--define=table_size=${TABLE_SIZE}`] : [];
    return this.client([...CONNSIM, ...this.server.flags, '--minutes=3', '--connections=16', ...size, ...flags], files);
  }

  sysbench(test, flags, command = 'run') {
    const login = [
      '--mysql-host=127.0.0.1',
      `--mysql-port=${this.server.port}`,
      '--mysql-user=app',
      `--mysql-password=${PASSWORD}`,
      '--mysql-db=test',
    ];
    const load = command === 'run' ? ['--threads=16', '--time=60', '--rand-type=uniform'] : [];
    return this.client([tool('sysbench'), test, ...login, `--table-size=${TABLE_SIZE}`, ...load, ...flags, command]);
  }

  slap(sql) {
    const login = [
      '--no-defaults',
      '-h127.0.0.1',
      `-P${this.server.port}`,
      '-uapp',
      `-p${PASSWORD}`,
      '--create-schema=test',
    ];
    return this.client([
      tool('mariadb-slap'),
      ...login,
      '--concurrency=16',
      '--number-of-queries=5000000',
      `--query=${sql}`,
    ]);
  }

  /** A running client's cost once it has warmed up, with its queries counted by the server. Then it is ended. */
  async steady(client, warmSeconds = 2, seconds = 3) {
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
    await client.stop();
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
      client,
    };
  }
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
export const middle = (results, key) => median(results.map((result) => result[key]));

/** The median, and the lowest and highest. */
export function spread(results, key) {
  if (!results) return '';
  const values = results.map((result) => result[key]);
  return `${figure(median(values))} (${figure(Math.min(...values))}–${figure(Math.max(...values))})`;
}

export function row(...cells) {
  console.log(`| ${cells.join(' | ')} |`);
}

export function heading(...cells) {
  console.log();
  row(...cells);
  row(...cells.map(() => '---'));
}
