import { type Gap, gapsOf, literalsIn } from '../../sql/gaps.js';
import { layoutOf, type Place } from '../../sql/places.js';
import type { Observed } from '../../sql/shape.js';
import { stepsOf, type Tally } from '../traffic/catalogue.js';

/** A list that always has one length is written out up to this many values. */
const MAX_SPELLED_OUT = 100;

/** One value of a script, with what the log had there. */
export interface Slot {
  /** Its character in the shape. */
  kind: string;
  place: Place;
  step: DraftStep;
  /** For each sample: one literal, or in a list of varying length one for each item. */
  literals: string[][];
  inList: boolean;
  /** The generator that takes the place of the logged values, or the slot whose fresh value it shares. */
  fresh?: string | Slot;
}

export interface DraftStep {
  database: string;
  /** The only lists left in it are those of varying length. */
  shape: string;
  tables: string[];
  slots: Slot[];
}

/** A script before it is written. */
export function draftOf(tally: Tally): DraftStep[] {
  const samples = tally.samples.map((sample) => JSON.parse(sample) as Observed[][]);
  return stepsOf(tally).map(({ database, shape }, at) => {
    const layout = layoutOf(shape);
    const gaps = gapsOf(shape, layout);
    const step: DraftStep = { database, shape: '', tables: layout.tables, slots: [] };
    const values = samples.map((sample) => sample[at] as Observed[]);
    const slotOf = (gap: Gap, inList: boolean, item?: number): Slot => {
      const literals = values.map((own) =>
        item === undefined
          ? literalsIn(gap, own)
          : [(own[gap.value] as string[])[item * (gap.list?.gaps ?? 1) + (gap.list?.index ?? 0)] as string],
      );
      return { kind: gap.kind, place: gap.place, step, literals, inList };
    };
    let from = 0;
    for (const [index, gap] of gaps.entries()) {
      const { list, value } = gap;
      if (!list) step.slots.push(slotOf(gap, false));
      if (list?.index !== 0) continue;
      const item = gaps.slice(index, index + list.gaps);
      const size = values[0]?.[value]?.length as number;
      if (size > Math.max(MAX_SPELLED_OUT, list.gaps) || values.some((own) => own[value]?.length !== size)) {
        step.slots.push(...item.map((one) => slotOf(one, true)));
        continue;
      }
      const items = size / list.gaps;
      step.shape +=
        shape.slice(from, list.start) + new Array(items).fill(shape.slice(list.start + 1, list.end - 1)).join(', ');
      from = list.end;
      for (let number = 0; number < items; number++) step.slots.push(...item.map((one) => slotOf(one, false, number)));
    }
    step.shape += shape.slice(from);
    return step;
  });
}

export function slotsOf(draft: DraftStep[]): Slot[] {
  return draft.flatMap(({ slots }) => slots);
}
