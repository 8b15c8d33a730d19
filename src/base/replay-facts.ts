// What is known of a replay's log before it is sent.
import { formatNumber } from './units.js';

/** Why a logged statement is not sent, in the words of the summary. */
export const UNSENT = {
  filtered: 'of other accounts, databases or times',
  write: 'writing or locking, which --writes sends',
  administrative: 'administrative, which are never sent',
  original: 'writing with the name of another database than that of --database',
  partial: 'committing a transaction that lacks a write, which is rolled back instead',
  routine: 'run inside a trigger or a routine, which runs them again',
  failed: 'ended by a deadlock, a timeout or a KILL',
  cut: "cut off by the server, or perhaps by the log's end",
  unreadable: 'incomplete, or with no values',
  long: 'longer than 1 MB',
} as const;

export type Unsent = keyof typeof UNSENT;

/** Stored in the record's header. It has no value from the log. */
export interface ReplayFacts {
  left_out: Partial<Record<Unsent, number>>;
  /** What the log lacks, in words. */
  notes: string[];
  /** The log's own times for the shapes that took the most, in seconds. */
  logged: { script: string; mean: number; p99: number; max: number }[];
}

export function describeUnsent(leftOut: ReplayFacts['left_out']): string[] {
  return (Object.keys(UNSENT) as Unsent[]).flatMap((reason) =>
    leftOut[reason] ? `${formatNumber(leftOut[reason])} ${UNSENT[reason]}` : [],
  );
}
