// The kinds of figure that `figures.ts` is made of. A kind says what a figure's zero is, and how it adds up.
import { addHistogram, emptyHistogram, type Histogram } from './histogram.js';

export interface Figure<T> extends FigureNames {
  /**
   * The record and the metrics handle a figure with a `type` generically. Any other figure needs its own code there.
   */
  type?: 'counter' | 'gauge' | 'histogram';
  zero(): T;
  /** These add a later interval's value, and another shard's value. Both return the sum, and may change `ours`. */
  addLater(ours: T, later: T): T;
  addShard(ours: T, theirs: T): T;
  /** For a figure that holds points in time: returns the value with `byMs` added to each. */
  shift?(value: T, byMs: number): T;
  /** The figure's starting value after the warm-up, if that is not zero. */
  carryOver?(last: T): T;
}

/** Where a figure is published. All of these names are public. */
export interface FigureNames {
  /** Its name in the run record. Without one it is not recorded. */
  field?: string;
  /** `/status` and the `--json` summary have it too, under the same name. */
  inSummary?: true;
  /** The name is without `connsim_`. The figure is divided by `divisor`, to give the metric's unit. */
  metric?: { name: string; help: string; divisor?: number };
}

type Traits<T> = FigureNames & Partial<Omit<Figure<T>, 'zero' | 'type'>>;
type None = Record<never, never>;
/** A figure of the summary needs a name there. */
type Named<T> = T & (T extends { inSummary: true } ? { field: string } : unknown);

export const sum = (a: number, b: number): number => a + b;
export const keepOurs = <T>(ours: T): T => ours;
export const takeLater = <T>(_ours: T, later: T): T => later;

/** A count of events, or of time. */
export function counter<const T extends Traits<number> = None>(
  traits?: Named<T>,
): Figure<number> & { type: 'counter' } & T {
  return { type: 'counter', zero: () => 0, addLater: sum, addShard: sum, ...(traits as T) };
}

/** A level, as it stood at the end of the interval. */
export function gauge<const T extends Traits<number> = None>(
  traits?: Named<T>,
): Figure<number> & { type: 'gauge' } & T {
  return { type: 'gauge', zero: () => 0, addLater: takeLater, addShard: sum, carryOver: keepOurs, ...(traits as T) };
}

/** A point on the run's clock. */
export function time(traits: Traits<number>): Figure<number> & { type: 'gauge' } {
  return { type: 'gauge', zero: () => 0, addLater: keepOurs, addShard: keepOurs, shift: sum, ...traits };
}

/** Durations in milliseconds. */
export function histogram(names: FigureNames = {}): Figure<Histogram> & { type: 'histogram' } {
  const add = (ours: Histogram, theirs: Histogram): Histogram => {
    addHistogram(ours, theirs);
    return ours;
  };
  return { type: 'histogram', zero: emptyHistogram, addLater: add, addShard: add, ...names };
}

/** A map that adds up in the same way over time and across shards, unless `traits` say otherwise. */
export function keyed<K, V, const T extends Traits<Map<K, V>> = None>(
  add: (into: Map<K, V>, from: Map<K, V>) => unknown,
  traits?: T,
): Figure<Map<K, V>> & T {
  const addInto = (ours: Map<K, V>, theirs: Map<K, V>): Map<K, V> => {
    if (theirs.size > 0) add(ours, theirs);
    return ours;
  };
  return { zero: () => new Map(), addLater: addInto, addShard: addInto, ...(traits as T) };
}

export function addByKey<K>(into: Map<K, number>, from: Map<K, number>): void {
  for (const [key, count] of from) into.set(key, (into.get(key) ?? 0) + count);
}

/** The latest state of something that not every run has. By default, the first shard that has a value supplies it. */
export function latest<V>(traits: Traits<V | undefined> = {}): Figure<V | undefined> {
  return { zero: () => undefined, addLater: takeLater, addShard: (ours, theirs) => ours ?? theirs, ...traits };
}

type Table = Record<string, { zero(): unknown }>;

/** The plain object that holds a value for each figure of a table. */
export type ValuesOf<T extends Table> = { -readonly [K in keyof T]: ReturnType<T[K]['zero']> };

/** The fields that a table gives the summary. */
export type SummaryFields<T extends Table> = {
  [K in keyof T as T[K] extends { inSummary: true; field: infer F extends string } ? F : never]: number;
};

export function entriesOf<T extends Table>(table: T): [keyof T & string, Figure<unknown>][] {
  return Object.entries(table) as [keyof T & string, Figure<unknown>][];
}

/** Gives the function that makes an object with every figure of the table at zero. */
export function zerosOf<T extends Table>(table: T): () => ValuesOf<T> {
  const entries = entriesOf(table);
  // All copies of one template have one shape, which keeps the engine's counting on V8's fast path.
  const template = Object.fromEntries(entries.map(([name, figure]) => [name, figure.zero()]));
  const objects = entries.filter(([name]) => typeof template[name] === 'object');
  return () => {
    const values = { ...template };
    for (const [name, figure] of objects) values[name] = figure.zero();
    return values as ValuesOf<T>;
  };
}

/** Gives the function that adds each figure of one object to the same figure of another. */
export function adderOf<T extends Table>(
  table: T,
  how: 'addLater' | 'addShard',
): (into: ValuesOf<T>, from: ValuesOf<T>) => ValuesOf<T> {
  const adders = entriesOf(table).map(([name, figure]) => ({ name, add: figure[how] }));
  return (into, from) => {
    for (const { name, add } of adders) (into[name] as unknown) = add(into[name], from[name]);
    return into;
  };
}

export function summaryFieldsOf<T extends Table>(table: T, values: ValuesOf<T>): SummaryFields<T> {
  const shown = entriesOf(table).filter(([, { inSummary }]) => inSummary);
  return Object.fromEntries(shown.map(([name, { field }]) => [field, values[name]])) as SummaryFields<T>;
}
