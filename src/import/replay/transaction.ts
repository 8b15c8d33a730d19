import type { Sending } from '../../sql/sending.js';

/** A logged session's transaction. It follows every statement, those that are not sent too. */
export class LoggedTransaction {
  /** A write of it has been sent. */
  hasWritten = false;
  /** A write of it could not be sent. */
  lacksWrite = false;
  /** It began with a statement that was not sent. */
  lacksBegin = false;
  /** Autocommit is off. */
  isManual = false;
  private isBegun = false;

  get isOpen(): boolean {
    return this.isBegun || (this.isManual && this.hasWritten);
  }

  /** `autocommit` is what a setting makes of that variable. */
  follow(sending: Sending, isSent: boolean, chains: boolean, autocommit: boolean | undefined): void {
    const isEnd = sending === 'commit' || sending === 'rollback';
    if (sending === 'write') this.hasWritten ||= isSent;
    // Autocommit may have been off since before the log.
    if (isEnd && !this.isBegun && this.hasWritten) this.isManual = true;
    const switches = autocommit === this.isManual && (autocommit || !this.isBegun);
    if (isEnd || sending === 'begin' || switches) {
      this.hasWritten = this.lacksWrite = false;
      this.isBegun = sending === 'begin' || (isEnd && chains);
      this.lacksBegin = this.isBegun && !isSent;
    }
    if (autocommit !== undefined) this.isManual = !autocommit;
  }
}
