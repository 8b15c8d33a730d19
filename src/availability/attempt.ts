import type { Baseline } from './baseline.js';
import type { Fault } from './error-kinds.js';
import type { TrafficClass } from './traffic-class.js';

/** What the outage watch needs to know about a script. */
export interface Work {
  name: string;
  /** Changes when the script is edited, so that an edited script starts a new baseline. */
  digest: string;
  /** None of its statements writes or locks. */
  onlyReads: boolean;
  /** The script asks for read-only transactions itself, so a refused write says nothing about the server. */
  readOnly: boolean;
}

/** The heartbeat, described as if it were a script. */
export const BEAT: Work = { name: 'the heartbeat', digest: '', onlyReads: false, readOnly: false };

/** One execution of a script, as evidence. */
export class Attempt {
  /** When its latest statement was sent. */
  sentMs: number;
  slowestMs = 0;
  answers = 0;
  /** Whether the script has changed rows that are not yet committed, and whether it has committed any. */
  uncommitted = false;
  wrote = false;
  /** The script's first error that is not an expected refusal, and when that statement was sent. */
  fault: Fault | undefined;
  faultSentMs = 0;
  judged = false;
  /** The script runs on a replica, and so says nothing about the writer. */
  onReplica = false;
  /** Its host, unless its pool is spread over several. */
  host: string | undefined;

  constructor(
    readonly work: Work,
    readonly baseline: Baseline,
    readonly trafficClass: TrafficClass,
    readonly startMs: number,
  ) {
    this.sentMs = startMs;
  }
}

/** An attempt that has not ended. `waiting` is true while a statement awaits its reply. */
export interface UnderWay {
  attempt: Attempt;
  waiting: boolean;
}
