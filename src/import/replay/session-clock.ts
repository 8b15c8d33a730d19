// A session can change the times that are logged for it. A log table has each row in its session's time zone, and
// MariaDB's slow log has the time of a `SET timestamp`.
import { assignmentsIn } from '../../sql/assignments.js';
import { lex } from '../../sql/tokens.js';
import type { Entry } from '../logs/entry.js';

/** Zones differ by whole quarters of an hour. */
const QUARTER_SECONDS = 900;
/** Neighbouring entries are taken to be this close in time. */
const NEAR_SECONDS = 60;

export class SessionClock {
  /** It has fixed its own `NOW()`. */
  isFixed = false;
  /** By how much its zone is ahead of the other sessions'. */
  aheadSeconds = 0;
  /** For so many more entries, its clock may have just changed. */
  private unsettled = 0;

  /** The entry's start by the log's common clock. `latest` is the end of the entry before it, in any session. */
  startOf({ sql, start, took = 0, isInSessionZone, errno }: Entry, latest: number | undefined): number | undefined {
    const wasFixed = this.isFixed;
    if (!errno && sql.length < 2000 && /time_zone|timestamp *:?=/i.test(sql)) this.follow(sql);
    const isUnsettled = this.unsettled-- > 0;
    if (start === undefined || latest === undefined) return start;
    const gap = start + took - latest;
    if (isUnsettled && isInSessionZone) {
      const ahead = QUARTER_SECONDS * Math.round(gap / QUARTER_SECONDS);
      if (Math.abs(gap - ahead) < NEAR_SECONDS && Math.abs(ahead) <= 26 * 3600 && !this.isFixed)
        this.aheadSeconds = ahead;
    }
    const isOff = Math.abs(gap - this.aheadSeconds) > NEAR_SECONDS;
    return isOff && took > 0 && (this.isFixed || wasFixed) ? latest - took : start - this.aheadSeconds;
  }

  private follow(sql: string): void {
    for (const { scope, name, value } of assignmentsIn(lex(sql))) {
      if (scope !== 'session') continue;
      if (name === 'TIME_ZONE') this.unsettled = 2;
      if (name === 'TIMESTAMP') this.isFixed = !/^(0|DEFAULT)$/i.test(value[0]?.text ?? '');
    }
  }
}
