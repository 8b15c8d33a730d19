// A log's own statements as the subjects of an upgrade check.
import { hash } from 'node:crypto';
import { quoteName } from '../../base/literal.js';
import type { Unsent } from '../../base/replay-facts.js';
import { MEGABYTE } from '../../base/units.js';
import { detached, type OnProgress } from '../../import/logs/lines.js';
import { readLogs } from '../../import/logs/log.js';
import { type EventSink, LogEvents, type Source } from '../../import/replay/events.js';
import type { ReplayPlan } from '../../import/replay/in-order.js';
import { describe } from '../../import/replay/readings.js';
import { SecretNames } from '../../schema/names/secret-names.js';
import { tokensIn } from '../../schema/names/tokens.js';
import { selectsIntoVariable, userVariablesIn } from '../../sql/assignments.js';
import { captionOf, mayHoldPassword } from '../../sql/caption.js';
import { decoded, isText, unescaped } from '../../sql/literals.js';
import { autocommitOf } from '../../sql/purpose.js';
import { irreversibleWorkIn } from '../../sql/rollback-analysis.js';
import { partsOf } from '../../sql/tokens.js';
import { type LoggedEvent, type LoggedShape, rememberSetting } from '../../workload/logged.js';
import type { ServerComparison } from './differences.js';
import { type Planned, rehearse, type Subject } from './plan.js';

/** The distinct statements of each shape that are checked, unless `--value-sets` says otherwise. */
export const USUAL_BOUND = 1000;
const MAX_BYTES = 64 * MEGABYTE;
/** Beyond that, each shape still gets its first statements, up to as many bytes again. */
const FIRST_OF_SHAPE = 2;
const MAX_TRANSACTION = 200;

interface Statement {
  shape: Omit<LoggedShape, 'count'>;
  sql: string;
}

/** A transaction or a single statement, with what its session had set by then. */
interface Unit {
  database: string;
  settings: string[];
  statements: Statement[];
}

class Collector implements EventSink {
  readonly counts = { statements: 0, distinct: 0, beyond_bound: 0 };
  readonly leftOuts: Partial<Record<Unsent, number>> = {};
  readonly subjects = new Map<string, { weight: number; units: Unit[] }>();
  private readonly seen = new Map<string, Set<string>>();
  private readonly open = new Map<number, Unit>();
  private readonly manual: Set<number>;
  bytes = 0;
  /** Those beyond the bound that would count in the share that was compared. */
  unchecked = 0;

  constructor(
    manual: number[],
    private readonly bound: number,
  ) {
    this.manual = new Set(manual);
  }

  statement(event: LoggedEvent, { reading, session, values }: Source): void {
    const { session: id, sql, database } = event;
    const statement = { shape: describe(reading), sql: detached(sql) };
    const { kind } = statement.shape;
    const alone = (): Unit => ({ database, settings: [...session.settings.values()], statements: [] });
    this.counts.statements++;
    if (kind === 'setting') {
      const autocommit = autocommitOf(reading.shape, values);
      if (autocommit !== undefined) this.manual[autocommit ? 'delete' : 'add'](id);
      if (autocommit) this.end(id);
      this.keep({ ...alone(), statements: [statement] });
    }
    if (kind === 'begin' || kind === 'end') this.end(id);
    if (!this.open.has(id) && (kind === 'begin' || (this.manual.has(id) && kind !== 'end' && kind !== 'setting')))
      this.open.set(id, alone());
    const unit = this.open.get(id);
    if (kind === 'begin' || kind === 'end') return;
    if (!unit && kind !== 'setting') this.keep({ ...alone(), statements: [statement] });
    else if (unit && unit.statements.push(statement) >= MAX_TRANSACTION) {
      this.end(id);
      this.open.set(id, alone());
    }
    if (kind === 'read' && selectsIntoVariable(sql)) rememberSetting(session.settings, reading.shape, statement.sql);
  }

  command({ session }: LoggedEvent): void {
    this.end(session);
    this.manual.delete(session);
  }

  leftOut(reason: Unsent): void {
    this.leftOuts[reason] = (this.leftOuts[reason] ?? 0) + 1;
  }

  finish(): void {
    for (const id of this.open.keys()) this.end(id);
  }

  private end(id: number): void {
    const unit = this.open.get(id);
    this.open.delete(id);
    if (unit?.statements.some(({ shape }) => shape.kind !== 'setting')) this.keep(unit);
  }

  /** Keeps a unit that has a statement which is new, for these settings, and whose shape has room for it. */
  private keep(unit: Unit): void {
    const { counts, seen, subjects } = this;
    const { statements, database } = unit;
    // A select that set a variable runs again only for the statements that use it.
    const used = statements.flatMap(({ sql }) => userVariablesIn(sql));
    const settings = unit.settings.filter(
      (sql) =>
        /^SET\b/i.test(sql) || !selectsIntoVariable(sql) || userVariablesIn(sql).some((name) => used.includes(name)),
    );
    unit.settings = settings;
    const most =
      this.bytes < MAX_BYTES ? this.bound : this.bytes < 2 * MAX_BYTES ? Math.min(this.bound, FIRST_OF_SHAPE) : 0;
    let isWanted = false;
    const beyond: Statement['shape'][] = [];
    for (const { shape, sql } of statements) {
      const texts = seen.get(shape.name) ?? new Set<string>();
      const key = hash('sha1', [database, ...settings, sql].join('\0'), 'base64');
      if (texts.has(key)) continue;
      if (texts.size >= most) beyond.push(shape);
      else {
        seen.set(shape.name, texts.add(key));
        counts.distinct++;
        isWanted = true;
      }
    }
    const name = statements.map(({ shape }) => shape.name).join();
    if (isWanted && !subjects.has(name)) subjects.set(name, { weight: 0, units: [] });
    const subject = subjects.get(name);
    if (subject) subject.weight += statements.length - (isWanted ? 0 : beyond.length);
    if (!isWanted) {
      counts.beyond_bound += beyond.length;
      this.unchecked += beyond.filter(({ kind, table }) => kind !== 'setting' && table).length;
      return;
    }
    subject?.units.push(unit);
    for (const { sql } of statements) this.bytes += sql.length + 200;
  }
}

const SECRETS = new SecretNames([], []);

/** The driver sends text, so a string of other bytes goes in hexadecimal. */
function withHexStrings(sql: string): string {
  if (isText(sql)) return sql;
  return sql.replace(/`[^`]*`|'(?:[^'\\]|\\.|'')*'|"(?:[^"\\]|\\.|"")*"/gs, (text) =>
    text[0] === '`' || isText(text) ? text : ` X'${Buffer.from(unescaped(text), 'latin1').toString('hex')}'`,
  );
}

function plannedOf({ shape, sql: logged }: Statement, before?: Planned['before']): Planned {
  const spelled = withHexStrings(logged);
  const text = decoded(spelled);
  const isSecret = mayHoldPassword(text) || SECRETS.mentionedIn(text) || tokensIn(text).length > 0;
  const analysis = rehearse(text);
  if (!isText(spelled)) analysis.lasting ??= 'holds bytes that are not text';
  // A setting is made ahead of the transaction, so it may set autocommit along with more.
  const { role, tokens, lasting } = analysis;
  const isOne = partsOf(tokens).filter((part) => part.length > 0).length === 1;
  const own = before && {
    before,
    isSetUp: true,
    lasting: role === 'held' && isOne ? irreversibleWorkIn(tokens) : lasting,
  };
  const example = isSecret ? undefined : captionOf(text);
  return {
    script: shape.name,
    line: 1,
    sql: shape.sql,
    texts: { true: text, false: text },
    values: {},
    example,
    isSecret,
    ...analysis,
    ...own,
  };
}

function setOf({ database, settings, statements }: Unit, withUse: boolean): Planned[] {
  const shape = { name: 'session', sql: '', kind: 'setting', table: '' } as const;
  const earlier = [...(withUse && database ? [`USE ${quoteName(database)}`] : []), ...settings];
  const isSetting = statements.length === 1 && statements[0]?.shape.kind === 'setting';
  return [
    ...earlier.map((sql) => plannedOf({ shape, sql }, 'earlier')).filter(({ lasting }) => !lasting),
    ...statements.map((one) => plannedOf(one, isSetting ? 'own' : undefined)),
  ];
}

export async function loggedSubjects(
  { logs, choice, survey }: ReplayPlan,
  bound: number,
  onProgress: OnProgress,
): Promise<{ subjects: Subject[]; unchecked: number; log: NonNullable<ServerComparison['log']> }> {
  const collector = new Collector(survey.manual, bound);
  await readLogs(logs, new LogEvents(choice, collector, survey.entries), onProgress);
  collector.finish();
  const all = [...collector.subjects.values()].map(({ weight, units }) => ({
    weight,
    units,
    shapes: (units[0] as Unit).statements.map(({ shape }) => shape),
  }));
  // Settings and a driver's own queries would be compared even where no table of the application is to be found.
  const hasTables = all.some(({ shapes }) => shapes.some(({ table }) => table));
  const counts = ({ table, kind }: Statement['shape']): boolean =>
    kind === 'write' || (kind !== 'setting' && (table !== '' || !hasTables));
  const subjects = all.map(({ weight, units, shapes }): Subject => {
    const write = shapes.find(({ kind }) => kind === 'write');
    return {
      name: `${(write ?? shapes[0])?.name}${shapes.length > 1 ? ` and ${shapes.length - 1} more` : ''}`,
      weight: shapes.some(counts) ? weight : 0,
      onlyReads: !write,
      statements: shapes.length,
      isLogged: true,
      plans: () => ({ sets: units.map((unit) => setOf(unit, survey.databases.length > 1)) }),
    };
  });
  return {
    subjects,
    unchecked: collector.unchecked,
    log: {
      ...collector.counts,
      bound,
      ...(collector.bytes >= MAX_BYTES && { memory_full: true }),
      left_out: collector.leftOuts,
    },
  };
}
