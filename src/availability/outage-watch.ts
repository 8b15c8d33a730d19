import type { Outage } from '../stats/outage-reports.js';
import { Attempt, BEAT, type UnderWay, type Work } from './attempt.js';
import { Baseline } from './baseline.js';
import { BrownoutWatch } from './brownout-watch.js';
import { type Fault, isExpectedRefusal, refusesWrites } from './error-kinds.js';
import { LOOK_EVERY_MS, RARE, SHORTEST_STALL_MS } from './limits.js';
import { causeOf, OutcomeEvidence } from './outcome-evidence.js';
import { Presence } from './presence.js';
import { Reachability } from './reachability.js';
import { type ServerWaitState, type Stall, weighWaiting } from './stall.js';
import type { TrafficClass, Trouble } from './traffic-class.js';
import { TrafficClasses } from './traffic-classes.js';

/** The server is asked about a statement only once the statement has waited this long. */
const UNANSWERED_MS = 2000;

/**
 * Tells from what happens to one shard's scripts when the database stopped doing work that it had been doing. The rule
 * is in docs/faults.md. Time is passed in. Evidence comes in, and `suspected` and `report` go out: it calls nobody.
 *
 * | a traffic class is | when                              | and goes on to                                                         |
 * | ------------------ | --------------------------------- | ---------------------------------------------------------------------- |
 * | working            | it has no `Trouble`               | in trouble, at a failure or a wait that is unusual for its script      |
 * | in trouble         | its `Trouble` has no `Outage` yet | out, once the evidence is enough; working, at any work or after a time |
 * | out                | its `Trouble` reports an `Outage` | recovering, when a server is found; working, at the first work         |
 * | recovering         | its `Trouble` has `recoveredMs`   | out again, at new evidence; working, at the first work or after a time |
 */
export class OutageWatch {
  readonly brownouts = new BrownoutWatch();
  private readonly presence = new Presence();
  private readonly classes = new TrafficClasses();
  readonly reachability = new Reachability(this.classes, this.presence);
  private readonly outcomes = new OutcomeEvidence(this.classes, this.reachability, this.brownouts);
  private readonly baselines = new Map<string, Baseline>();
  private begun = 0;

  get anyOngoing(): boolean {
    return this.classes.anyOngoing;
  }

  get troubled(): boolean {
    return this.classes.troubled;
  }

  get suspected(): Trouble | undefined {
    return this.classes.suspected;
  }

  begin(work: Work, nowMs: number, forReplicas = false): Attempt {
    this.presence.note(nowMs);
    let baseline = this.baselines.get(work.digest);
    if (!baseline) {
      baseline = new Baseline();
      this.baselines.set(work.digest, baseline);
    }
    baseline.begun++;
    if (work !== BEAT) this.begun++;
    const trafficClass = forReplicas ? this.classes.replicaReads : this.classes.classFor(work, baseline);
    trafficClass.begun++;
    return new Attempt(work, baseline, trafficClass, nowMs);
  }

  /** A statement has succeeded. A write is done once it is committed, whatever its script goes on to do. */
  answered(attempt: Attempt, changedRows: boolean, inTransaction: boolean, nowMs: number): void {
    this.noteAnswer(attempt, nowMs);
    if (attempt.onReplica) return;
    this.reachability.alive(nowMs);
    attempt.uncommitted ||= changedRows && !attempt.work.onlyReads && attempt.work !== BEAT;
    if (!attempt.uncommitted || inTransaction) return;
    attempt.uncommitted = false;
    attempt.wrote = true;
    attempt.baseline.wrote();
    this.outcomes.worked(this.classes.writes, attempt, nowMs);
    this.outcomes.worked(this.classes.unsure, attempt, nowMs);
    this.outcomes.worked(this.classes.beats, attempt, nowMs);
  }

  /** A statement has failed, or was given up. `byServer` says that the connection lives. */
  failed(attempt: Attempt, fault: Fault, byServer: boolean, nowMs: number): void {
    if (!attempt.fault && !(byServer && isExpectedRefusal(fault))) {
      attempt.fault = fault;
      attempt.faultSentMs = attempt.sentMs;
    }
    attempt.uncommitted = false;
    this.noteAnswer(attempt, nowMs);
    if (byServer && fault.showsServer && !attempt.onReplica) this.reachability.alive(nowMs);
  }

  /** Called when a script has sent its last statement. `ok` is the script's own result, which ignores caught errors. */
  judge(attempt: Attempt, ok: boolean, nowMs: number): void {
    if (attempt.judged || attempt.answers === 0) return;
    attempt.judged = true;
    const { baseline, fault, work } = attempt;
    const refusal = fault !== undefined && !attempt.onReplica && refusesWrites(fault, work.readOnly);
    baseline.triedToWrite ||= refusal;
    const trafficClass =
      refusal && attempt.trafficClass === this.classes.reads ? this.classes.unsure : attempt.trafficClass;
    trafficClass.ended(nowMs);
    // Some scripts catch an error every time.
    const bad = fault && (!ok || refusal || baseline.proven);
    const inOutage = bad && (this.classes.anyOngoing || trafficClass.outAfter(attempt.startMs));
    if (work !== BEAT && !inOutage) this.brownouts.ended(attempt, bad ? causeOf(attempt, fault) : undefined, nowMs);
    if (bad) {
      this.outcomes.failed(trafficClass, attempt, fault, refusal, nowMs);
      const lost =
        !ok && work !== BEAT && (baseline.proven || refusal || this.reachability.unreachable || !fault.showsServer);
      if (lost) this.classes.lose(attempt.startMs);
      return;
    }
    baseline.proven ||= !fault;
    if (trafficClass !== this.classes.writes) this.outcomes.worked(trafficClass, attempt, nowMs);
    else if (!attempt.wrote) trafficClass.idled(nowMs);
    this.outcomes.learn(trafficClass, attempt, false);
  }

  /**
   * Weighs the running scripts as evidence, and ends trouble that has lapsed. `queued` says that other scripts wait for
   * a connection. Returns the overdue scripts.
   */
  look<T extends UnderWay>(underWay: T[], queued: boolean, nowMs: number): T[] {
    this.presence.note(nowMs);
    const overdue: T[] = [];
    const jammed =
      queued && nowMs - this.reachability.aliveMs >= LOOK_EVERY_MS && underWay.every(({ waiting }) => waiting);
    this.classes.suspected = undefined;
    for (const trafficClass of this.classes.all) {
      const own = underWay.filter(({ attempt }) => !attempt.judged && attempt.trafficClass === trafficClass);
      const stall = weighWaiting(own, trafficClass, this.presence.awakeSinceMs, nowMs, jammed);
      for (const witness of stall.witnesses) overdue.push(witness);
      if (stall.waitedMs >= LOOK_EVERY_MS && !this.reachability.isCutOff(trafficClass)) {
        const cause = `${stall.script} got no answer`;
        const trouble = trafficClass.addEvidence('stalled', cause, stall.sinceMs, nowMs, this.classes.lost);
        trouble.holdsSeveral ||= queued || trafficClass === this.classes.beats || stall.witnesses.length > 1;
        // Statements that were slow before the rest stopped show an outage only if the server says that they wait.
        const shown =
          stall.lagged && !trouble.waits
            ? weighWaiting(own, trafficClass, this.presence.awakeSinceMs, nowMs, false)
            : stall;
        const lasts = shown.waitedMs >= SHORTEST_STALL_MS * (trouble.holdsSeveral ? 1 : 2);
        const isAlone = shown.witnesses.length === 1 && !trouble.waits && trafficClass !== this.classes.beats;
        const alarmAt = isAlone ? trafficClass.alarmAtForOneWait : trafficClass.alarmAt;
        if (lasts && trouble.surprise + shown.surprise >= alarmAt && !this.isOnlySlow(trafficClass, trouble, shown))
          this.classes.declare(trafficClass, trouble);
      }
      // A script does not cease to be a writer because its writes hang.
      if (trafficClass === this.classes.writes && trafficClass.trouble?.outage)
        for (const { attempt } of stall.witnesses) attempt.baseline.wrote();
      trafficClass.expire(nowMs, this.presence.returnedMs, stall.triedSinceMs);
      if (trafficClass !== this.classes.replicaReads || !this.reachability.replicasServe)
        this.classes.noteSuspicion(trafficClass.trouble, stall.surprise, nowMs);
    }
    if (this.classes.anyOngoing) this.brownouts.yieldToOutage(nowMs);
    else this.brownouts.look(underWay, this.presence.awakeSinceMs, nowMs);
    return overdue;
  }

  /** The statements that have waited for so long that their server should be asked whether it is running them. */
  unanswered<T extends UnderWay>(underWay: T[], nowMs: number): T[] {
    const silent = nowMs - this.reachability.aliveMs >= 2 * UNANSWERED_MS;
    return underWay.filter(({ attempt: { baseline, sentMs }, waiting }) => {
      const waitedMs = nowMs - Math.max(sentMs, this.presence.awakeSinceMs);
      return waiting && waitedMs >= UNANSWERED_MS && (silent || baseline.isSlowerThanEver(waitedMs));
    });
  }

  /** The server has said what the statements of these scripts are doing. */
  explain(attempts: Attempt[], state: ServerWaitState): void {
    this.brownouts.explain(attempts, state);
    for (const trafficClass of new Set(attempts.map(({ trafficClass: own }) => own))) {
      if (trafficClass.trouble) trafficClass.trouble.waits ||= state.waits;
      trafficClass.addServerWords(state.text);
    }
  }

  /** The server says that it takes no work. Then no more evidence is needed. */
  serverReportsFault(fault: string): void {
    for (const trafficClass of this.classes.all) {
      const { trouble } = trafficClass;
      if (trouble && trouble.recoveredMs === undefined && trouble.lastMs > trouble.firstMs)
        this.classes.declare(trafficClass, trouble);
      trafficClass.addServerWords(fault);
    }
  }

  /** Counts a lost script: one that came due or began at `sinceMs`, and did not do its work. */
  lose(sinceMs: number): void {
    this.classes.lose(sinceMs);
  }

  /** A server has been found that takes work. */
  recover(nowMs: number): void {
    this.classes.recover(nowMs);
  }

  /** Some hosts take writes, so one that refuses them is no proof of an outage. */
  expectSomeReadOnly(nowMs: number): void {
    this.outcomes.expectSomeReadOnly(nowMs);
  }

  /** The outages that have changed since the last report. */
  report(): Outage[] {
    return this.classes.report();
  }

  /**
   * A slow reporting query is not an outage. What the server says of it decides. Failing that, one rare script is too
   * little evidence.
   */
  private isOnlySlow(trafficClass: TrafficClass, { waits }: Trouble, { witnesses, sinceMs }: Stall<UnderWay>): boolean {
    if (waits || trafficClass === this.classes.beats) return false;
    const rare = witnesses.every(({ attempt }) => attempt.baseline.begun < RARE * this.begun);
    if (waits === undefined) return rare && witnesses.length === 1;
    const othersAnswered = this.reachability.aliveMs - sinceMs > SHORTEST_STALL_MS / 2;
    return (trafficClass.affects === 'reads' || witnesses.length <= 2) && (rare || othersAnswered);
  }

  private noteAnswer(attempt: Attempt, nowMs: number): void {
    this.presence.note(nowMs);
    attempt.slowestMs = Math.max(attempt.slowestMs, nowMs - Math.max(attempt.sentMs, this.presence.awakeSinceMs));
    attempt.sentMs = nowMs;
    attempt.answers++;
  }
}
