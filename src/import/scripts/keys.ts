import { decoded, encoded, hexDigits, plainText } from '../../sql/literals.js';
import { verbOf } from '../../sql/purpose.js';
import { GAP } from '../../sql/shape.js';
import { isOwnKey, isRole, pointsAt, wordsOf } from '../names/names.js';
import { type DraftStep, type Slot, slotsOf } from './draft.js';
import { hexForm, looksLikeKey, numberForm, textForm } from './forms.js';

/** With fewer values than this, that none repeats means something only in a column that is named like a key. */
const ENOUGH = 10;
/** A column that is named like a key may repeat this share: the application's own duplicates and retries. */
const TOLERATED = 0.05;
const MAX_VALUES = 10_000;
const MAX_KEPT_BYTES = 8_000_000;
const KEY_WORD =
  /^(no|nr|num|number|key|ref|reference|serial|uuid|guid|e?mail|login|username|slug|handle|token|hash|nonce)$/;
const MEASURE =
  /^(qty|quantity|amount|price|total|sum|count|cost|cents|balance|stock|score|size|weight|age|year|at|time|timestamp|ts|date|created|updated|version|position|bytes|length|ms|us|seconds|duration)$/;
/** Dates, times, decimals, addresses, documents and long texts have a form that made-up characters would break. */
const NO_KEY =
  /^\d{4}-\d\d-\d\d|^\d+:\d\d|^-?\d*\.\d+$|^\d+(\.\d+){3}$|^[\da-f]*:[\da-f]*:[\da-f:]*$|^\s*[{["]|^[A-Z]+ ?\([-\d(]|[^ -\xff]|^$|^[\s\S]{256}/;

/** What the log inserted into one column. */
interface Inserted {
  table: string;
  column: string | undefined;
  position: number | undefined;
  kind: string;
  values: Set<string>;
  count: number;
  /** Something rules fresh values out. */
  unfit: boolean;
}

function textOf({ kind }: Slot, literal: string): string {
  return kind === GAP.hex ? hexDigits(literal).toLowerCase() : plainText(literal);
}

function idOf({ step, place: { use, whole, column, position }, kind }: Slot): string | undefined {
  const [table] = step.tables;
  if (use !== 'inserted' || kind === GAP.digits || !table || (column ?? position) === undefined) return undefined;
  // As in UNHEX('…') and UUID_TO_BIN('…').
  if (!whole && kind !== GAP.string) return undefined;
  return `${table}.${column?.toLowerCase() ?? `column ${(position as number) + 1}`}`;
}

/** Finds the inserted values that are meant to be unique, and gives them fresh ones. It knows no schema, so it goes by names too. */
export class Keys {
  private readonly inserted = new Map<string, Inserted>();
  private readonly tables = new Set<string>();
  /** For each column's name, the tables in which rows are looked up by it. */
  private readonly lookedUp = new Map<string, Set<string>>();
  private readonly forms = new Map<string, string | undefined>();
  private keptBytes = 0;
  /** The columns that got fresh values. */
  readonly renewed = new Set<string>();

  learn(draft: DraftStep[]): void {
    for (const { tables } of draft) for (const table of tables) this.tables.add(table);
    for (const slot of slotsOf(draft)) {
      const {
        kind,
        place: { column, position, use },
        step: { tables },
      } = slot;
      if (column && use === 'compared' && tables.length === 1) {
        this.lookedUp.set(
          column.toLowerCase(),
          (this.lookedUp.get(column.toLowerCase()) ?? new Set()).add(tables[0] as string),
        );
      }
      const id = idOf(slot);
      if (!id) continue;
      const known = this.inserted.get(id) ?? {
        table: tables[0] as string,
        column,
        position,
        kind,
        values: new Set(),
        count: 0,
        unfit: false,
      };
      this.inserted.set(id, known);
      for (const literal of slot.literals.flat()) {
        if (known.unfit || known.count >= (this.keptBytes < MAX_KEPT_BYTES ? MAX_VALUES : 10 * ENOUGH)) break;
        const text = textOf(slot, literal);
        known.unfit = known.kind === GAP.number ? !/^\d+$/.test(text) : known.kind === GAP.string && NO_KEY.test(text);
        known.values.add(text);
        known.count++;
        this.keptBytes += text.length + 40;
      }
    }
  }

  /** Marks the slots that get fresh values, and those that share them. */
  renew(draft: DraftStep[]): DraftStep[] {
    const slots = slotsOf(draft);
    for (const [at, slot] of slots.entries()) {
      const id = idOf(slot);
      const form = id && !slot.fresh && this.formOf(id);
      if (!form) continue;
      const sharers = slot.inList
        ? []
        : slots.filter((other) => other !== slot && !other.fresh && this.shares(slot, other));
      // A row that the script has just deleted comes back under its own key.
      const deletes = (other: Slot): boolean => slots.indexOf(other) < at && verbOf(other.step.shape) === 'DELETE';
      if (sharers.some(deletes)) continue;
      slot.fresh = form;
      for (const other of sharers) other.fresh = slot;
      this.renewed.add(decoded(id));
    }
    return draft;
  }

  private shares(key: Slot, other: Slot): boolean {
    if (other.kind === GAP.digits || (other.kind === GAP.hex) !== (key.kind === GAP.hex)) return false;
    const keyIn = (sample: number): string => textOf(key, key.literals[sample]?.[0] as string);
    if (
      !other.literals.every((literals, sample) => literals.every((literal) => textOf(other, literal) === keyIn(sample)))
    )
      return false;
    if (!/^\d{1,6}$/.test(keyIn(0))) return true;
    // Small numbers are equal by chance, and so are the keys of two tables that grow in step.
    const [table = ''] = key.step.tables;
    const { column } = other.place;
    if (pointsAt(column, table)) return true;
    if (column?.toLowerCase() === key.place.column?.toLowerCase() && column !== undefined) {
      return other.step.tables.includes(table)
        ? other.place.use !== 'inserted'
        : !isOwnKey(column, other.step.tables[0] ?? '');
    }
    if (other.step === key.step || this.pointsElsewhere(column, table)) return false;
    if (column === undefined) return key.literals.length >= 3;
    const isOtherKey = isOwnKey(column, other.step.tables[0] ?? '') && other.step.tables[0] !== table;
    return key.literals.length >= ENOUGH && !isOtherKey && !MEASURE.test(wordsOf(column).at(-1) ?? '');
  }

  private pointsElsewhere(column: string | undefined, table: string): boolean {
    return [...this.tables].some((other) => other !== table && pointsAt(column, other));
  }

  private formOf(id: string): string | undefined {
    if (!this.forms.has(id)) {
      const inserted = this.inserted.get(id);
      const values = inserted && this.isKey(inserted) ? [...inserted.values] : undefined;
      const form =
        values &&
        (inserted?.kind === GAP.number
          ? numberForm(values)
          : inserted?.kind === GAP.hex
            ? hexForm(values)
            : encoded(textForm(values.map(decoded))));
      this.forms.set(id, form);
    }
    return this.forms.get(id);
  }

  private isKey({ table, column, position, kind, values, count, unfit }: Inserted): boolean {
    const [first = ''] = values;
    const repeats = count - values.size;
    if (unfit || repeats > count * TOLERATED || first === '0') return false;
    if (isOwnKey(column, table) || (column === undefined && position === 0)) return true;
    const last = wordsOf(column ?? '').at(-1) ?? '';
    const isNumber = /^\d+$/.test(first);
    // A made-up value in a column that points at another table would have no parent.
    if (this.pointsElsewhere(column, table) || (last === 'id' && (isNumber || count < ENOUGH)) || MEASURE.test(last))
      return false;
    if (isRole(column)) return false;
    if (/^e?mail$/.test(last) || (looksLikeKey(first) && first.includes('@'))) return true;
    const lookedUp = this.lookedUp.get(column?.toLowerCase() ?? '');
    if (lookedUp && !lookedUp.has(table) && last !== 'name') return false;
    if (KEY_WORD.test(last) || looksLikeKey(first)) return true;
    if (repeats > 0 || count < ENOUGH) return false;
    // A number with no telling name is a key if it is too large for any type below `INT`, or is looked up.
    return kind !== GAP.number || lookedUp !== undefined || Number(first) >= 2 ** 24;
  }
}
