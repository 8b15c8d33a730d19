import type { Settings } from '../config/settings.js';
import type { Connection } from '../db/connection.js';
import type { Servers } from '../db/servers.js';
import { useCommand } from '../db/wire/commands.js';
import { STATUS } from '../db/wire/reply-reader.js';
import type { Effect } from '../workload/effects.js';

const TRANSACTION_STATE = STATUS.inTransaction | STATUS.autocommit;

/** What one execution has left in its session, beyond what the server's status flags show. */
export class Leftovers {
  locked = false;
  changedDatabase = false;
  opaque = false;
  readonly temporaryTables = new Set<string | undefined>();

  /** What takes hold counts from when it is sent, and what frees only once it has succeeded. */
  note(effects: readonly Effect[], succeeded: boolean): void {
    for (const effect of effects) {
      if (effect.kind === 'lock') this.locked = true;
      else if (effect.kind === 'use') this.changedDatabase = true;
      else if (effect.kind === 'opaque') this.opaque = true;
      else if (effect.kind === 'create') this.temporaryTables.add(effect.table);
      else if (effect.kind === 'unlock' && succeeded) this.locked = false;
      else if (effect.kind === 'drop' && succeeded && effect.table) this.temporaryTables.delete(effect.table);
    }
  }
}

export interface Aftermath {
  connection: Connection;
  leftovers: Leftovers | undefined;
  failed: boolean;
}

export function inTransaction(connection: Connection): boolean {
  return (connection.reader.status & STATUS.inTransaction) !== 0;
}

export function needsTidying({ connection, leftovers, failed }: Aftermath, settings: Settings): boolean {
  if (failed || settings.resetSession) return true;
  if ((connection.reader.status & TRANSACTION_STATE) !== (connection.freshStatus & STATUS.autocommit)) return true;
  return (
    leftovers !== undefined && (leftovers.locked || leftovers.changedDatabase || leftovers.temporaryTables.size > 0)
  );
}

/** Makes a connection fit for the next script, and commits nothing in doing so. Rejects if it cannot. */
export async function tidy(aftermath: Aftermath, settings: Settings, servers: Servers): Promise<void> {
  const {
    connection,
    failed,
    leftovers: { locked, changedDatabase, opaque, temporaryTables } = new Leftovers(),
  } = aftermath;
  const loginAgain = changedDatabase && !settings.database;
  const unnamedTables = temporaryTables.has(undefined) || (temporaryTables.size > 0 && changedDatabase);
  const reset = settings.resetSession || loginAgain || unnamedTables || (failed && opaque);
  if (reset) await connection.reset(loginAgain);
  else {
    // First, because UNLOCK TABLES and SET autocommit would commit. After an error it also fetches the true flags.
    if (failed || inTransaction(connection)) await connection.request('ROLLBACK');
    if (locked) await connection.request('UNLOCK TABLES');
    if (temporaryTables.size > 0) await connection.request(`DROP TEMPORARY TABLE IF EXISTS ${[...temporaryTables]}`);
    const autocommit = connection.freshStatus & STATUS.autocommit;
    if ((connection.reader.status & STATUS.autocommit) !== autocommit) {
      await connection.request(`SET autocommit = ${autocommit ? 1 : 0}`);
    }
    if (inTransaction(connection)) throw new Error('the transaction outlived its rollback');
  }
  if (changedDatabase && settings.database) await connection.request(useCommand(settings.database));
  if (reset) await servers.startSession(connection, true);
}
