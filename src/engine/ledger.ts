import { observe } from '../stats/histogram.js';
import { hostOf } from '../stats/hosts.js';
import { addError, emptyInterval, type Interval, type Outcome, tallyOf } from '../stats/interval.js';
import { Labels } from '../stats/labels.js';
import type { Execution } from './execution.js';
import type { ScriptError } from './shard.js';
import { StatementLedger } from './statement-ledger.js';

const ERROR_BATCH = 1000;

/** One shard's counts since they were last collected. */
export class Ledger {
  interval: Interval = emptyInterval(0);
  readonly labels = new Labels();
  readonly statements = new StatementLedger();
  private errors: ScriptError[] = [];

  constructor(private readonly onErrors: (batch: ScriptError[]) => void) {}

  ok({ script, connection, dueMs, startMs, selects, found }: Execution, nowMs: number): void {
    const tally = tallyOf(this.interval, this.labels.of(script.name));
    tally.ok++;
    tally.selects += selects;
    tally.found += found;
    hostOf(this.interval.hosts, connection.endpoint.name).ok++;
    observe(tally.latency, nowMs - dueMs);
    observe(tally.service, nowMs - startMs);
  }

  failed({ script, connection }: Execution, outcome: 'error' | 'timeout'): void {
    this.notOk(script.name, outcome);
    hostOf(this.interval.hosts, connection.endpoint.name).failed++;
  }

  notOk(script: string, outcome: Exclude<Outcome, 'ok'>, count = 1): void {
    tallyOf(this.interval, this.labels.of(script))[outcome] += count;
  }

  /** Scripts that came due while connsim was not there to take them. */
  missed(script: string, count: number): void {
    this.interval.scheduled += count;
    this.interval.missed += count;
    this.notOk(script, 'dropped', count);
  }

  answered(rows: number): void {
    this.interval.statements++;
    this.interval.rows += rows;
  }

  error(script: string, line: number, { code, message }: { code: string; message: string }): void {
    addError(this.interval, { script: this.labels.of(script), code, count: 1, line, message });
    if (this.errors.push({ timeMs: Date.now(), script, line, code, message }) >= ERROR_BATCH) this.flushErrors();
  }

  caught(script: string, line: number, { code, message }: { code: string; message: string }): void {
    addError(this.interval, { script: this.labels.of(script), code, count: 1, line, message }, 'caught');
  }

  /** Closes the interval and begins the next. */
  take(nowMs: number): Interval {
    this.flushErrors();
    const { interval } = this;
    interval.byStatement = this.statements.take();
    interval.endMs = Math.max(nowMs, interval.startMs);
    this.interval = emptyInterval(interval.endMs);
    return interval;
  }

  private flushErrors(): void {
    if (this.errors.length > 0) this.onErrors(this.errors);
    this.errors = [];
  }
}
