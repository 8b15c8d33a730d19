import type { Problem } from '../base/problem.js';
import type { Settings } from '../config/settings.js';
import type { Connection } from '../db/connection.js';
import type { SqlError } from '../db/errors.js';
import type { Servers } from '../db/servers.js';
import { useCommand } from '../db/wire/commands.js';
import { rollBackPrepared, stillPrepared } from '../db/xa.js';
import type { Effect, XaStep } from '../workload/effects.js';

/** XAER_RMFAIL: a plain ROLLBACK does not end an XA transaction. The message names that transaction's state. */
const IN_XA = '1399';
/** XAER_DUPID: another session has a transaction of that name. */
const NAME_TAKEN = '1440';

/** What one execution has left in its session, of the things that the server does not report. */
export class Leftovers {
  locked = false;
  changedDatabase = false;
  opaque = false;
  /** Code that cannot be read here has failed, at a point that cannot be told. */
  failedInTheDark = false;
  readonly temporaryTables = new Set<string | undefined>();
  /** XA transactions that it has prepared, and those that it was preparing when it failed. */
  private readonly prepared = new Map<string, 'surely' | 'perhaps'>();
  private readonly started = new Set<string>();
  private xaUnderWay: readonly XaStep[] = [];

  /** What takes hold counts from when it is sent, and what frees only once it has succeeded. */
  sending(effects: readonly Effect[], xaSteps: readonly XaStep[] = []): void {
    for (const effect of effects) {
      if (effect.kind === 'lock') this.locked = true;
      else if (effect.kind === 'use') this.changedDatabase = true;
      else if (effect.kind === 'opaque' || effect.kind === 'xa') this.opaque = true;
      else if (effect.kind === 'create') this.temporaryTables.add(effect.table);
    }
    this.xaUnderWay = xaSteps;
  }

  answered(effects: readonly Effect[], error: SqlError | undefined, { session }: Connection): void {
    for (const effect of effects) {
      if (effect.kind === 'unlock' && !error) this.locked = false;
      else if (effect.kind === 'drop' && !error && effect.table) this.temporaryTables.delete(effect.table);
      else if (effect.kind === 'charset' && !(effect.reportable && session.reportsCharacterSets)) {
        session.assumeCharacterSet(undefined);
      }
    }
    if (error && this.opaque) this.failedInTheDark = true;
    if (error?.code === NAME_TAKEN) this.xaUnderWay = [];
    this.settleXa(!error);
  }

  get hasPrepared(): boolean {
    return this.prepared.size > 0 || this.xaUnderWay.length > 0;
  }

  /** The XA transactions that are this script's to end. Without a transaction of its own it has prepared none. */
  ownPrepared({ session }: Connection): string[] {
    this.settleXa(false);
    return [...this.prepared].flatMap(([xid, how]) => (how === 'surely' || session.sawTransaction ? [xid] : []));
  }

  async rollBackPrepared(connection: Connection): Promise<void> {
    for (const xid of this.ownPrepared(connection)) {
      await rollBackPrepared(connection, xid);
      this.prepared.delete(xid);
    }
  }

  private settleXa(succeeded: boolean): void {
    for (const { verb, xid } of this.xaUnderWay) {
      if (verb === 'start') this.started.add(xid);
      else if (succeeded && verb === 'prepare') this.prepared.set(xid, 'surely');
      else if (succeeded) for (const set of [this.started, this.prepared]) set.delete(xid);
      else if (verb === 'prepare' && this.started.has(xid) && !this.prepared.has(xid))
        this.prepared.set(xid, 'perhaps');
    }
    this.xaUnderWay = [];
  }
}

export interface Aftermath {
  connection: Connection;
  script: { path: string };
  leftovers: Leftovers | undefined;
  failed: boolean;
}

export function needsTidying({ connection, leftovers, failed }: Aftermath, settings: Settings): boolean {
  if (failed || settings.resetSession || !connection.session.isFresh) return true;
  if (leftovers === undefined) return false;
  const { locked, changedDatabase, temporaryTables, failedInTheDark, hasPrepared } = leftovers;
  return locked || changedDatabase || temporaryTables.size > 0 || failedInTheDark || hasPrepared;
}

/** Rolls back all that a script has left open or prepared. Says whether an XA transaction is still in the way. */
export async function rollBack(aftermath: Aftermath, warn: (problem: Problem) => void): Promise<boolean> {
  const { connection, script, failed, leftovers } = aftermath;
  const { session } = connection;
  // The rollback would fetch the status too, but only after it has changed it.
  if (session.stale && (!failed || leftovers?.hasPrepared)) await connection.request('DO 0');
  const prepared = leftovers?.ownPrepared(connection) ?? [];
  if (!failed && (session.inTransaction || prepared.length > 0)) {
    const message = 'this script ends inside a transaction, which is rolled back';
    warn({ where: script.path, message, hint: 'End it with COMMIT to keep its work.' });
  }
  let refusal: SqlError | undefined;
  if (session.stale || session.inTransaction) {
    await connection.request('ROLLBACK').catch((error: SqlError) => {
      if (error.code !== IN_XA) throw error;
      refusal = error;
    });
  }
  await leftovers?.rollBackPrepared(connection);
  if (prepared.length === 0 && refusal?.message.includes('PREPARED')) {
    warn({ where: script.path, ...stillPrepared(undefined) });
  }
  return session.stale || session.inTransaction;
}

/** Makes a connection fit for the next script, and commits nothing in doing so. Rejects if it cannot. */
export async function tidy(
  aftermath: Aftermath,
  settings: Settings,
  servers: Servers,
  warn: (problem: Problem) => void,
): Promise<void> {
  const { connection, failed, leftovers = new Leftovers() } = aftermath;
  const { locked, changedDatabase, opaque, failedInTheDark, temporaryTables } = leftovers;
  const { session } = connection;
  // First, because UNLOCK TABLES and SET autocommit would commit.
  const stuck = await rollBack(aftermath, warn);
  const loginAgain = changedDatabase && !settings.database;
  const unnamedTables = temporaryTables.has(undefined) || (temporaryTables.size > 0 && changedDatabase);
  const unknown = stuck || unnamedTables || failedInTheDark || (failed && opaque) || session.readsTextOtherwise;
  const reset = settings.resetSession || loginAgain || unknown;
  if (reset) await connection.reset(loginAgain);
  else {
    if (locked) await connection.request('UNLOCK TABLES');
    if (temporaryTables.size > 0) await connection.request(`DROP TEMPORARY TABLE IF EXISTS ${[...temporaryTables]}`);
    const autocommit = session.autocommitToRestore;
    if (autocommit !== undefined) await connection.request(`SET autocommit = ${autocommit}`);
  }
  if (changedDatabase && settings.database) await connection.request(useCommand(settings.database));
  if (reset) await servers.startSession(connection, true);
}
