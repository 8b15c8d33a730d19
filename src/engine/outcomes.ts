import type { Literal } from '../base/literal.js';
import { formatSeconds, plural } from '../base/units.js';
import type { Settings } from '../config/settings.js';
import { SqlError } from '../db/wire/errors.js';
import { observe } from '../stats/histogram.js';
import { Counters } from '../workload/values/value.js';
import type { Workload } from '../workload/workload.js';
import type { CommitTracker } from './drill/commit-tracker.js';
import type { Execution, ExecutionContext } from './execution.js';
import { missingTablesHint, sentAsText } from './hints.js';
import type { ShardParts } from './parts.js';
import type { ShardPool } from './shard-pool.js';

/**
 * Enters all that happens to the scripts of a paced run in the ledger, and gives it to the outage watch as evidence.
 */
export class Outcomes implements ExecutionContext {
  counters = new Counters();
  /** Set in a run with users, and in a replay. It hears of the end of every script, whatever the outcome. */
  onEnded: ((execution: Execution, wasSent: boolean, nowMs: number) => void) | undefined;

  constructor(
    public settings: Settings,
    public workload: Pick<Workload, 'scripts' | 'defines'>,
    private readonly parts: ShardParts,
    private readonly onFinished: (execution: Execution, nowMs: number) => void,
    private readonly commits?: CommitTracker,
  ) {}

  get defines(): ReadonlyMap<string, Literal> {
    return this.workload.defines;
  }

  cameDue(execution: Execution): void {
    this.parts.ledger.cameDue(execution);
    this.parts.outages.brownouts.cameDue();
  }

  /** A script has found its own `connections` limit reached. */
  limited(): void {
    this.parts.ledger.interval.limited++;
  }

  /** A script has to wait for its own pool, while another pool has an idle connection. */
  queuedBesideIdle(): void {
    this.parts.ledger.interval.queuedBesideIdle++;
  }

  retried(execution: Execution): void {
    this.parts.ledger.retried(execution);
  }

  /** `forReplicas` says that the script was meant for the read pool, wherever it runs. */
  began(execution: Execution, forReplicas: boolean): void {
    const { script, startMs, noticedMs, connection } = execution;
    const { role, placer } = execution.lender as ShardPool;
    const { interval } = this.parts.ledger;
    observe(interval.wait, startMs - noticedMs);
    if (role === 'reader') interval.readWaitMs += startMs - noticedMs;
    execution.enteredMs = startMs;
    execution.attempt = this.parts.outages.begin(script, startMs, forReplicas);
    execution.attempt.onReplica = role === 'reader';
    execution.attempt.host = placer.hostOf(connection);
  }

  answered(execution: Execution, error: SqlError | undefined): Promise<void> | undefined {
    const { attempt, connection, script, lender, sent } = execution;
    const { ledger, outages } = this.parts;
    const nowMs = this.parts.nowMs();
    const { reader, session } = connection;
    ledger.answered(reader.rows);
    ledger.poolTime.answered(execution, nowMs);
    if (sent) ledger.statements.enter(script, sent, nowMs - attempt.sentMs, error ? undefined : reader);
    if (!error) outages.answered(attempt, reader.changedRows, session.inTransaction, nowMs);
    else {
      outages.failed(attempt, error, !connection.lost, nowMs);
      (lender as ShardPool).trouble?.statementFailed(connection, error, script.readOnly);
    }
    // Time spent querying the commit's GTID must not count towards the next statement.
    return this.commits?.answered(execution, error !== undefined)?.then(() => this.resumed(execution));
  }

  resumed(execution: Execution): void {
    execution.attempt.sentMs = this.parts.nowMs();
    this.held(execution, execution.attempt.sentMs);
  }

  /** The script has held its connection until now. */
  held(execution: Execution, nowMs: number): void {
    this.parts.ledger.poolTime.enter(execution, nowMs);
  }

  sentLastStatement({ attempt, failed }: Execution): void {
    this.parts.outages.judge(attempt, !failed, this.parts.nowMs());
  }

  failed({ script }: Execution, line: number, error: SqlError): void {
    this.parts.ledger.error(script.name, line, error);
    const hint = missingTablesHint(this.workload, error.code);
    if (hint) this.parts.warn(hint);
  }

  caught({ script }: Execution, line: number, error: SqlError): void {
    this.parts.ledger.caught(script.name, line, error);
  }

  notPrepared(error: SqlError): void {
    this.parts.warn(sentAsText(error));
  }

  finished(execution: Execution, onReply: boolean): void {
    const { ledger, outages } = this.parts;
    // `sentMs` was just set to the time of the reply, which saves reading the clock.
    const nowMs = onReply ? execution.attempt.sentMs : this.parts.nowMs();
    if (execution.script.program) this.held(execution, nowMs);
    if (execution.failed) ledger.failed(execution, 'error');
    else ledger.ok(execution, nowMs);
    outages.judge(execution.attempt, !execution.failed, nowMs);
    this.onFinished(execution, nowMs);
    this.onEnded?.(execution, true, nowMs);
  }

  timedOut(execution: Execution, nowMs: number): void {
    const { ledger, outages } = this.parts;
    const { script, cursor, attempt, waiting, sent } = execution;
    const limit = formatSeconds((this.settings.scriptTimeoutMs ?? 0) / 1000);
    const error = new SqlError('timeout', `the script ran past ${limit}`);
    ledger.failed(execution, 'timeout');
    ledger.error(script.name, cursor.line, error);
    if (waiting && sent) ledger.statements.enter(script, sent, nowMs - attempt.sentMs, undefined);
    // A script that timed out during its own sleep is no evidence against the server.
    if (waiting) outages.failed(attempt, error, false, nowMs);
    outages.judge(attempt, false, nowMs);
    this.onEnded?.(execution, true, nowMs);
  }

  /** The script was given up while it waited at its own `connections` limit. */
  gaveUpAtLimit(execution: Execution, outcome: 'dropped' | 'cancelled'): void {
    const { name, connections } = execution.script;
    this.gaveUp(execution, outcome);
    if (outcome === 'dropped' && !this.parts.outages.troubled)
      this.parts.warn({
        message: `${name} comes due faster than its own limit of ${plural(connections ?? 0, 'connection')} allows, so some are dropped`,
        hint: 'Raise its connections directive, or lower its weight.',
      });
  }

  gaveUp(execution: Execution, outcome: 'dropped' | 'cancelled'): void {
    const { script, startMs, phase } = execution;
    this.parts.ledger.notOk(script.name, phase, outcome);
    this.parts.outages.lose(startMs);
    this.onEnded?.(execution, false, this.parts.nowMs());
  }
}
