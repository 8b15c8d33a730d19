import { type Layout, layoutOf } from '../../workload/places.js';
import { maskQuotesAndComments } from '../../workload/split.js';
import { type Gap, gapsOf } from './gaps.js';
import { isOwnKey } from './names.js';
import { GAP } from './shape.js';

/** What a statement leaves in its session for later ones, and what it takes from earlier ones. */
export interface Ties {
  needs: string[];
  gives: string[];
  /** The temporary table that it makes, and the tables that it drops. */
  creates: string | undefined;
  drops: string[];
  /** An insert that leaves its key to the server. */
  generatesKey: boolean;
  inserts: boolean;
  /** Worked out when first asked for, which for most reads is never. */
  readonly layout: Layout;
  readonly gaps: Gap[];
}

export const INSERT_ID = 'insert id';
export const ROW_COUNT = 'row count';

const STATES: [name: string, givenBy: RegExp, neededBy: RegExp][] = [
  [INSERT_ID, /^CALL\b|\bLAST_INSERT_ID ?\([^)]/i, /\bLAST_INSERT_ID ?\(\)|@@(session\.)?(identity|last_insert_id)\b/i],
  ['found rows', /^\W*(SELECT|WITH|CALL)\b/i, /\bFOUND_ROWS ?\(/i],
  [ROW_COUNT, /^(INSERT|UPDATE|DELETE|REPLACE|CALL)\b/i, /\bROW_COUNT ?\(/i],
  ['named lock', /\bGET_LOCK ?\(/i, /\bRELEASE_(LOCK|ALL_LOCKS) ?\(/i],
  ['sequence', /\b(NEXTVAL|NEXT VALUE FOR)\b/i, /\b(LASTVAL|CURRVAL|PREVIOUS VALUE FOR)\b/i],
];
const NAME = String.raw`(?:\S+\.)?\x60?([\w$\x80-\xff]+)`;
const CREATES = new RegExp(`^CREATE (?:OR REPLACE )?TEMPORARY TABLE (?:IF NOT EXISTS )?${NAME}`, 'i');
const ALTERS = new RegExp(
  String.raw`^(?:ALTER TABLE|TRUNCATE(?: TABLE)?|CREATE (?:UNIQUE )?INDEX \S+ ON) ${NAME}`,
  'i',
);

/** The name under which a session knows a temporary table. A number at its end may be a gap elsewhere. */
export function temporary(name: string): string {
  return `table ${name.toLowerCase().replace(/\d+$/, '')}`;
}

/** The tables that a change of schema is aimed at, if it is one that a temporary table can take. */
export function changedTables(shape: string): string[] {
  const dropped = /^DROP (?:TEMPORARY )?TABLE (?:IF EXISTS )?(.*)/i.exec(shape)?.[1];
  const names =
    dropped?.split(', ').map((name) => new RegExp(NAME).exec(name)?.[1] ?? '') ?? ALTERS.exec(shape)?.slice(1);
  return /\bRENAME\b/i.test(shape) ? [] : (names ?? []).map(temporary);
}

export function tiesOf(shape: string): Ties {
  const code = maskQuotesAndComments(shape);
  const needs = STATES.flatMap(([name, , neededBy]) => (neededBy.test(code) ? [name] : []));
  const gives = STATES.flatMap(([name, givenBy]) => (givenBy.test(code) ? [name] : []));
  const inserts = /^(INSERT|REPLACE)\b/i.test(code);
  let layout = inserts ? layoutOf(shape) : undefined;
  let gaps: Gap[] | undefined;
  const generatesKey = inserts && leavesKeyOut(code, layout as Layout);
  if (generatesKey) gives.push(INSERT_ID);
  const [sets, calls] = [/^SET\b/i.test(code), /^CALL\b/i.test(code)];
  for (const { 0: written, index } of shape.matchAll(/(?<![@\w])@(?:[\w$.\x80-\xff]+|`[^`]+`)/g)) {
    if (code[index] !== '@') continue;
    const name = written.toLowerCase().replaceAll('`', '');
    const [before, after] = [
      code.slice(Math.max(0, index - 300), index),
      code.slice(index + written.length, index + written.length + 4),
    ];
    const assigned =
      /^ ?:=/.test(after) ||
      (sets && /^ ?=/.test(after) && /(^SET|,) ?$/i.test(before)) ||
      /\bINTO ?(@\S+, )*$/i.test(before);
    if (assigned || calls) gives.push(name);
    if (!assigned) needs.push(name);
  }
  const creates = CREATES.exec(shape)?.[1];
  const drops = /^DROP\b/i.test(shape) ? changedTables(shape) : [];
  return {
    needs,
    gives,
    creates: creates && temporary(creates),
    drops,
    generatesKey,
    inserts,
    get layout() {
      layout ??= layoutOf(shape);
      return layout;
    },
    get gaps() {
      gaps ??= gapsOf(shape, this.layout);
      return gaps;
    },
  };
}

function leavesKeyOut(code: string, { tables: [table = ''], inserted, places }: Layout): boolean {
  const filled = places.filter(({ use }) => use === 'inserted');
  if (filled.some(({ column }) => isOwnKey(column, table))) return false;
  return inserted.length > 0 || !new RegExp(String.raw`\bVALUES? ?.?\([${GAP.string}${GAP.hex}]`, 'i').test(code);
}
