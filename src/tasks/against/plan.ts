import { type Literal, quote, quoteName } from '../../base/literal.js';
import { problemsOf } from '../../base/problem.js';
import { Random } from '../../base/random.js';
import { captionOf, mayHoldPassword } from '../../sql/caption.js';
import { lastingHintIn, type RollbackAnalysis, rollbackAnalysisOf } from '../../sql/rollback-analysis.js';
import { lex, type Token } from '../../sql/tokens.js';
import { Cursor } from '../../workload/cursor.js';
import type { Query, Script } from '../../workload/script.js';
import { Counters, writeAfter } from '../../workload/values/value.js';
import { varies } from '../../workload/workload.js';
import type { StatementLocation } from './differences.js';

/** A loop is followed for this many passes. */
const MOST_PASSES = 10;
/** Versioned comments are lexed twice: with all of them run, and as by this old server, which runs almost none. */
const OLDEST = { backslashEscapes: true, ansiQuotes: false, server: { mariadb: false, version: 50_500 } };

/** One statement with its values drawn. */
export interface Planned extends StatementLocation, RollbackAnalysis {
  /** The SQL text, keyed by whether the server treats a backslash as an escape character. */
  texts: Record<'true' | 'false', string>;
  tokens: Token[];
  values: Record<string, string>;
  /** From a log: the statement as it was written, unless it may hold a password. */
  example?: string;
  /** What the servers say of it may quote a password. */
  isSecret: boolean;
  /** A setting that its session had made before. It runs ahead of the transaction, and is compared only if `own`. */
  before?: 'own' | 'earlier';
}

/** A script, or the logged transactions or statements of one shape. */
export interface Subject {
  name: string;
  /** 0 for what is checked, and counts for nothing in the share that was compared. */
  weight: number;
  onlyReads: boolean;
  statements: number;
  /** It has many sets, so each is tried again only if the servers differ, and is left out by itself. */
  isLogged: boolean;
  /** Its statements for each set of values, and why some set has none. */
  plans(): { sets: Planned[][]; why?: string };
}

export function subjectOf(script: Script, { seed, valueSets }: { seed: string; valueSets: number }): Subject {
  const { name, weight, onlyReads, steps } = script;
  const plans = (): ReturnType<Subject['plans']> => {
    const sets = Array.from({ length: varies(script) ? valueSets : 1 }, (_, set) => statementsFor(script, seed, set));
    return { sets: sets.filter((set) => typeof set !== 'string'), why: sets.find((set) => typeof set === 'string') };
  };
  return {
    name,
    weight: weight || 1,
    onlyReads,
    statements: steps.filter(({ kind }) => kind === 'query').length,
    isLogged: false,
    plans,
  };
}

export function rehearse(text: string): RollbackAnalysis & { tokens: Token[] } {
  const ways: Token[][] = [lex(text), ...(text.includes('!') ? [lex(text, OLDEST)] : [])];
  const [usual, other = usual] = ways.map(rollbackAnalysisOf) as [RollbackAnalysis, RollbackAnalysis?];
  const isEmpty = ways.at(-1)?.length === 0;
  const unsure = !isEmpty && other.role !== usual.role && [other.role, usual.role].includes('held');
  return {
    ...usual,
    tokens: ways[0] as Token[],
    lasting:
      usual.lasting ??
      lastingHintIn(text) ??
      (isEmpty ? undefined : other.lasting) ??
      (unsure ? 'hides a part of a statement in a versioned comment' : undefined),
  };
}

/** The drawn values by placeholder, shortened. Empty for a statement that may hold a password. */
function valuesIn({ template, sql }: Query, cursor: Cursor): Record<string, string> {
  if (!template || mayHoldPassword(sql)) return {};
  const shown = template.gaps.map((gap) => writeAfter('', gap.draw(cursor), (value) => quote(value, true)));
  return Object.fromEntries(
    template.names.map((name, at) => [name, (shown[at] as string).replace(/(?<=^.{60}).+/s, '…')]),
  );
}

/** A script's statements on one value set, without its sleeps, or the reason why they cannot be listed. */
function statementsFor(script: Script, seed: string, set: number): Planned[] | string {
  if (script.program) return 'it is JavaScript, whose statements are not known beforehand';
  if (script.encoding !== 'utf8') return 'it holds bytes that are not text';
  const cursor = new Cursor(script, new Random(seed, script.name, set), new Counters(undefined, set));
  const planned: Planned[] = [];
  cursor.mostPasses = MOST_PASSES;
  try {
    for (let action = cursor.next(); action; action = cursor.next()) {
      if (action.kind === 'sleep') continue;
      const step = action;
      const write = (escapes: boolean): string =>
        step.kind === 'use'
          ? `USE ${quoteName(step.database)}`
          : cursor.write(step, (value: Literal) => quote(value, escapes));
      const texts = { true: write(true), false: write(false) };
      const { file = script.name, line = step.line } = (step.kind === 'query' && step.sourced) || {};
      const sql = captionOf(step.kind === 'query' ? step.sql : texts.true);
      const values = step.kind === 'query' ? valuesIn(step, cursor) : {};
      planned.push({
        script: file,
        line,
        sql,
        texts,
        values,
        isSecret: mayHoldPassword(texts.true),
        ...rehearse(texts.true),
      });
    }
  } catch (error) {
    return `a value cannot be drawn: ${problemsOf(error)[0]?.message}`;
  }
  return planned;
}
