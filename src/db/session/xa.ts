import type { Problem } from '../../base/problem.js';
import { queryCommand } from '../wire/commands.js';
import type { SqlError } from '../wire/errors.js';
import type { Connection } from './connection.js';

/** XAER_NOTA and XA_RBROLLBACK: there is no such transaction, or it had nothing to roll back. */
const ALREADY_OVER = ['1397', '1402'];

/** `xid` is the SQL that named it, with a character for each byte. Rejects if the transaction may still be there. */
export async function rollBackPrepared(connection: Connection, xid: string): Promise<void> {
  await connection.request(queryCommand(`XA ROLLBACK ${xid}`, 'latin1')).catch((error: SqlError) => {
    if (!ALREADY_OVER.includes(error.code)) throw error;
  });
}

export function stillPrepared(xid: string | undefined): Problem {
  const name = xid === undefined ? 'that a routine began' : Buffer.from(xid, 'latin1').toString();
  return {
    message: `the XA transaction ${name} may still be prepared on the server, and hold its locks`,
    hint: 'XA RECOVER shows whether it is. End it with XA ROLLBACK.',
  };
}
