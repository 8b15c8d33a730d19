import { nameOf } from '../stats/statements.js';
import type { Query, Script } from '../workload/script.js';

interface PlacedStatement {
  script: string;
  line: number;
  query: Query;
}

/** Each statement of these scripts, with the file and line by which a threshold names it. */
export function statementsOf(scripts: readonly Script[]): PlacedStatement[] {
  return scripts.flatMap(({ name, steps }) =>
    steps.flatMap((query) =>
      query.kind === 'query'
        ? { script: query.sourced?.file ?? name, line: query.sourced?.line ?? query.line, query }
        : [],
    ),
  );
}

/** Finds a statement in the reloaded script. An edited statement is located by the unchanged statement before it. */
function successorOf(
  before: PlacedStatement,
  earlier: PlacedStatement[],
  now: PlacedStatement[],
): PlacedStatement | undefined {
  const sameAs = ({ query, line }: PlacedStatement): PlacedStatement | undefined =>
    now
      .filter((one) => one.query.sql === query.sql)
      .sort((a, b) => Math.abs(a.line - line) - Math.abs(b.line - line))[0];
  const same = sameAs(before);
  if (same) return same;
  const above = earlier.slice(0, earlier.indexOf(before));
  const anchor = above.findLastIndex(sameAs);
  const rest = now.slice(anchor < 0 ? 0 : now.indexOf(sameAs(above[anchor] as PlacedStatement) as PlacedStatement) + 1);
  const texts = new Set(earlier.map(({ query }) => query.sql));
  const known = rest.findIndex(({ query }) => texts.has(query.sql));
  const edited = known < 0 ? rest : rest.slice(0, known);
  return edited[above.length - anchor - 1] ?? edited.at(-1);
}

/**
 * Knows the statements that thresholds name, such as `cart.sql:3`, also after a reload has moved them to other lines.
 */
export class JudgedStatements {
  /** By name: the statement, and all the statements of its file as they were when it was last found. */
  private readonly places = new Map<string, { placed: PlacedStatement; among: PlacedStatement[] } | undefined>();
  private readonly names = new WeakMap<Query, string>();

  constructor(subjects: readonly string[]) {
    for (const subject of subjects) if (/:\d+$/.test(subject)) this.places.set(subject, undefined);
  }

  nameOf(query: Query): string | undefined {
    return this.names.get(query);
  }

  /** Finds each named statement in these scripts. Returns the names whose statements are gone. */
  follow(scripts: readonly Script[]): string[] {
    const all = this.places.size > 0 ? statementsOf(scripts) : [];
    const taken = new Set<string>();
    return [...this.places].flatMap(([name, before]) => {
      const among = all.filter(({ script }) => script === name.slice(0, name.lastIndexOf(':')));
      const placed = before
        ? successorOf(before.placed, before.among, among)
        : among.find((one) => nameOf(one) === name);
      if (!placed || taken.has(nameOf(placed))) return name;
      taken.add(nameOf(placed));
      for (const { query, line } of among) if (line === placed.line) this.names.set(query, name);
      this.places.set(name, { placed, among });
      return [];
    });
  }
}
