import type { Connection } from '../session/connection.js';
import type { SqlError } from '../wire/errors.js';
import type { Endpoint } from '../wire/link.js';
import type { Servers } from './servers.js';

/** A connection to one host for connsim's own questions, which is opened when it is needed and then kept. */
export class SideConnection {
  private connection: Connection | undefined;

  constructor(
    private readonly servers: Servers,
    readonly endpoint: Endpoint,
  ) {}

  /** The answer, or why there is none. A kept connection that turns out to be dead is no answer, and is replaced. */
  async ask<T>(question: (connection: Connection) => Promise<T>): Promise<T | SqlError> {
    const kept = this.connection && !this.connection.lost ? this.connection : undefined;
    try {
      this.connection = kept ?? (await this.servers.connectTo(this.endpoint));
      // Else every answer would come from the snapshot of the first.
      if (!this.connection.session.autocommits) await this.connection.request('SET autocommit = 1');
      return await this.servers.briefly(this.connection, question(this.connection));
    } catch (error) {
      return kept?.lost ? this.ask(question) : (error as SqlError);
    }
  }

  async close(): Promise<void> {
    await this.connection?.close();
  }
}
