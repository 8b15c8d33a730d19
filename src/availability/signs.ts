/** An error as a server or a connection gave it. */
export interface Fault {
  code: string;
  message: string;
  sqlState: string | undefined;
  /** Whether it shows that a server is there and takes work. */
  showsServer: boolean;
  describe(): string;
}

/** Whether the server refuses writes as such. A script that asks for a read-only transaction has itself to blame. */
export function refusesWrites({ code, message }: Fault, scriptIsReadOnly: boolean): boolean {
  // 1290 also answers for other options, such as --secure-file-priv.
  return (code === '1792' && !scriptIsReadOnly) || code === '1836' || (code === '1290' && /read.only/i.test(message));
}

/** A write conflict, bad data and a broken CHECK, which the servers leave out of their SQLSTATE classes. */
const MISFILED = new Set(['1020', '1265', '1366', '3819']);

/** Whether refusing was the server's job: bad data, a constraint, a conflict, a deadlock, or a `SIGNAL`. */
export function didItsJob({ code, sqlState = '' }: Fault): boolean {
  return /^(22|23|40|45)/.test(sqlState) || MISFILED.has(code);
}

/** Whether a statement gave up waiting for a lock. */
export function metLock({ code }: Fault): boolean {
  return code === '1205' || code === '3572';
}
