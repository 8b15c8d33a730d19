// What a query costs connsim, beside what it costs sysbench.
import { MysqlServer } from '../test/support/server.js';
import { alternate, heading, middle, POINT, row, spread, TABLE_SIZE, withRig } from './rig.js';
import { CONNSIM } from './support.js';

const TEXT = ['--db-ps-mode=disable'];
const RANGE = `-- connsim: let id = uniform(1, ${TABLE_SIZE})\n-- connsim: let last = id + 99\nSELECT c FROM sbtest1 WHERE id BETWEEN :id AND :last`;
const ONLY_RANGES = ['--point_selects=0', '--sum_ranges=0', '--order_ranges=0', '--distinct_ranges=0', '--skip_trx=on'];

async function compare(name, key, contenders) {
  const results = await alternate(contenders, 5);
  for (const [label, field] of [
    [name, key],
    ...(name.endsWith('point select') ? [['queries a second, unpaced', 'perSecond']] : []),
  ]) {
    const ratio = middle(results.connsim, field) / middle(results.sysbench, field);
    row(label, spread(results.connsim, field), spread(results.sysbench, field), ratio.toFixed(2));
  }
}

async function selects(rig, title) {
  heading(title, 'connsim', 'sysbench', 'connsim ÷ sysbench');
  const steady = (start) => () => rig.steady(start(), 3);
  await compare('CPU µs per query, point select', 'microseconds', {
    connsim: steady(() => rig.connsim([...POINT, '--unpaced'])),
    sysbench: () => rig.steady(rig.sysbench('oltp_point_select', TEXT), 1),
  });
  await compare('CPU µs per query, 100-row range', 'microseconds', {
    connsim: steady(() => rig.connsim(['--unpaced'], { 'sql/range.sql': RANGE })),
    sysbench: () => rig.steady(rig.sysbench('oltp_read_only', [...TEXT, ...ONLY_RANGES]), 1),
  });
}

export const cost = withRig({}, async (rig) => {
  await selects(rig, 'MariaDB, no TLS');
  await compare('CPU µs per query, `oltp`, prepared', 'microseconds', {
    connsim: () => rig.steady(rig.connsim(['--workload=oltp', '--prepared', '--unpaced']), 3),
    sysbench: () => rig.steady(rig.sysbench('oltp_read_write', []), 1),
  });
});

export const paced = withRig({}, async (rig) => {
  heading('MariaDB, no TLS, paced', 'connsim', 'sysbench', 'connsim ÷ sysbench');
  await compare('% of a core at 5,000 a second', 'percent', {
    connsim: () => rig.steady(rig.connsim([...POINT, '--qpm_low=300000', '--arrivals=poisson']), 4),
    sysbench: () => rig.steady(rig.sysbench('oltp_point_select', [...TEXT, '--rate=5000']), 1),
  });
});

export const tls = withRig({ tls: true }, (rig) => selects(rig, 'MariaDB, TLS'));
export const mysql = withRig({ Kind: MysqlServer, tls: true }, (rig) => selects(rig, 'MySQL, its default TLS'));

export const prepare = withRig({}, async (rig) => {
  heading('four tables of 250,000 rows', 'connsim', 'sysbench', 'connsim ÷ sysbench');
  const timed = (start) => async () => {
    await rig.server.query('DROP DATABASE test; CREATE DATABASE test');
    const startMs = performance.now();
    const { code, output } = await start().ended;
    if (code !== 0) throw new Error(output);
    return { seconds: (performance.now() - startMs) / 1000 };
  };
  const [node, bin, ...flags] = CONNSIM;
  const size = ['--workload=oltp', '--define=tables=4', '--define=table_size=250000', '--connections=4'];
  await compare('seconds to prepare them', 'seconds', {
    connsim: timed(() => rig.client([node, bin, 'prepare', ...flags, ...rig.server.flags, ...size])),
    sysbench: timed(() => rig.sysbench('oltp_common', ['--tables=4', '--table-size=250000', '--threads=4'], 'prepare')),
  });
});
