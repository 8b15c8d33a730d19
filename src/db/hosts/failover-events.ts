// What goes into the failover's state machine, and what comes out.
import type { SqlError } from '../wire/errors.js';
import type { Facts } from './facts.js';
import type { FailureReport } from './placement.js';
import type { Sessions } from './sessions.js';

export type PoolRole = 'writer' | 'reader';

export interface Move {
  from: string;
  to: string;
  why: string;
}

/**
 * A host's questions are numbered, so that a late answer never replaces a newer one. `asked` is the latest number so
 * far.
 */
export type HostEvent =
  | { type: 'answer'; host: string; question: number; asked: number; answer: Facts | SqlError }
  | { type: 'silence'; host: string; question: number };

export type FailoverEvent =
  | HostEvent
  /** A pool is not placed while its hosts are first asked, since the quickest to answer need not be the best. */
  | { type: 'survey_began' | 'survey_ended'; pool: PoolRole }
  /** From now on the writing pool keeps to hosts that may take writes. */
  | { type: 'writes_expected' }
  /** Work on the writing pool fails or hangs. This starts an inquiry, unless one is under way. */
  | { type: 'trouble' }
  /** The steps of an inquiry, which answer the commands `wake`, `examine` and `ask_peers`. */
  | { type: 'woken' }
  | { type: 'examined'; host: string; answer: Sessions | SqlError | undefined }
  | { type: 'peer_in_step'; host: string }
  | { type: 'peers_asked' };

/** What is wrong with the writing pool's work, and whether that is sure enough to move for. */
export interface WriteTrouble extends Pick<FailureReport, 'kind' | 'lockErrors'> {
  isOutage: boolean;
}

/** The clock and the state of the writing pool at the time of an event. The machine only reads them. */
export interface Situation {
  nowMs: number;
  /** Whether the pool has ever had a connection. */
  hasConnected: boolean;
  anyOutage: boolean;
  connectionsOn(host: string): number;
  trouble(): WriteTrouble | undefined;
  /** The servers that the connections in trouble lead to. */
  troubledServers(): Set<string>;
}

export type PoolCommand = {
  pool: PoolRole;
} /** Take the connections off this host. If it is `barred`, they may send no more writes. */ & (
  | { type: 'leave'; host: string; barred: boolean; silent: boolean; stalled: boolean }
  /** The host now leads to `server`, which can do the work. Replace the connections that lead to another. */
  | { type: 'renew'; server: string | undefined; report: FailureReport | undefined }
  | { type: 'stop_logins'; hosts: string[] }
  | { type: 'log_in_now' }
  | { type: 'even_out' }
);

export type FailoverCommand =
  | PoolCommand
  | { type: 'wake'; afterMs: number }
  /** Ask this host, over a new connection, about itself and about the statements that hang. */
  | { type: 'examine'; host: string }
  /** Ask each of these Galera nodes whether its cluster still commits. */
  | { type: 'ask_peers'; hosts: string[] }
  | { type: 'tell_move'; move: Move }
  | { type: 'tell_wait'; text: string }
  /** The writes have a server again. */
  | { type: 'writer_found' }
  | { type: 'hosts_changed' };
