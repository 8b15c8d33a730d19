// Parses CHECK clauses and trigger bodies, in the form that information_schema gives them.

import { mentionsIn } from './calls.js';
import { dmlIn } from './dml.js';
import { unescaped } from './literals.js';
import { lex, nameOf, type Token, wordSet } from './tokens.js';

export interface Condition {
  column: string;
  /** The function of the column that is tested, if any. */
  of?: 'length' | 'year';
  test: '=' | '<>' | '<' | '<=' | '>' | '>=' | 'like' | 'regexp' | 'json' | 'upper' | 'lower';
  /** With `=`, the column may equal any of these values. */
  values: string[];
  /** The column that it is compared with, in place of a value. */
  other?: string;
}

const MIRRORED: Record<string, Condition['test']> = {
  '=': '=',
  '<>': '<>',
  '!=': '<>',
  '<': '>',
  '<=': '>=',
  '>': '<',
  '>=': '<=',
};
const FUNCTIONS: Record<string, Condition['of']> = {
  CHAR_LENGTH: 'length',
  OCTET_LENGTH: 'length',
  LENGTH: 'length',
  YEAR: 'year',
};
/** Words that are ignored, since they do not affect which generated values pass. */
const NEUTRAL = wordSet('( ) , TRIM CAST AS DATE DATETIME TIMESTAMP BINARY CHAR CHARSET');

/** Conditions that together meet the clause, as far as it is understood. Of alternatives, the first is taken. */
export function conditionsIn(clause: string): Condition[] {
  return conditionsOf(lex(clause));
}

/** The columns that an expression names. information_schema puts each in backticks. */
export function namesIn(expression: string): string[] {
  return lex(expression).flatMap((token) => (token.kind === 'name' ? nameOf(token) : []));
}

/**
 * `inserts`: the tables that a trigger inserts into. `assigns`: the columns of the new row that it may set. `sets`:
 * those that it sets without first testing them for NULL.
 */
export function workOfTrigger(tokens: Token[]): { inserts: string[]; assigns: string[]; sets: string[] } {
  const named = tokens.flatMap((token, at) => (/^:?NEW$/i.test(token.text) && tokens[at + 2] ? [at] : []));
  const columnAt = (at: number): string => nameOf(tokens[at + 2] as Token).toLowerCase();
  const isSet = (at: number): boolean =>
    tokens[at + 3]?.word === ':=' || (/^(SET|,)$/.test(tokens[at - 1]?.word ?? '') && tokens[at + 3]?.word === '=');
  // As in IF NEW.id IS NULL THEN SET NEW.id = UUID().
  const tested = new Set(named.filter((at) => tokens[at + 3]?.word === 'IS').map(columnAt));
  // A procedure's parameter may be OUT.
  const passed = new Set(mentionsIn(tokens).flatMap(({ given = [] }) => given));
  const assigns = named.filter(isSet).map(columnAt);
  return {
    inserts: dmlIn(tokens).flatMap(({ insert, tables }) => (insert && tables[0]?.at(-1)) ?? []),
    assigns: [...assigns, ...named.filter((at) => passed.has(tokens[at] as Token)).map(columnAt)],
    sets: assigns.filter((column) => !tested.has(column)),
  };
}

function conditionsOf(tokens: Token[]): Condition[] {
  const alternatives = splitAt(tokens, 'OR');
  if (alternatives.length > 1) {
    const each = alternatives.map(conditionsOf).filter(({ length }) => length > 0);
    const [first] = each[0] ?? [];
    const isChoice = each.every(([one, more]) => one?.test === '=' && one.column === first?.column && !more);
    return first && isChoice ? [{ ...first, values: each.flatMap(([one]) => one?.values ?? []) }] : (each[0] ?? []);
  }
  const parts = splitAt(tokens, 'AND');
  if (parts.length > 1) return parts.flatMap(conditionsOf);
  const inner = tokens.slice(1, -1);
  return tokens[0]?.word === '(' && depthsOf(inner).every((depth) => depth >= 0) ? conditionsOf(inner) : atomOf(tokens);
}

function depthsOf(tokens: Token[]): number[] {
  let depth = 0;
  return tokens.map(({ word }) => (word === '(' ? ++depth : word === ')' ? --depth : depth));
}

function splitAt(tokens: Token[], separator: string): Token[][] {
  const depths = depthsOf(tokens);
  const parts: Token[][] = [[]];
  let inBetween = false;
  for (const [at, token] of tokens.entries()) {
    const top = depths[at] === 0;
    if (top && token.word === separator && !(inBetween && separator === 'AND')) parts.push([]);
    else parts.at(-1)?.push(token);
    if (top && (token.word === 'BETWEEN' || token.word === 'AND')) inBetween = token.word === 'BETWEEN';
  }
  return parts;
}

/** Matches on an outline of the tokens, in which `c` is a column and `v` a value. */
function atomOf(all: Token[]): Condition[] {
  const tokens = all.filter(({ word }) => !NEUTRAL.has(word) && word[0] !== '_');
  const [columns, values]: [string[], string[]] = [[], []];
  const outline = tokens.map((token, at) => {
    const { kind, text, word } = token;
    if (kind === 'name') return columns.push(nameOf(token)) && 'c';
    if (kind === 'string') return values.push(unescaped(text)) && 'v';
    if (word === 'TRUE' || word === 'FALSE') return values.push(word === 'TRUE' ? '1' : '0') && 'v';
    return kind === 'number' ? values.push((tokens[at - 1]?.word === '-' ? '-' : '') + text) && 'v' : word;
  });
  const of = FUNCTIONS[outline[0] as string];
  const form = outline
    .slice(of ? 1 : 0)
    .join(' ')
    .replaceAll('- v', 'v');
  const [column, other] = columns;
  if (column === undefined) return [];
  const one = (test: Condition['test'], own = values): Condition[] => [{ column, of, test, values: own }];
  const [, left, operator = '', right] = /^([cv]) (\S+) ([cv])$/.exec(form) ?? [];
  const mirrored = MIRRORED[operator];
  if (mirrored && left === 'v') return one(mirrored);
  if (mirrored)
    return [
      { column, of, test: MIRRORED[mirrored] as Condition['test'], values, other: right === 'c' ? other : undefined },
    ];
  if (form === 'c BETWEEN v AND v') return [...one('>=', values.slice(0, 1)), ...one('<=', values.slice(1))];
  if (/^c IN( v)+$/.test(form)) return one('=');
  if (/^c NOT IN( v)+$/.test(form)) return one('<>');
  if (form === 'c LIKE v') return one('like');
  if (/^(c (REGEXP|RLIKE) v|REGEXP_LIKE c v( v)?)$/.test(form)) return one('regexp');
  if (form === 'JSON_VALID c') return one('json');
  const letters = /^(?:c = )?(U|L)(?:CASE|PPER|OWER) c(?: = c)?$/.exec(form)?.[1];
  return letters && column === other ? one(letters === 'U' ? 'upper' : 'lower') : [];
}
