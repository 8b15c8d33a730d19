// Finds the foreign keys that a schema does not declare: by name and type, and then by the data where there is some.
import { quoteName } from '../../base/literal.js';
import type { Ask } from '../catalog.js';
import { isOwnKey, isRole, pointsAt, wordsOf } from '../names/names.js';
import type { Rules } from '../rules.js';
import {
  type Column,
  type ForeignKey,
  foreignKeysOf,
  highestOf,
  type Schema,
  sqlNameOf,
  type Table,
} from '../schema.js';
import { primaryKeyOf } from './links.js';

const TRIED_ROWS = 200;
/** With no foreign key, some rows will have outlived their parents. */
const LEAST_FOUND = 0.8;
/** Names that many tables give their keys, so that having one in common shows no link. */
const COMMON_KEY = /^(id|pk|uuid|guid|code|key|name|no|number|version|date|day|year|type)$/i;
const KEY_ENDING = /^(id|uuid|guid|no|nr|num|number|code|key|ref|fk)$/;

/** Also what `--json` prints. */
export interface Guesses {
  guessed_links: { table: string; column: string; parent: string; parent_column: string; confirmed: boolean }[];
  /** The columns that are named like a link, and have no parent that fits. */
  not_understood: { table: string; column: string }[];
}

/** `itemid` as `item_id`. */
const apart = (name: string): string => name.replace(/(?<=[a-z]{3})id$/i, '_id');

function keyOf(table: Table): Column | undefined {
  const [key, more] = primaryKeyOf(table);
  return more ? undefined : key;
}

/** Whether the column can hold the keys that `prepare` gives the parent. */
function fits(column: Column, key: Column): boolean {
  if (column.family !== key.family) return false;
  if (column.family === 'integer') return highestOf(column) >= highestOf(key) || highestOf(column) >= 2n ** 31n - 1n;
  const isKeyName = KEY_ENDING.test(wordsOf(apart(column.name)).at(-1) ?? '') || column.name === key.name;
  if (column.type === 'binary' || key.type === 'binary') return isKeyName && column.width === key.width;
  return isKeyName && /^(text|binary|uuid|decimal)$/.test(column.family) && column.width >= key.width;
}

/** How clearly a table's key is its own, and not a link to a table with a key of the same name. */
function claimOf(table: Table): number {
  const key = keyOf(table) as Column;
  const [first = ''] = wordsOf(apart(key.name));
  if (foreignKeysOf(table, key).length > 0) return 0;
  if (key.autoIncrement || pointsAt(apart(key.name), table.name)) return 3;
  return wordsOf(table.name).at(-1)?.startsWith(first) ? 2 : 1;
}

/** The tables by the name of their key in lower case, with the clearest claim first. */
type ByKey = Map<string, { table: Table; claim: number }[]>;

function tablesByKey({ tables }: Schema): ByKey {
  const claims = tables.filter(keyOf).map((table) => ({ table, claim: claimOf(table) }));
  const byKey: ByKey = new Map();
  for (const one of claims.sort((a, b) => b.claim - a.claim)) {
    const name = (keyOf(one.table) as Column).name.toLowerCase();
    if (!byKey.get(name)?.push(one)) byKey.set(name, [one]);
  }
  return byKey;
}

/** The tables that a column may point at, the likeliest first. */
function candidatesFor(schema: Schema, byKey: ByKey, table: Table, column: Column): Table[] {
  const names = [...new Set([column.name, apart(column.name)])];
  const named = [...names, ...(isRole(column.name) ? ['user', 'account', 'member', 'person'] : [])]
    .flatMap((name) => schema.namedBy(name))
    .filter((other) => names.some((name) => pointsAt(name, other.name)));
  const isKey = keyOf(table) === column;
  const ownClaim = isKey ? claimOf(table) : 0;
  const alike = (COMMON_KEY.test(column.name) ? [] : (byKey.get(column.name.toLowerCase()) ?? []))
    .filter(({ claim }) => claim > ownClaim)
    .map((other) => other.table);
  const isOwn = isKey && names.some((name) => isOwnKey(name, table.name)) && named[0] === table;
  const others = isOwn ? [] : [...named, ...alike].filter((other) => other !== table);
  const isTree = !isKey && /\bparent( id)?$/.test(wordsOf(apart(column.name)).join(' '));
  return [...new Set([...others, ...(isTree ? [table] : [])])].filter((parent) => {
    const key = keyOf(parent);
    return key !== undefined && fits(column, key);
  });
}

/** Whether the column's first values are keys of the parent. Undefined if it has none, or the server cannot say. */
async function isBorneOut(ask: Ask, table: Table, column: Column, parent: Table): Promise<boolean | undefined> {
  const key = quoteName((keyOf(parent) as Column).name);
  // Many applications write 0 or '' for no parent.
  const values = `SELECT DISTINCT v FROM (SELECT ${quoteName(column.name)} AS v FROM ${sqlNameOf(table)} LIMIT ${TRIED_ROWS}) AS a
    WHERE ${column.family === 'integer' ? 'v > 0' : 'LENGTH(v) > 0'}`;
  const [[all, found] = []] = await ask(
    `SELECT COUNT(*), COUNT(p.${key}) FROM (${values}) AS b LEFT JOIN ${sqlNameOf(parent)} AS p ON p.${key} = b.v`,
  ).catch((error) => (error.fromServer ? [] : Promise.reject(error)));
  return Number(all) > 0 ? Number(found) >= LEAST_FOUND * Number(all) : undefined;
}

interface Guess {
  table: Table;
  column: Column;
  parent: Table;
  key: ForeignKey;
  confirmed: boolean;
}

export class GuessedLinks {
  private all: Guess[] = [];

  constructor(private readonly schema: Schema) {}

  /** Adds the links that it finds to the schema. A column that a check or the partitions limit is not guessed. */
  async find(ask: Ask, { checks }: Rules): Promise<void> {
    const { schema } = this;
    const byKey = tablesByKey(schema);
    for (const table of schema.tables) {
      const limited = (checks.get(table) ?? []).flatMap(({ columns, conditions }) =>
        columns.length === 1 && !conditions.some(({ test }) => test[0] === '>') ? columns : [],
      );
      for (const column of table.columns.filter((one) => isOpen(table, one) && !limited.includes(one))) {
        for (const parent of candidatesFor(schema, byKey, table, column)) {
          const confirmed = await isBorneOut(ask, table, column, parent);
          if (confirmed === false) continue;
          const references = [(keyOf(parent) as Column).name];
          const key: ForeignKey = {
            columns: [column],
            database: parent.database,
            table: parent.name,
            references,
            isGuess: true,
          };
          this.all.push({ table, column, parent, key, confirmed: confirmed === true });
          break;
        }
      }
    }
    for (const { table, key } of this.all) schema.assume(table, key);
  }

  /** No guess may cost a table its rows. Takes back those of such tables, parents' first, and says if there were any. */
  retractFrom(unfit: ReadonlyMap<Table, unknown>): boolean {
    const costly = this.all.filter(({ table }) => unfit.has(table));
    const first = costly.filter(({ parent }) => !costly.some(({ table }) => table === parent));
    const gone = first.length > 0 ? first : costly;
    for (const { table, key } of gone) this.schema.retract(table, key);
    this.all = this.all.filter((guess) => !gone.includes(guess));
    return gone.length > 0;
  }

  describe(): Guesses {
    return {
      guessed_links: this.all.map(({ table, column, parent, key, confirmed }) => ({
        table: table.name,
        column: column.name,
        parent: parent.name,
        parent_column: key.references[0] as string,
        confirmed,
      })),
      not_understood: this.schema.tables.flatMap((table) =>
        table.columns
          .filter((column) => isOpen(table, column) && isNamedAsLink(column) && keyOf(table) !== column)
          .map(({ name }) => ({ table: table.name, column: name })),
      ),
    };
  }
}

function isOpen(table: Table, column: Column): boolean {
  return !column.autoIncrement && !column.generated && foreignKeysOf(table, column).length === 0;
}

function isNamedAsLink({ name, family, isFlag }: Column): boolean {
  const words = wordsOf(family === 'integer' && !isFlag && !/(val|pa)id$/i.test(name) ? apart(name) : name);
  return words.length > 1 && words.at(-1) === 'id';
}
