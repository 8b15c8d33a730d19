import type { Step } from './catalogue.js';
import type { Reason } from './classify.js';
import type { Parent } from './parents.js';

/** A statement that nothing has depended on for this many more of its connection's is taken to stand alone. */
const PATIENCE = 100;
const MAX_GIVERS = 64;
const STEP_OVERHEAD_BYTES = 200;

/** Statements of one connection that have to stay in one script. */
export interface Group {
  steps: { order: number; step: Step }[];
  /** How many of them the log holds, how many of those only set variables, and whether any is a read or a write. */
  logged: number;
  sets: number;
  works: boolean;
  seconds: number | undefined;
  bytes: number;
  /** The order of its latest statement. */
  latest: number;
}

/** The statement that last gave something that a session keeps: a variable, a temporary table, an insert's key. */
export interface Giver {
  order: number;
  /** Missing once it has become a script, or if the statement was left out. */
  group?: Group;
  leftOut?: Reason;
  /** It needs nothing itself, so it can be said again at the start of any script. */
  again?: Step;
  parent?: Parent;
}

export function bytesOf({ shape, values }: Step): number {
  return shape.length + values.length + STEP_OVERHEAD_BYTES;
}

/** One connection of the log, with the statements that are held back because a later one may depend on them. */
export class Session {
  database = '';
  autocommit = true;
  transaction: { group: Group; opening: string; savepoints: string[]; works: boolean } | undefined;
  readonly givers = new Map<string, Giver>();
  /** Counts its statements. */
  order = 0;
  private readonly held = new Set<Group>();

  constructor(
    /** Hears of each change in the memory that is held. */
    private readonly grown: (bytes: number) => void,
    private readonly finished: (group: Group) => void,
  ) {}

  newGroup(seconds: number | undefined): Group {
    const group = { steps: [], logged: 0, sets: 0, works: false, seconds, bytes: 0, latest: this.order };
    this.held.add(group);
    return group;
  }

  add(group: Group, step: Step, order = ++this.order): void {
    group.steps.push({ order, step });
    group.latest = this.order;
    group.bytes += bytesOf(step);
    this.grown(bytesOf(step));
  }

  give(name: string, giver: Giver): void {
    this.givers.delete(name);
    if (this.givers.size >= MAX_GIVERS) this.givers.delete(this.givers.keys().next().value as string);
    this.givers.set(name, giver);
  }

  /** Moves the statements of one group into another. */
  join(from: Group, into: Group): void {
    if (from === into || !this.held.delete(from)) return;
    into.steps = from.steps.concat(into.steps);
    into.logged += from.logged;
    into.sets += from.sets;
    into.bytes += from.bytes;
    into.works ||= from.works;
    into.seconds = from.seconds ?? into.seconds;
    for (const giver of this.givers.values()) if (giver.group === from) giver.group = into;
  }

  /** Lets go of the groups that nothing is likely to join, or of all. An open transaction stays. */
  settle(all = false): void {
    for (const group of this.held) {
      if (group === this.transaction?.group) continue;
      let wanted = false;
      for (const giver of this.givers.values()) wanted ||= giver.group === group;
      if (wanted && !all && this.order - group.latest < PATIENCE) continue;
      if (wanted) for (const giver of this.givers.values()) if (giver.group === group) giver.group = undefined;
      this.held.delete(group);
      this.grown(-group.bytes);
      group.steps.sort((a, b) => a.order - b.order);
      this.finished(group);
    }
  }
}
