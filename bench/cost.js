// What a query costs connsim, beside what it costs sysbench.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { ROOT } from '../scripts/tools.js';
import { MysqlServer } from '../test/support/server.js';
import {
  alternate,
  bareNode,
  figure,
  heading,
  POINT,
  ratio,
  row,
  spread,
  summaryOf,
  TABLE_SIZE,
  withRig,
} from './rig.js';
import { CONNSIM } from './support.js';

const TEXT = ['--db-ps-mode=disable'];
const RANGE = `-- connsim: let id = uniform(1, ${TABLE_SIZE})\n-- connsim: let last = id + 99\nSELECT c FROM sbtest1 WHERE id BETWEEN :id AND :last`;
const ONLY_RANGES = ['--point_selects=0', '--sum_ranges=0', '--order_ranges=0', '--distinct_ranges=0', '--skip_trx=on'];

const ROUNDS = 30;
const SLICE_SECONDS = 0.6;

function compare(name, key, results, own = 'connsim') {
  row(name, spread(results[own], key), spread(results.sysbench, key), ratio(results[own], results.sysbench, key));
}

/**
 * The host's speed changes from second to second, so the clients take short turns. Those on Node warm up once, and pause
 * between their turns. sysbench cannot pause, and needs no warming up.
 */
async function takeTurns(rig, sysbench, starters) {
  const clients = {};
  const contenders = sysbench ? { sysbench: () => rig.steady(rig.sysbench(...sysbench), 0.5, SLICE_SECONDS) } : {};
  for (const [name, start] of Object.entries(starters)) {
    const client = await start();
    await sleep(8000);
    await client.pause(true);
    clients[name] = client;
    contenders[name] = async () => {
      await client.pause(false);
      return rig.cost(client, 0.15, SLICE_SECONDS).finally(() => client.pause(true));
    };
  }
  const results = await alternate(contenders, ROUNDS);
  for (const client of Object.values(clients)) {
    await client.pause(false);
    await client.stop();
  }
  return { ...results, summary: await summaryOf(clients.connsim) };
}

async function selects(rig, title) {
  heading(title, 'connsim', 'sysbench', 'ratio');
  const point = await takeTurns(rig, ['oltp_point_select', TEXT], {
    connsim: () => rig.connsim([...POINT, '--unpaced']).started(),
    bare: () => bareNode(rig.server.port, 16),
  });
  compare('CPU µs per query, point select', 'microseconds', point);
  compare('the same from bare Node', 'microseconds', point, 'bare');
  compare('queries a second, unpaced', 'perSecond', point);
  const range = await takeTurns(rig, ['oltp_read_only', [...TEXT, ...ONLY_RANGES]], {
    connsim: () => rig.connsim(['--unpaced'], { 'sql/range.sql': RANGE }).started(),
  });
  compare('CPU µs per query, 100-row range', 'microseconds', range);
}

export const cost = withRig({}, async (rig) => {
  await selects(rig, 'MariaDB, no TLS');
  const oltp = await takeTurns(rig, ['oltp_read_write', []], {
    connsim: () => rig.connsim(['--workload=oltp', '--prepared', '--unpaced']).started(),
  });
  compare('CPU µs per query, `oltp`, prepared', 'microseconds', oltp);
});

export const paced = withRig({}, async (rig) => {
  heading('MariaDB, no TLS, paced', 'connsim', 'sysbench', 'ratio');
  const results = await takeTurns(rig, ['oltp_point_select', [...TEXT, '--rate=5000']], {
    connsim: () => rig.connsim([...POINT, '--qpm_low=300000', '--arrivals=poisson', '--warmup=8s']).started(),
  });
  compare('% of a core at 5,000 a second', 'percent', results);
  row('its median lag in ms', figure(results.summary.lag_seconds.p50 * 1000), '', '');
});

export const receipts = withRig({ options: ['--log-bin', '--innodb-flush-log-at-trx-commit=0'] }, async (rig) => {
  heading('MariaDB, a one-statement insert', 'with receipts', 'without', 'ratio');
  await rig.server.query('CREATE TABLE test.orders (id INT AUTO_INCREMENT PRIMARY KEY, n INT)');
  const files = { 'sql/insert.sql': '-- connsim: let n = uniform(1, 1000)\nINSERT INTO orders (n) VALUES (:n)' };
  const { connsim, plain } = await takeTurns(rig, undefined, {
    connsim: () => rig.connsim(['--unpaced', '--threshold=lost_writes=0'], files).started(),
    plain: () => rig.connsim(['--unpaced'], files).started(),
  });
  row(
    'CPU µs per insert',
    spread(connsim, 'microseconds'),
    spread(plain, 'microseconds'),
    ratio(connsim, plain, 'microseconds'),
  );
});

/** The same program, with the counting of statements made to do nothing. */
const UNCOUNTED = `import { StatementLedger } from '${pathToFileURL(join(ROOT, 'dist/engine/statement-ledger.js'))}';
StatementLedger.prototype.enter = () => {};`;

export const statements = withRig({}, async (rig) => {
  heading('MariaDB, a point select', 'counted by statement', 'not counted', 'ratio');
  const flags = [...POINT, '--unpaced'];
  const { connsim, plain } = await takeTurns(rig, undefined, {
    connsim: () => rig.connsim(flags).started(),
    plain: () => rig.connsim(flags, { 'uncounted.mjs': UNCOUNTED }, ['--import=./uncounted.mjs']).started(),
  });
  compare('CPU µs per query', 'microseconds', { connsim, sysbench: plain });
});

export const tls = withRig({ tls: true }, (rig) => selects(rig, 'MariaDB, TLS'));
export const mysql = withRig({ Kind: MysqlServer, tls: true }, (rig) => selects(rig, 'MySQL, its default TLS'));

export const prepare = withRig({}, async (rig) => {
  heading('four tables of 250,000 rows', 'connsim', 'sysbench', 'ratio');
  const timed = (start) => async () => {
    await rig.server.query('DROP DATABASE test; CREATE DATABASE test');
    const startMs = performance.now();
    const { code, output } = await start().ended;
    if (code !== 0) throw new Error(output);
    return { seconds: (performance.now() - startMs) / 1000 };
  };
  const [node, bin, ...flags] = CONNSIM;
  const size = ['--workload=oltp', '--define=tables=4', '--define=table_size=250000', '--connections=4'];
  const contenders = {
    connsim: timed(() => rig.client([node, bin, 'prepare', ...flags, ...rig.server.flags, ...size])),
    sysbench: timed(() => rig.sysbench('oltp_common', ['--tables=4', '--table-size=250000', '--threads=4'], 'prepare')),
  };
  compare('seconds to prepare them', 'seconds', await alternate(contenders, 5));
});
