/** An error as a server or a connection gave it. */
export interface Fault {
  code: string;
  message: string;
  /** Whether it shows that a server is there and takes work. */
  showsServer: boolean;
  describe(): string;
}

/** Whether the server refuses writes as such. A script that asks for a read-only transaction has itself to blame. */
export function refusesWrites({ code, message }: Fault, scriptIsReadOnly: boolean): boolean {
  // 1290 also answers for other options, such as --secure-file-priv.
  return (code === '1792' && !scriptIsReadOnly) || code === '1836' || (code === '1290' && /read.only/i.test(message));
}
