import { Random } from '../../base/random.js';
import { contentOf } from '../../sql/gaps.js';
import { quoted } from '../../sql/literals.js';
import { GAP } from '../../sql/shape.js';
import type { SecretNames } from '../names/secret-names.js';
import { type DraftStep, type Slot, slotsOf } from './draft.js';
import { UUID } from './forms.js';

/** A value this long that was a secret in one place is one wherever it stands. */
const MIN_RECOGNISED = 6;
/** Each gives all before a value, its name, and the value: in PHP's serialized form, in a query string, and as a URL's password. */
const EMBEDDED = [
  /()(?<=s:\d+:"(?:\0[^"\0]{1,200}\0)?([\w.-]{1,64})";s:\d+:")([^"]*(?:"(?!;)[^"]*)*)(?=";)/g,
  /((?<![\w.-])([\w.-]{1,64})=)([^&;\s"'<>?=]+=*)/g,
  /(:\/\/[^\s/:@]*(:))([^\s/@]+)(?=@)/g,
];
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?|-?\d[\d.eE+-]*|[{}[\],]/g;

/** Puts made-up values of the same length in place of secrets. Equal secrets stay equal. */
export class Secrets {
  /** The columns and JSON keys in which any were found. */
  readonly foundIn = new Set<string>();
  private readonly standIns = new Map<string, string>();
  private readonly random = new Random('secrets');

  constructor(private readonly names: SecretNames) {}

  /** A secret that only a later script shows to be one is replaced in a second pass. */
  replaceIn(draft: DraftStep[]): DraftStep[] {
    const mentions = new Set(draft.filter(({ shape }) => this.names.mentionedIn(shape)));
    let before: Slot | undefined;
    for (const slot of slotsOf(draft)) {
      const { kind, place, step } = slot;
      // In doubt about a value's column, a secret's name anywhere near is enough.
      const unplaced =
        place.column === undefined
          ? mentions.has(step) && kind !== GAP.number
          : place.column[0] === '@' && mentions.size > 0;
      const column =
        place.columns.find((name) => this.names.has(name)) ??
        this.ofSecretTable(slot) ??
        (unplaced ? (place.column ?? 'unnamed values') : undefined);
      const labels = before?.step === step && kind === GAP.string ? before.literals : undefined;
      // As in SET value = 'x' WHERE name = 'smtp_password'.
      const wheres =
        place.use === 'assigned' && kind === GAP.string
          ? step.slots.filter((other) => other.place.use === 'compared' && other.kind === GAP.string)
          : [];
      const labelOf = (sample: number, item: number): string | undefined =>
        this.label(labels?.[sample]?.[item]) ??
        wheres.map(({ literals }) => this.label(literals[sample]?.[0])).find(Boolean);
      before = column === undefined || place.column === undefined ? { ...slot } : undefined;
      if (kind === GAP.digits) continue;
      slot.literals = slot.literals.map((literals, sample) =>
        literals.map((literal, item) => this.replaced(literal, kind, column ?? labelOf(sample, item))),
      );
    }
    return draft;
  }

  /** In a table named like `auth_token`, the secret's own column may have any bland name. */
  private ofSecretTable({ kind, place: { column = '' }, step }: Slot): string | undefined {
    const table =
      kind !== GAP.number &&
      /^(key|value|hash|code|id)$/i.test(column) &&
      step.tables.find((name) => this.names.has(name.replace(/s$/, '')));
    return table ? `${table}.${column}` : undefined;
  }

  /** The string before a value may name it, as in `JSON_SET(doc, '$.token', 'x')` and in a table of settings. */
  private label(literal: string | undefined): string | undefined {
    const name = /^['"](?:\$[\w.]*\.)?([\w.-]{2,40})['"]$/.exec(literal ?? '')?.[1];
    return name && this.names.has(name) ? 'labelled values' : undefined;
  }

  private replaced(literal: string, kind: string, name: string | undefined): string {
    const text = contentOf(kind, literal);
    const made = kind === GAP.string ? this.inString(text, name) : this.standIn(text, name, kind === GAP.number);
    if (made === text) return literal;
    return kind === GAP.hex ? `0x${made}` : kind === GAP.string ? quoted(made) : made;
  }

  private inString(text: string, name: string | undefined): string {
    return /^\s*[{[]/.test(text) && isJson(text) ? this.inJson(text, name) : this.standIn(text, name, false);
  }

  private inJson(json: string, name: string | undefined): string {
    /** For each open bracket, the secret's name that its values stand under. */
    const under = [name];
    let key = name;
    return json.replace(JSON_TOKEN, (token: string, colon: string | undefined) => {
      if (token === '{' || token === '[') under.push(key);
      else if (token === '}' || token === ']') under.pop();
      if (colon) {
        const word = token.slice(1, -colon.length - 1);
        key = this.names.has(word) ? word : under.at(-1);
      } else if (token.length === 1 && !/\d/.test(token)) key = under.at(-1);
      else if (token[0] !== '"') return this.standIn(token, key, true);
      else {
        const inner: string = JSON.parse(token);
        const made = this.inString(inner, key);
        if (made !== inner) return JSON.stringify(made);
      }
      return token;
    });
  }

  private inText(text: string): string {
    if (!/[=;@]/.test(text)) return text;
    return EMBEDDED.reduce(
      (made, pattern) =>
        made.replace(pattern, (whole: string, start: string, key: string, value: string) =>
          this.names.has(key) || key === ':' ? start + this.standIn(value, key === ':' ? 'URLs' : key, false) : whole,
        ),
      text,
    );
  }

  private standIn(text: string, name: string | undefined, isNumber: boolean): string {
    if (name === undefined && (isNumber || text.length < MIN_RECOGNISED)) return text;
    if (name === undefined) return this.standIns.get(text) ?? this.inText(text);
    // Flags, counts, times and JSON paths are no secrets, and a made-up one would be refused.
    if (isNumber ? !/^\d{3,}$/.test(text) : /^$|^\d{4}-\d\d-\d\d([ T][\d:.]+)?$|^\$(\.[a-z_]+)+$/i.test(text))
      return text;
    this.foundIn.add(name);
    let made = this.standIns.get(text);
    while (made === undefined || made === text) made = this.madeUp(text);
    this.standIns.set(text, made);
    return made;
  }

  private madeUp(text: string): string {
    const { random } = this;
    if (/^\d+$/.test(text)) {
      // A number stays low, to fit whatever type held it.
      const digitAt = (at: number): number =>
        at === 0 && text.length > 2 ? 1 : random.integer(0, at === 1 && text.length === 3 ? 1 : 9);
      return text.replace(/\d/g, (_, at: number) => String(digitAt(at)));
    }
    const isUuid = UUID.test(text);
    return text.replace(/[\s\S]/g, (char, at: number) =>
      isUuid && (char === '-' || at === 14 || at === 19) ? char : random.integer(0, 15).toString(16),
    );
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
