import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from './connection.js';
import { ifAllowed, show, showWhole, startOf } from './identity.js';

/** Which transactions a server has, in its own words. */
export interface Gtids {
  executed: string;
  /** The position of a MariaDB replica that does not log what it applies. */
  passed: string | undefined;
  /** What it has received for an applier that runs, and whether it is still receiving. Unknown without the grant. */
  received: string;
  receiving: boolean;
  /** Its `server_uuid`, or on MariaDB its `server_id`. */
  own: string;
  isMariadb: boolean;
  readOnly: boolean;
  /** By its own clock. */
  startSeconds: number;
  nowSeconds: number;
}

const ASKED = `read_only server_id server_uuid log_bin log_slave_updates gtid_binlog_state gtid_slave_pos
  gtid_executed`.split(/\s+/);
/** Commits that are under way blur the count of a busy server, so it is taken up to this many times. */
const MOST_SAMPLES = 50;

/** Undefined where the server has no GTIDs to ask for. Rejects with a `SqlError`. */
export async function askGtids(connection: Connection): Promise<Gtids | undefined> {
  const channelsOf = /mariadb/i.test(connection.version)
    ? 'ALL SLAVES'
    : /^5\./.test(connection.version)
      ? 'SLAVE'
      : 'REPLICA';
  // First, so that a transaction which is applied meanwhile is in one of the two answers.
  const channels = (await ifAllowed(connection, `SHOW ${channelsOf} STATUS`)) ?? [];
  const applying = channels.filter((row) => (row.Replica_SQL_Running ?? row.Slave_SQL_Running) === 'Yes');
  const variables = await showWhole(connection, ASKED);
  const { read_only, log_bin, log_slave_updates, gtid_binlog_state, gtid_slave_pos, gtid_executed } = variables;
  const isMariadb = gtid_slave_pos !== undefined;
  if (!isMariadb && gtid_executed === undefined) return undefined;
  return {
    executed: gtid_executed ?? `${gtid_binlog_state},${gtid_slave_pos}`,
    passed: log_bin === 'ON' && log_slave_updates === 'ON' ? undefined : gtid_slave_pos,
    received: applying.map((one) => one.Retrieved_Gtid_Set ?? one.Gtid_IO_Pos).join(),
    receiving: applying.some((one) => (one.Replica_IO_Running ?? one.Slave_IO_Running) === 'Yes'),
    own: String(variables.server_uuid ?? variables.server_id),
    isMariadb,
    readOnly: read_only !== 'OFF',
    startSeconds: await startOf(connection),
    nowSeconds: Number((await connection.rows('SELECT UNIX_TIMESTAMP() AS now'))[0]?.now),
  };
}

/** Where MariaDB's present binary log begins. A restart begins a new one. */
export async function positionAtLogStart(connection: Connection): Promise<string | undefined> {
  const { Binlog_snapshot_file: path = '' } = await show(connection, 'STATUS', ['Binlog_snapshot_file']);
  const file = connection.session.quoter(true)(path.replace(/.*[/\\]/, ''));
  const position = (await ifAllowed(connection, `SELECT BINLOG_GTID_POS(${file}, 4) AS position`))?.[0]?.position;
  return position === null || position === undefined ? undefined : String(position);
}

export interface Sample {
  executed: string;
  /** The transactions that it has logged since its start, and how many of them may not be in `executed`. */
  logged: number;
  leeway: number;
}

/** MySQL shows an ordinary account no position from its start, but counts what it has logged since. */
export async function sampleLogged(connection: Connection): Promise<Sample[]> {
  const counters = ['Binlog_cache_use', 'Binlog_stmt_cache_use', 'Threads_running', 'Handler_rollback'];
  const samples: Sample[] = [];
  do {
    if (samples.length > 0) await sleep(1);
    const executed = (await showWhole(connection, ['gtid_executed'])).gtid_executed ?? '';
    const status = await show(connection, 'GLOBAL STATUS', counters);
    const [rows = 0, statements = 0, running = 0, rollbacks = 0] = counters.map((name) => Number(status[name]) || 0);
    const logged = rows + statements;
    samples.push({ executed, logged, leeway: Math.min(logged, running + rollbacks) });
  } while (samples.length < MOST_SAMPLES && samples[0]?.logged !== 0);
  return samples;
}
