// Reads from information_schema the tables, triggers, views and routines that a write may affect.
import { quoteName } from '../../base/literal.js';
import type { Connection } from '../../db/session/connection.js';
import { ifAllowed } from '../../db/session/identity.js';
import { Grants } from '../../sql/grants.js';
import { bodyOf } from '../../sql/stored-code.js';
import { lex, type Token } from '../../sql/tokens.js';

export interface Code {
  kind: 'trigger' | 'view' | 'function' | 'procedure';
  database: string;
  name: string;
  /** Undefined if the account may not read the definition. */
  body: Token[] | undefined;
}

export interface TableFacts {
  database: string;
  name: string;
  /** Quoted, with its database. */
  sqlName: string;
  /** In lower case. */
  columns: string[];
  isTransactional: boolean;
  /** A column's default takes a number from a sequence. */
  usesSequence: boolean;
  /** `position` is the column's index, from 0, among the columns that an INSERT without a column list fills. */
  autoIncrement: { column: string; position: number; highest: bigint } | undefined;
  /** Undefined if the account may not see the table's triggers. */
  triggers: (Code & { event: string; isBefore: boolean })[] | undefined;
}

const INTEGER_BITS: Record<string, bigint> = { tinyint: 8n, smallint: 16n, mediumint: 24n, int: 32n };
const CODE = [
  "SELECT 'view' AS kind, table_schema AS db, table_name AS name, view_definition AS body FROM information_schema.views",
  'SELECT LOWER(routine_type) AS kind, routine_schema AS db, routine_name AS name, routine_definition AS body FROM information_schema.routines',
];

const keyOf = (kind: string, database: string, name: string): string => `${kind} ${database}.${name}`.toLowerCase();

/** Caches each table's description. Its methods reject with a `SqlError`. */
export class Catalog {
  private readonly tables = new Map<string, TableFacts | undefined>();
  private readonly code = new Map<string, Code[]>();

  private constructor(
    private readonly connect: () => Promise<Connection>,
    readonly grants: Grants,
    private readonly listed: Map<string, Record<string, unknown>[]>,
  ) {}

  static async read(connect: () => Promise<Connection>): Promise<Catalog> {
    const connection = await connect();
    const grants = (await ifAllowed(connection, 'SHOW GRANTS')) ?? [];
    const listed = new Map<string, Record<string, unknown>[]>();
    for (const sql of CODE) {
      for (const row of await connection.rows(sql)) {
        const key = keyOf(String(row.kind), String(row.db), String(row.name));
        listed.set(key, [...(listed.get(key) ?? []), row]);
      }
    }
    return new Catalog(connect, new Grants(grants.map((row) => String(Object.values(row)[0]))), listed);
  }

  /** Matches the name in any letter case, so there may be several results. */
  async codeNamed(kind: Code['kind'], database: string, name: string): Promise<Code[]> {
    const key = keyOf(kind, database, name);
    const rows = this.listed.get(key);
    if (rows && !this.code.has(key)) this.code.set(key, await this.codeOf(rows));
    return this.code.get(key) ?? [];
  }

  /** Undefined for a view, and for a table that the account cannot see. */
  async table(database: string, name: string): Promise<TableFacts | undefined> {
    const key = `${database}\0${name}`;
    if (!this.tables.has(key)) this.tables.set(key, await this.describe(database, name));
    return this.tables.get(key);
  }

  /** The next AUTO_INCREMENT value. MySQL's information_schema may give a stale value, so this uses `SHOW`. */
  async nextKey({ sqlName }: TableFacts): Promise<bigint> {
    const [row] = (await ifAllowed(await this.connect(), `SHOW CREATE TABLE ${sqlName}`)) ?? [];
    return BigInt(/^\).* AUTO_INCREMENT=(\d+)/m.exec(String(row?.['Create Table']))?.[1] ?? 1);
  }

  private async codeOf(rows: Record<string, unknown>[]): Promise<Code[]> {
    const show = async (sql: string): Promise<unknown[]> =>
      Object.values((await ifAllowed(await this.connect(), sql))?.[0] ?? {});
    const found: Code[] = [];
    for (const { kind, db, name, body: text } of rows) {
      const code = { kind: kind as Code['kind'], database: String(db), name: String(name) };
      const body = !text ? undefined : kind === 'view' ? lex(String(text)) : await bodyOf(code, String(text), show);
      found.push({ ...code, body });
    }
    return found;
  }

  private async describe(database: string, name: string): Promise<TableFacts | undefined> {
    const connection = await this.connect();
    const [db, table] = [database, name].map(connection.session.quoter(true));
    const [found] = await connection.rows(
      `SELECT table_schema AS db, table_name AS name, table_type AS type,
        engine IN (SELECT engine FROM information_schema.engines WHERE transactions = 'YES') AS safe
        FROM information_schema.tables WHERE table_schema = ${db} AND table_name = ${table} AND table_type <> 'VIEW'`,
    );
    if (!found) return undefined;
    const columns = await connection.rows(
      `SELECT column_name AS name, data_type AS type, column_type AS whole, column_default AS preset, extra AS extra
        FROM information_schema.columns WHERE table_schema = ${db} AND table_name = ${table} ORDER BY ordinal_position`,
    );
    const triggers = await connection.rows(
      `SELECT 'trigger' AS kind, trigger_schema AS db, trigger_name AS name, action_statement AS body, event_manipulation AS event,
        action_timing AS timing
        FROM information_schema.triggers WHERE event_object_schema = ${db} AND event_object_table = ${table}`,
    );
    const counted = columns.find(({ extra }) => /auto_increment/i.test(String(extra)));
    const bits = (INTEGER_BITS[String(counted?.type)] ?? 64n) - (/unsigned/.test(String(counted?.whole)) ? 0n : 1n);
    const [inDatabase, named] = [String(found.db), String(found.name)];
    // TiDB has no triggers.
    const seesTriggers = this.grants.allow('TRIGGER', inDatabase, named) || /tidb/i.test(connection.version);
    return {
      database: inDatabase,
      name: named,
      sqlName: `${quoteName(inDatabase)}.${quoteName(named)}`,
      columns: columns.map((column) => String(column.name).toLowerCase()),
      isTransactional: Number(found.safe) === 1 && found.type !== 'SEQUENCE',
      usesSequence: columns.some(({ preset }) => /nextval|next value for/i.test(String(preset))),
      autoIncrement: counted && {
        column: String(counted.name).toLowerCase(),
        position: columns.filter(({ extra }) => !/INVISIBLE/i.test(String(extra))).indexOf(counted),
        highest: 2n ** bits - 1n,
      },
      triggers: seesTriggers
        ? (await this.codeOf(triggers)).map((code, at) => ({
            ...code,
            event: String(triggers[at]?.event),
            isBefore: triggers[at]?.timing === 'BEFORE',
          }))
        : undefined,
    };
  }
}
