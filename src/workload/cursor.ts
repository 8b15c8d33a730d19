import type { Literal } from '../base/literal.js';
import type { Random } from '../base/random.js';
import type { Let, Query, Repeat, Script, Step } from './script.js';
import { type Counters, Fragment, type Scope, toWhole, type Value, writeValue } from './values/value.js';

export type Action = Extract<Step, { kind: 'query' | 'use' | 'sleep' }>;

/** Walks one execution of a script: draws its values, follows its loops, and stops at each thing to do. */
export class Cursor implements Scope {
  readonly slots: Value[] = [];
  item = 0;
  rows: Map<object, number> | undefined;
  /** The line of the step that was reached last. */
  line = 0;
  /** Sees each `let` as it is drawn, and may put another value in its place. */
  onDraw: ((step: Let, value: Value) => Value) | undefined;
  private at = 0;

  constructor(
    private readonly script: Script,
    readonly random: Random,
    readonly counters: Counters,
  ) {}

  /** Throws a `Failure` when a value cannot be drawn. */
  next(): Action | undefined {
    const { slots } = this;
    const { steps } = this.script;
    for (let step = steps[this.at++]; step; step = steps[this.at++]) {
      if (step.kind !== 'end') this.line = step.line;
      if (step.kind === 'let') {
        const value = step.expression.draw(this);
        slots[step.slot] = this.onDraw ? this.onDraw(step, value) : value;
      } else if (step.kind === 'repeat') {
        slots[step.slot] = 1;
        slots[step.slot + 1] = toWhole(step.count.draw(this), 0);
        if (slots[step.slot + 1] === 0) this.at = step.exit;
      } else if (step.kind === 'end') {
        const { slot } = steps[step.start] as Repeat;
        if (++(slots[slot] as number) <= (slots[slot + 1] as number)) this.at = step.start + 1;
        this.rows = undefined;
      } else return step;
    }
    return undefined;
  }

  /** Makes this the last pass of every loop that is under way. */
  cutLoopsShort(): void {
    for (const step of this.script.steps) if (step.kind === 'repeat') this.slots[step.slot + 1] = 0;
  }

  /** The statement with its placeholders filled. `emit` turns each value into its quoted form, or into a `?`. */
  write({ sql, template }: Query, emit: (literal: Literal) => string): string {
    if (!template) return sql;
    const values: Value[] = [];
    for (const gap of template.gaps) values.push(gap.draw(this));
    return writeValue(new Fragment(template.texts, values), emit);
  }
}
