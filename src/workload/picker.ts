/** A weighted pick in constant time, by Vose's alias method. */
export class Picker<T extends { weight: number }> {
  private readonly keep: Float64Array;
  private readonly alias: Uint32Array;
  private readonly totalWeight: number;

  constructor(readonly items: readonly T[]) {
    this.totalWeight = items.reduce((sum, item) => sum + item.weight, 0);
    const scaled = items.map((item) => (item.weight * items.length) / this.totalWeight);
    this.keep = new Float64Array(items.length).fill(1);
    this.alias = new Uint32Array(items.length);
    const light: number[] = [];
    const heavy: number[] = [];
    for (const [at, share] of scaled.entries()) (share < 1 ? light : heavy).push(at);
    while (light.length > 0 && heavy.length > 0) {
      const small = light.pop() as number;
      const large = heavy.pop() as number;
      this.keep[small] = scaled[small] as number;
      this.alias[small] = large;
      const left = (scaled[large] as number) + (scaled[small] as number) - 1;
      scaled[large] = left;
      (left < 1 ? light : heavy).push(large);
    }
  }

  /** The item for a random number from 0 up to 1. */
  pick(fraction: number): T {
    const point = fraction * this.items.length;
    const at = Math.floor(point);
    return this.items[point - at < (this.keep[at] as number) ? at : (this.alias[at] as number)] as T;
  }

  /** Divides a count among the items by weight. The parts add up to it exactly. */
  *divide(count: number): Generator<[T, number]> {
    let weight = 0;
    let given = 0;
    for (const [at, item] of this.items.entries()) {
      weight += item.weight;
      const upTo =
        at === this.items.length - 1 ? count : Math.min(count, Math.round((count * weight) / this.totalWeight));
      if (upTo > given) yield [item, upTo - given];
      given = upTo;
    }
  }
}
