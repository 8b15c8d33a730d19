import { randomUUID } from 'node:crypto';
import type { Outage } from '../stats/outage-reports.js';
import type { Fault } from './signs.js';

/** Failures this close together belong to one event. */
const SAME_EVENT_MS = 1000;

/**
 * Tells from one shard's failures when the database was out. It is `unreachable` from the first lost connection until
 * it answers again, provided that no new connection could be opened in between. It is `read_only` from the first
 * refused write until a script that was refused succeeds, or a writable server is found. Time is passed in.
 */
export class OutageWatch {
  /** When a server last answered. */
  aliveMs = 0;
  /** When a probe last found one. */
  private probedMs = 0;
  private readonly latest: Partial<Record<Outage['kind'], Outage>> = {};
  /** Failures that may turn out to be the start of an outage. */
  private trouble: { sinceMs: number; lastMs: number; scriptsLost: number } | undefined;
  private readonly refusedScripts = new Set<string>();
  private readonly changed = new Set<Outage>();
  /** How far the time of each outage has been reported. */
  private readonly reportedMs = new WeakMap<Outage, number>();

  get unreachable(): boolean {
    return this.latest.unreachable?.ongoing === true;
  }

  answered(nowMs: number): void {
    this.aliveMs = nowMs;
    if (!this.trouble) return;
    if (this.unreachable || nowMs - this.trouble.lastMs > SAME_EVENT_MS) this.trouble = undefined;
    this.end('unreachable', nowMs);
  }

  succeeded(script: string, nowMs: number): void {
    if (this.refusedScripts.size > 0 && this.refusedScripts.has(script)) this.writable(nowMs);
  }

  /** A connection was lost, or has been silent since this time, and took this many scripts with it. */
  troubled(sinceMs: number, nowMs: number, scriptsLost: number): void {
    const stale = this.trouble && this.aliveMs > this.trouble.lastMs && nowMs - this.trouble.lastMs > SAME_EVENT_MS;
    if (!this.trouble || stale) this.trouble = { sinceMs, lastMs: nowMs, scriptsLost: 0 };
    this.trouble.lastMs = nowMs;
    if (this.unreachable) this.lose(this.latest.unreachable as Outage, scriptsLost);
    else this.trouble.scriptsLost += scriptsLost;
  }

  cannotConnect(cause: string, sinceMs: number, nowMs: number): void {
    this.troubled(sinceMs, nowMs, 0);
    if (this.unreachable || !this.trouble) return;
    this.lose(this.begin('unreachable', cause, Math.max(this.trouble.sinceMs, this.aliveMs)), this.trouble.scriptsLost);
  }

  /** Says whether a failed attempt to connect means that the server is out, and not only that the pool is short. */
  connectFailed(fault: Fault, sinceMs: number, nowMs: number, pool: { openCount: number; idleCount: number }): boolean {
    const silent = !fault.showsServer && pool.idleCount === 0 && this.aliveMs <= sinceMs;
    const out = pool.openCount === 0 || silent;
    if (out) this.cannotConnect(fault.describe(), sinceMs, nowMs);
    return out;
  }

  /** A script that began at this time was given up. */
  cutOff(startMs: number, nowMs: number): void {
    if (this.aliveMs <= startMs || this.unreachable) this.troubled(startMs, nowMs, 1);
  }

  /** How long there has been no sign of a server, for scripts that have run since this time. */
  silenceMs(sinceMs: number, nowMs: number): number {
    return nowMs - Math.max(sinceMs, this.aliveMs, this.probedMs);
  }

  /** What came of a connection that was opened at `startMs` to tell slow scripts from a dead server. */
  probed(fault: Fault | undefined, sinceMs: number, startMs: number, nowMs: number): void {
    if (!fault || fault.showsServer) {
      this.probedMs = nowMs;
      if (this.unreachable) this.answered(nowMs);
    } else if (this.aliveMs < startMs) this.cannotConnect(fault.message, sinceMs, nowMs);
  }

  /** Scripts that were due at this time never ran. */
  neverRan(dueMs: number, count: number): void {
    const outage = this.latest.unreachable;
    if (outage && (outage.ongoing || dueMs < outage.endMs)) this.lose(outage, count);
    else if (this.trouble && this.aliveMs < this.trouble.lastMs) this.trouble.scriptsLost += count;
  }

  /** `straggler` marks a connection that is already on its way out. */
  refused(script: string, cause: string, nowMs: number, scriptsLost: number, straggler: boolean): void {
    let outage = this.latest.read_only;
    if (!outage || !(outage.ongoing || straggler)) {
      if (outage && nowMs - outage.endMs < SAME_EVENT_MS) outage.ongoing = true;
      else outage = this.begin('read_only', cause, nowMs);
    }
    if (outage.ongoing) this.refusedScripts.add(script);
    this.lose(outage, scriptsLost);
  }

  writable(nowMs: number): void {
    this.refusedScripts.clear();
    this.end('read_only', nowMs);
  }

  /** The outages that have changed since the last report, and the time out that it had not counted. */
  report(nowMs: number): { outages: Outage[]; outageMs: number } {
    for (const outage of Object.values(this.latest))
      if (outage.ongoing) this.changed.add(Object.assign(outage, { endMs: nowMs }));
    let outageMs = 0;
    let coveredMs = 0;
    const outages = [...this.changed].sort((a, b) => a.startMs - b.startMs);
    for (const outage of outages) {
      // A server can be read-only and then unreachable. The time in which it is both counts once.
      outageMs += Math.max(0, outage.endMs - Math.max(coveredMs, this.reportedMs.get(outage) ?? outage.startMs));
      coveredMs = Math.max(coveredMs, outage.endMs);
      this.reportedMs.set(outage, outage.endMs);
    }
    this.changed.clear();
    return { outages: outages.map((outage) => ({ ...outage })), outageMs };
  }

  private begin(kind: Outage['kind'], cause: string, startMs: number): Outage {
    const outage = { id: randomUUID(), kind, cause, startMs, endMs: startMs, ongoing: true, scriptsLost: 0 };
    this.latest[kind] = outage;
    return outage;
  }

  private lose(outage: Outage, count: number): void {
    outage.scriptsLost += count;
    this.changed.add(outage);
  }

  private end(kind: Outage['kind'], nowMs: number): void {
    const outage = this.latest[kind];
    if (outage?.ongoing) this.changed.add(Object.assign(outage, { ongoing: false, endMs: nowMs }));
  }
}
