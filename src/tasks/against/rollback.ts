// Decides whether a rollback is sure to undo a script. A script is not run unless that can be shown.
import type { Connection } from '../../db/session/connection.js';
import { show } from '../../db/session/identity.js';
import { workOfTrigger } from '../../sql/conditions.js';
import { plainText } from '../../sql/literals.js';
import { irreversibleWorkIn } from '../../sql/rollback-analysis.js';
import { nameOf, type Token } from '../../sql/tokens.js';
import { Catalog, type TableFacts } from '../reach/catalog.js';
import { type Change, describePath, type Reached, reachOf } from '../reach/reach.js';
import type { Planned } from './plan.js';

const SERVERS_OWN = /^(mysql|sys|performance_schema|information_schema)$/i;
/** No insert is run on a table that has fewer AUTO_INCREMENT values left than this. */
const LEAST_KEYS_LEFT = 100_000n;
/** The largest auto_increment_increment that a cluster plausibly uses to space its members' keys. */
const WIDEST_STEP = 100;

/** Whether `name` is surely a column other than the AUTO_INCREMENT column. A view may rename columns. */
function isOtherColumn(name: string, { table, through }: Change): boolean {
  const isAlias = (body: Token[]): boolean =>
    body.some((token, at) => {
      const [source, alias] = [body[at - 1], body[at + 1]].map((one) => one && nameOf(one).toLowerCase());
      return token.word === 'AS' && alias === name && source !== name;
    });
  const isRenamed = through.some(({ kind, body }) => kind === 'view' && isAlias(body ?? []));
  return name !== table.autoIncrement?.column && table.columns.includes(name) && !isRenamed;
}

/** The values that a statement assigns to the AUTO_INCREMENT column. Undefined if they cannot be determined. */
function keysGiven(change: Change): Token[][] | undefined {
  const { table, dml, through } = change;
  const { insert, setters } = dml;
  const { column = '', position = -1 } = table.autoIncrement ?? {};
  const named = [...(insert?.columns ?? []), ...setters.map((setter) => setter.column)];
  if ((insert && !insert.rows) || named.includes('_rowid')) return undefined;
  if (through.at(-1)?.kind === 'view')
    return (!insert || insert.columns) && named.every((name) => isOtherColumn(name, change)) ? [] : undefined;
  const at = insert?.columns ? insert.columns.indexOf(column) : position;
  // Whether the assignment leaves the key unchanged, as id = id and id = LAST_INSERT_ID(id) do.
  const keepsIt = (value: Token[]): boolean => {
    const [first, open] = value;
    if (/^(LAST_INSERT_ID|VALUES)$/.test(first?.word ?? '') && open?.word === '(' && value.at(-1)?.word === ')')
      return keepsIt(value.slice(2, -1));
    const text = value.map((token) => nameOf(token).toLowerCase()).join('');
    return text === column || text === `${table.name.toLowerCase()}.${column}`;
  };
  return [
    ...(insert?.rows ?? []).flatMap((row) => (row[at] ? [row[at]] : [])),
    ...setters.filter((setter) => setter.column === column && !keepsIt(setter.value)).map(({ value }) => value),
  ];
}

/** Checks on one server whether a rollback would undo a script. */
export class Rollback {
  private readonly nextKeys = new Map<TableFacts, bigint>();

  private constructor(
    private readonly catalog: Catalog,
    private readonly database: string,
    /** The session's auto_increment_increment or insert_id would move AUTO_INCREMENT far ahead. */
    private readonly skipsKeys: boolean,
  ) {}

  /**
   * Reads the session's own state, which `--init-command` and the `session` stage may have changed. Rejects with a
   * `SqlError`.
   */
  static async read(connect: () => Promise<Connection>): Promise<Rollback> {
    const connection = await connect();
    const [row] = await connection.rows('SELECT DATABASE() AS name');
    const keys = await show(connection, 'SESSION VARIABLES', ['auto_increment_increment', 'insert_id']);
    const skipsKeys = Number(keys.auto_increment_increment) > WIDEST_STEP || Number(keys.insert_id) > 0;
    return new Rollback(await Catalog.read(connect), String(row?.name ?? ''), skipsKeys);
  }

  /**
   * Returns why a rollback may not undo a script. Adds to `drawsFrom` the tables whose inserts consume AUTO_INCREMENT
   * values, which no rollback gives back. With `onlyReads`, table changes are not checked, because the server refuses
   * them in a read-only transaction. Rejects with a `SqlError`.
   */
  async whyNotUndoable(sets: Planned[][], onlyReads: boolean, drawsFrom: Set<string>): Promise<string | undefined> {
    for (const statements of sets) {
      let { database } = this;
      for (const { tokens, line } of statements) {
        if (tokens[0]?.word === 'USE' && tokens[1]) database = nameOf(tokens[1]);
        const reached = await reachOf(this.catalog, tokens, database);
        const why = await this.doubtAboutOne(onlyReads ? { ...reached, changes: [], unseen: [] } : reached, drawsFrom);
        if (why) return `line ${line} ${why}`;
      }
    }
    return undefined;
  }

  private async doubtAboutOne({ changes, code, unseen }: Reached, drawsFrom: Set<string>): Promise<string | undefined> {
    for (const change of changes) {
      const why = await this.doubtAboutChange(change, drawsFrom);
      if (why) return why + describePath(change.through);
    }
    for (const through of code) {
      const lasting = irreversibleWorkIn(through.at(-1)?.body ?? []);
      if (lasting) return lasting + describePath(through);
    }
    const [first] = unseen;
    return (
      first &&
      `reaches ${first.what}${describePath(first.through)}, which the account cannot see without ${first.grant}`
    );
  }

  private async doubtAboutChange(change: Change, drawsFrom: Set<string>): Promise<string | undefined> {
    const { table, dml } = change;
    const { database, name, autoIncrement } = table;
    if (SERVERS_OWN.test(database)) return `writes to the server's own table ${database}.${name}`;
    if (!table.isTransactional) return `may change ${name}, a table that is not transactional`;
    const takesDefaults = dml.insert || dml.setters.some(({ value }) => value.some(({ word }) => word === 'DEFAULT'));
    if (table.usesSequence && takesDefaults) return `takes a number from a sequence, for a default of ${name}`;
    if (!autoIncrement || (!dml.insert && dml.events[0] === 'DELETE')) return undefined;
    const next = this.nextKeys.get(table) ?? (await this.catalog.nextKey(table));
    this.nextKeys.set(table, next);
    const keys = keysGiven(change);
    const isDrawn = ([only, more]: Token[]): boolean =>
      !more && /^(NULL|DEFAULT|0)$/.test(only?.word || (only?.text ?? ''));
    const isBelow = ([only, more]: Token[]): boolean =>
      !more && /^\d+$/.test(plainText(only?.text ?? '')) && BigInt(plainText(only?.text ?? '')) < next;
    const setByTrigger = table.triggers?.some(
      ({ body = [], isBefore }) => isBefore && workOfTrigger(body).assigns.includes(autoIncrement.column),
    );
    const draws = dml.insert && (keys?.length === 0 || keys?.some(isDrawn));
    if (!keys?.every((key) => isDrawn(key) || isBelow(key)) || setByTrigger || (draws && this.skipsKeys))
      return `may move the AUTO_INCREMENT of ${name} far ahead`;
    if (draws && autoIncrement.highest - next < LEAST_KEYS_LEFT) return `may use up the AUTO_INCREMENT of ${name}`;
    if (draws) drawsFrom.add(name);
    return undefined;
  }
}
