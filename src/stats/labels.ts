export const MAX_LABELS = 200;
export const OTHER = 'other';

/**
 * The names under which scripts are counted. The first 200, by weight, keep their own and the rest share `other`,
 * so that the cost of counting, scraping and recording does not grow with the workload.
 */
export class Labels {
  private readonly own = new Set<string>();
  private overflowed = false;

  add(scripts: readonly { name: string; weight: number; qpm?: number; first?: boolean }[]): this {
    const heaviestFirst = [...scripts].sort(
      (a, b) => Number(b.first ?? 0) - Number(a.first ?? 0) || (b.qpm ?? 0) - (a.qpm ?? 0) || b.weight - a.weight,
    );
    for (const { name } of heaviestFirst) {
      if (this.own.size < MAX_LABELS) this.own.add(name);
      else if (!this.own.has(name)) this.overflowed = true;
    }
    return this;
  }

  of(script: string): string {
    return !this.overflowed || this.own.has(script) ? script : OTHER;
  }

  all(): string[] {
    return [...[...this.own].sort(), ...(this.overflowed ? [OTHER] : [])];
  }
}
