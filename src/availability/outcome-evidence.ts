import type { Attempt } from './attempt.js';
import { BEAT } from './attempt.js';
import type { BrownoutWatch } from './brownout-watch.js';
import type { Fault } from './error-kinds.js';
import { RARE, SHORTEST_FAILING_MS } from './limits.js';
import { ABSENT_MS, IDLE_LOOK_MS } from './presence.js';
import type { Reachability } from './reachability.js';
import type { TrafficClass, Trouble } from './traffic-class.js';
import type { TrafficClasses } from './traffic-classes.js';

/**
 * Once some writes succeed while others are refused, as behind a balancer, a refusal is an ordinary error for this
 * long.
 */
const MIXED_MS = 10_000;

export const causeOf = ({ work }: Attempt, fault: Fault): string =>
  fault.code === 'timeout' ? `${work.name} got no answer` : fault.describeMasked();

/** Weighs the scripts that have ended: as work that the database has done, or as evidence against it. */
export class OutcomeEvidence {
  private mixedUntilMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly classes: TrafficClasses,
    private readonly reachability: Reachability,
    private readonly brownouts: BrownoutWatch,
  ) {}

  /** Some hosts take writes, so one that refuses them is no proof of an outage. */
  expectSomeReadOnly(nowMs: number): void {
    this.mixedUntilMs = nowMs + IDLE_LOOK_MS + ABSENT_MS;
  }

  worked(trafficClass: TrafficClass, { baseline, host }: Attempt, nowMs: number): void {
    if (trafficClass.trouble?.kinds.has('read_only')) {
      // A read-only server still fills temporary tables, and runs procedures that only read.
      if (this.classes.refused.size > 0 && !this.classes.refused.has(baseline)) return;
      if (trafficClass.trouble.recoveredMs === undefined) this.mixedUntilMs = nowMs + MIXED_MS;
      this.classes.refused.clear();
    }
    if (trafficClass.trouble) this.classes.suspected = undefined;
    trafficClass.worked(nowMs, host);
  }

  /**
   * Adds an execution to its script's baseline, unless an outage affected it. A lone slow script may be normal, so it
   * counts.
   */
  learn(trafficClass: TrafficClass, attempt: Attempt, failed: boolean): void {
    const { work, baseline, startMs, slowestMs } = attempt;
    const held =
      trafficClass.outAfter(startMs) &&
      (failed || trafficClass.past?.holdsSeveral || trafficClass.past?.kinds.size !== 1);
    // A beat is never expected to be slow. Beats run one at a time, so a slow one in the baseline would hide the next
    // stall.
    if (!held && !this.brownouts.affectedByBrownout(attempt)) baseline.learn(failed, work === BEAT ? 0 : slowestMs);
  }

  failed(trafficClass: TrafficClass, attempt: Attempt, fault: Fault, refusal: boolean, nowMs: number): void {
    const { baseline, faultSentMs } = attempt;
    // A statement sent before the latest success or recovery says nothing about the time since.
    const recoveredMs = trafficClass.trouble?.outage && trafficClass.trouble.recoveredMs;
    const outdated = faultSentMs < (recoveredMs ?? trafficClass.workedMs);
    const straggler =
      outdated && (recoveredMs !== undefined || (!trafficClass.trouble && trafficClass.outAfter(faultSentMs)));
    if (straggler || !(baseline.proven || refusal)) {
      this.learn(trafficClass, attempt, true);
      return;
    }
    const own = refusal ? 'read_only' : fault.code === 'timeout' ? 'stalled' : 'failing';
    const cause = causeOf(attempt, fault);
    const trouble = trafficClass.addEvidence(
      this.reachability.isCutOff(trafficClass) ? this.reachability.cutOffKind : own,
      cause,
      faultSentMs,
      nowMs,
      this.classes.lost,
    );
    const surprise = baseline.surpriseOfFailure(attempt.slowestMs, own === 'stalled');
    trouble.failedScripts.add(baseline);
    if (!trouble.outage && this.brownouts.affectedByBrownout(attempt)) baseline.settle(true);
    trouble.holdsSeveral ||= trouble.failingSinceMs !== undefined;
    trouble.failingSinceMs ??= nowMs;
    if (outdated) return;
    trouble.surprise += surprise;
    trouble.failures++;
    const lasts = nowMs - trouble.failingSinceMs >= SHORTEST_FAILING_MS;
    const enough =
      trouble.surprise >= trafficClass.alarmAt &&
      (own !== 'failing' || !fault.showsServer || this.isGeneral(trafficClass, trouble));
    if ((lasts && enough) || (refusal && nowMs > this.mixedUntilMs)) this.classes.declare(trafficClass, trouble);
    if (refusal && trouble.outage) {
      trouble.persists = true;
      this.classes.refused.add(baseline);
    }
  }

  /**
   * Whether the failures are general, and not those of a few broken scripts that were picked several times in a row.
   */
  private isGeneral(trafficClass: TrafficClass, { failedScripts, failures }: Trouble): boolean {
    const begun = trafficClass.begun + (trafficClass === this.classes.unsure ? this.classes.writes.begun : 0);
    const share = [...failedScripts].reduce((sum, failer) => sum + failer.begun, 0) / begun;
    return share >= 1 - RARE || -failures * Math.log(share) >= trafficClass.alarmAt;
  }
}
