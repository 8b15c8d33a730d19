import { cannotRun, onceEach, oneLine } from '../../base/problem.js';
import { Random } from '../../base/random.js';
import { sumOf } from '../../base/sum.js';
import { formatSeconds } from '../../base/units.js';
import type { Settings } from '../../config/settings.js';
import type { Connection } from '../../db/session/connection.js';
import { SqlError } from '../../db/wire/errors.js';
import { progressBar } from '../../output/progress.js';
import type { Terminal } from '../../output/terminal.js';
import { userVariablesIn } from '../../sql/assignments.js';
import { rounded } from '../../stats/numbers.js';
import { type Focus, focusFor, RowSet } from '../versus/row-set.js';
import type { Unfinished } from '../versus/unfinished.js';
import { whyUnfinished } from '../versus/unfinished.js';
import {
  type Difference,
  type Found,
  judgeReplies,
  judgeTimes,
  judgeWork,
  type Reply,
  type ServerComparison,
  type StatementLocation,
  withoutValuesIn,
} from './differences.js';
import type { Planned, Subject } from './plan.js';
import { Rollback } from './rollback.js';
import { type Probe, replyOf, rowsReadAndPlan, Side, timeOf } from './side.js';
import { differingData, differingSettings } from './survey.js';

const DEFAULT_ROUNDS = 8;
/** Rows read and query plans are compared on this many of a script's value sets. */
const SETS_FOR_EFFORT = 2;
const KINDS = ['error', 'rows', 'columns', 'work', 'plan', 'warnings', 'time'];
const WRITES = 'it may write or lock rows, which --writes allows';

type Both<T> = [a: T, b: T];
type Replies = Both<(Reply | SqlError | undefined)[]>;
type Survey = Pick<ServerComparison, 'servers' | 'settings' | 'data'>;

const locationOf = ({ script, line, sql }: StatementLocation): StatementLocation => ({ script, line, sql });
const keyOf = ({ script, line, sql }: StatementLocation): string => `${script}:${line} ${sql}`;
const namesTable = ({ tokens, isSetUp }: Planned): boolean =>
  !isSetUp && tokens[0]?.word !== 'SHOW' && tokens.some(({ word }) => /^(FROM|UPDATE|INSERT|REPLACE)$/.test(word));
const shownFor = ({ isSecret }: Planned, text: string): string => (isSecret ? withoutValuesIn(text) : text);
const asReply = (result: Reply | SqlError): Reply =>
  result instanceof SqlError
    ? { error: { code: result.code, message: oneLine(result.message) }, rows: new RowSet(), changed: 0, warnings: [] }
    : result;

/** What makes a user variable of this statement vary, if a logged setting gave it its value. */
function volatileVariableIn({ texts }: Planned, statements: Planned[]): string | undefined {
  const used = userVariablesIn(texts.true);
  return statements.find(
    (one) =>
      one.before === 'earlier' && one.volatile && userVariablesIn(one.texts.true).some((name) => used.includes(name)),
  )?.volatile;
}

function agree([inA, inB]: Replies): boolean {
  const isSame = (result: Replies[0][number], at: number): boolean => {
    const [a, b] = [result, inB[at]].map((one) => one && asReply(one));
    const {
      found = [],
      why,
      reordered,
    } = a && b ? judgeReplies([a, a], [b, b], { volatile: undefined, unordered: false }, false) : {};
    return found.length === 0 && !why && !reordered;
  };
  return inA.length === inB.length && inA.every(isSame);
}

/** Runs a workload on two servers, statement by statement, and finds what they do differently. It commits nothing. */
export class Against {
  private readonly sides: Both<Side>;
  private readonly settings: Settings;
  private readonly random: Random;
  private readonly differences = new Map<string, Difference>();
  private readonly reordered = new Map<string, StatementLocation>();
  private readonly notComparable = new Map<string, StatementLocation & { why: string }>();
  private readonly leftOut: ServerComparison['left_out'] = [];
  /** For each script, the share of its statements whose results were compared. A script with none has no entry. */
  private readonly shares = new Map<Subject, number>();
  private readonly drawsFrom = new Set<string>();
  /** What has come of the statements that name a table. */
  private readonly onTables = { refused: false, answered: false };
  private current = '';
  private otherData = new Set<string>();
  private stopped = false;

  constructor(
    both: Both<Settings>,
    private readonly scripts: Subject[],
    private readonly terminal: Terminal,
    /** The weight of the statements that are in none of the scripts. */
    private readonly unchecked = 0,
  ) {
    const warn = onceEach((problem) => terminal.warn(problem));
    this.sides = [new Side(both[0], warn), new Side(both[1], warn)];
    this.settings = both[0];
    this.random = new Random(this.settings.seed, 'order');
  }

  async perform(): Promise<ServerComparison> {
    let survey: Survey | undefined;
    let unfinished: Unfinished | undefined;
    try {
      survey = await this.survey();
      await this.compareAll();
    } catch (error) {
      if (this.sides.some((side) => side.leftChanges) && !this.stopped) throw error;
      const failure =
        error instanceof SqlError ? cannotRun(`a server would not describe itself: ${error.describe()}`) : error;
      unfinished = whyUnfinished(failure, this.stopped, this.shares.size > 0 || this.differences.size > 0);
      if (unfinished.cause === 'server') unfinished.message = `at ${this.current}, ${unfinished.message}`;
    } finally {
      await Promise.all(this.sides.map((side) => side.session.close()));
    }
    this.terminal.say('');
    return this.result(survey as Survey, unfinished);
  }

  stop(): void {
    this.stopped = true;
    for (const side of this.sides) side.session.cancel();
  }

  private async connections(): Promise<Both<Connection>> {
    return [await this.sides[0].session.connection(), await this.sides[1].session.connection()];
  }

  private async survey(): Promise<Survey> {
    const connections = await this.connections();
    const [a, b] = connections.map(({ endpoint, version }) => ({ address: endpoint.name, version })) as Both<
      ServerComparison['servers']['a']
    >;
    this.terminal.say(`Comparing ${b.address} with ${a.address} (seed ${this.settings.seed})`);
    const named = new Set<string>();
    for (const script of this.scripts)
      for (const { names } of script.plans().sets.flat()) for (const name of names) named.add(name);
    const settings = await differingSettings(connections);
    const data = await differingData(connections, named);
    this.otherData = new Set(data.map(({ table }) => table.toLowerCase()));
    return { servers: { a, b }, settings, data };
  }

  private async compareAll(): Promise<void> {
    const { terminal, scripts } = this;
    const rollbacks: Rollback[] = [];
    for (const side of this.sides) rollbacks.push(await Rollback.read(() => side.session.connection()));
    const gapMs = await roundTripGapMs(await this.connections());
    const questions = sumOf(scripts, ({ statements }) => statements);
    for (const [at, script] of scripts.entries()) {
      this.current = script.name;
      terminal.live([`${progressBar(at / scripts.length, 30)}  script ${at + 1} of ${scripts.length}`]);
      const { sets, why: lack } = script.plans();
      const parts = script.isLogged ? sets.map((set) => [set]) : [sets];
      const whys: (string | undefined)[] = [];
      for (const part of parts) whys.push(lack ?? (await this.whyLeftOut(script, part, rollbacks)));
      const [why] = whys.filter((one) => one !== undefined);
      const kept = parts.filter((_, at) => !whys[at]).flat();
      const some = kept.length > 0 ? `for ${sets.length - kept.length} of its ${sets.length} sets of values, ` : '';
      if (why)
        this.leftOut.push({
          script: script.name,
          why: some + (script.isLogged ? why.replace(/^line 1 /, 'it ') : why),
        });
      for (const set of script.isLogged ? sets.filter((_, at) => whys[at]) : []) {
        const rest = await this.harmlessPartOf(script, set, rollbacks);
        if (rest.some(({ isSetUp }) => !isSetUp)) kept.push(rest);
      }
      if (kept.length > 0) await this.compare(script, sets, kept, gapMs, questions);
    }
  }

  /** The other statements of a logged transaction that is left out may be the only ones of their kind. */
  private async harmlessPartOf(script: Subject, set: Planned[], rollbacks: Rollback[]): Promise<Planned[]> {
    const before = set.filter((statement) => statement.before === 'earlier');
    const rest: Planned[] = [];
    for (const statement of set.slice(before.length))
      if (!(await this.whyLeftOut(script, [[...before, statement]], rollbacks))) rest.push(statement);
    return [...before, ...rest];
  }

  private async whyLeftOut(script: Subject, sets: Planned[][], rollbacks: Rollback[]): Promise<string | undefined> {
    if (!script.onlyReads && !this.settings.writes) return WRITES;
    const first = sets.flat().find(({ lasting }) => lasting);
    if (first) return `line ${first.line} ${first.lasting}`;
    const drawsFrom = new Set<string>();
    for (const rollback of rollbacks) {
      const why = await rollback.whyNotUndoable(sets, script.onlyReads, drawsFrom);
      if (why) return why;
    }
    for (const table of drawsFrom) {
      if (!this.drawsFrom.has(table))
        this.terminal.warn({
          message: oneLine(`the AUTO_INCREMENT of ${table} moves on by each row that is inserted and rolled back`),
        });
      this.drawsFrom.add(table);
    }
    return undefined;
  }

  private result(survey: Survey, unfinished: Unfinished | undefined): ServerComparison {
    const { scripts, shares, onTables } = this;
    // Statements such as DO 1 agree even in the wrong database.
    if (onTables.refused && !onTables.answered) shares.clear();
    const weightOf = ({ weight }: Subject): number => weight;
    const differences = [...this.differences.values()].sort(
      (x, y) => Number(y.worse) - Number(x.worse) || KINDS.indexOf(x.kind) - KINDS.indexOf(y.kind),
    );
    const rest = unfinished ? 'unfinished' : shares.size > 0 ? 'no worse' : 'nothing compared';
    return {
      verdict: differences.some(({ worse }) => worse) ? 'worse' : rest,
      unfinished,
      ...survey,
      compared: {
        scripts: shares.size,
        of: scripts.filter(weightOf).length,
        share_of_weight: rounded(
          sumOf(shares, ([script, share]) => share * weightOf(script)) / (sumOf(scripts, weightOf) + this.unchecked) ||
            0,
        ),
      },
      differences,
      reordered: [...this.reordered.values()],
      not_comparable: [...this.notComparable.values()],
      left_out: this.leftOut,
      auto_increment_moved: [...this.drawsFrom],
    };
  }

  /** `sets` are what may be sent of `planned`. */
  private async compare(
    script: Subject,
    planned: Planned[][],
    sets: Planned[][],
    gapMs: number,
    questions: number,
  ): Promise<void> {
    // Each logged statement counts by itself. A script's statement counts once, whatever its values.
    const unitOf = (statement: Planned): unknown => (script.isLogged ? statement : keyOf(statement));
    const real = new Set(
      planned
        .flat()
        .filter(({ isSetUp }) => !isSetUp)
        .map(unitOf),
    );
    const compared = new Set<unknown>();
    const whole: Planned[][] = [];
    for (const statements of sets) {
      const earlier = await this.onBoth(script, statements, replyOf());
      const again = script.isLogged && agree(earlier) ? earlier : await this.onBoth(script, statements, replyOf());
      const first = await this.withExamples(script, statements, earlier);
      const tries = [first[0], again[0], first[1], again[1]];
      let carried: string | undefined;
      for (const [at, statement] of statements.entries()) {
        const results = tries.map((own) => own[at]).filter((result) => result !== undefined);
        if (results.length < tries.length) continue;
        const [a, againA, b, againB] = results.map(asReply) as [Reply, Reply, Reply, Reply];
        const nondeterminism = {
          ...statement,
          volatile: statement.volatile ?? carried ?? volatileVariableIn(statement, statements),
        };
        const { found, why, reordered } = judgeReplies([a, againA], [b, againB], nondeterminism, this.settings.ordered);
        // A nondeterministic value that was stored in a row or a variable may show in a later statement.
        if (a.changed > 0 || statement.role === 'sets')
          carried ??= statement.volatile ?? (statement.unordered ? 'a LIMIT with no order' : undefined);
        // So may the lack of what one side refused.
        if (!a.error !== !b.error && (statement.role === 'sets' || a.changed + b.changed > 0))
          carried ??= 'a statement that one side refused';
        for (const one of found) this.note(statement, one);
        if (why) this.notComparable.set(keyOf(statement), { ...locationOf(statement), why: shownFor(statement, why) });
        if (reordered) this.reordered.set(keyOf(statement), locationOf(statement));
        if (namesTable(statement)) {
          this.onTables.refused ||= Boolean(a.error && b.error);
          this.onTables.answered ||= !(a.error && b.error);
        }
        if (!why && !statement.isSetUp) compared.add(unitOf(statement));
      }
      if (compared.size > 0 && script.weight > 0) this.shares.set(script, compared.size / real.size);
      if (!tries.flat().some((result) => result instanceof SqlError) && !statements.at(-1)?.before)
        whole.push(statements);
    }
    for (const statements of whole.slice(0, SETS_FOR_EFFORT)) await this.compareEffort(script, statements);
    if (whole.length > 0) await this.compareTimes(script, whole, gapMs, questions);
  }

  /** Large results that differ are read once more, to find an example row. */
  private async withExamples(script: Subject, statements: Planned[], replies: Replies): Promise<Replies> {
    const focusOf = new Map<Planned, Focus>();
    for (const [at, statement] of statements.entries()) {
      const [a, b] = replies.map((own) => own[at] && asReply(own[at]));
      const focus = a && b && !a.error && !b.error && focusFor(a.rows, b.rows, this.settings.ordered);
      if (focus) focusOf.set(statement, focus);
    }
    return focusOf.size > 0 ? this.onBoth(script, statements, replyOf(focusOf)) : replies;
  }

  private async compareEffort(script: Subject, statements: Planned[]): Promise<void> {
    const [inA, inB] = await this.onBoth(script, statements, rowsReadAndPlan);
    for (const [at, statement] of statements.entries()) {
      const [a, b] = [inA[at], inB[at]];
      if (!a || !b || a instanceof SqlError || b instanceof SqlError) continue;
      // A statement that selects different rows each time may read more of them by chance.
      const byChance = statement.volatile !== undefined && this.notComparable.has(keyOf(statement));
      for (const one of byChance ? [] : judgeWork(a.read, b.read)) this.note(statement, one);
      if (a.plan && b.plan && a.plan !== b.plan)
        this.note(statement, { kind: 'plan', a: a.plan, b: b.plan, worse: false });
    }
  }

  private async compareTimes(script: Subject, sets: Planned[][], gapMs: number, questions: number): Promise<void> {
    const rounds = this.settings.trials ?? DEFAULT_ROUNDS;
    const times = new Map<string, { statement: Planned; a: number[]; b: number[] }>();
    for (let round = 0; round < rounds; round++) {
      const statements = sets[round % sets.length] as Planned[];
      const [inA, inB] = await this.onBoth(script, statements, timeOf, this.random.fraction() < 0.5);
      for (const [at, statement] of statements.entries()) {
        const [a, b] = [inA[at], inB[at]];
        if (typeof a !== 'number' || typeof b !== 'number') continue;
        const own = times.get(keyOf(statement)) ?? { statement, a: [], b: [] };
        times.set(keyOf(statement), { statement, a: [...own.a, a], b: [...own.b, b] });
      }
    }
    for (const { statement, a, b } of times.values()) {
      const [inA, inB] = (judgeTimes(a, b, gapMs, questions) ?? []).map((ms) => formatSeconds(ms / 1000));
      if (inA && inB) this.note({ ...statement, values: {} }, { kind: 'time', a: inA, b: inB, worse: false });
    }
  }

  private async onBoth<T>(
    script: Subject,
    statements: Planned[],
    probe: Probe<T>,
    secondFirst = false,
  ): Promise<Both<(T | SqlError | undefined)[]>> {
    const results: Both<(T | SqlError | undefined)[]> = [[], []];
    for (const at of secondFirst ? ([1, 0] as const) : ([0, 1] as const)) {
      const side = this.sides[at];
      results[at] = await side.run(statements, script.onlyReads, probe);
      if (this.stopped) throw cannotRun('stopped before there was a result');
      if (side.leftChanges) {
        const message = `${script.name} has changed a table that is not transactional on ${'AB'[at]}, and the rollback could not undo that`;
        throw cannotRun(message, 'Its tables or triggers may have changed meanwhile. Leave the script out.');
      }
    }
    return results;
  }

  /** Records each difference once, with the first values that show it, preferring values for which B is worse. */
  private note(statement: Planned, found: Found): void {
    const key = `${found.kind} ${keyOf(statement)}`;
    const known = this.differences.get(key);
    if (known && (known.worse || !found.worse)) return;
    const data_differs = statement.names.some((name) => this.otherData.has(name));
    this.differences.set(key, {
      ...locationOf(statement),
      ...found,
      a: shownFor(statement, found.a),
      b: shownFor(statement, found.b),
      values: statement.values,
      example: statement.example,
      data_differs,
    });
  }
}

/** The difference between the two servers' fastest round trips. */
async function roundTripGapMs(connections: Both<Connection>): Promise<number> {
  const quickest = [Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY];
  for (let round = 0; round < 5; round++)
    for (const [at, connection] of connections.entries()) {
      const startMs = performance.now();
      await connection.request('DO 0');
      quickest[at] = Math.min(quickest[at] as number, performance.now() - startMs);
    }
  return Math.max(...quickest) - Math.min(...quickest);
}
