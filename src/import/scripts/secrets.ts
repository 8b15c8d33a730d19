import { mayHoldSecret, type SecretNames } from '../../schema/names/secret-names.js';
import { replaceTokens, tokensIn } from '../../schema/names/tokens.js';
import type { ColumnRole, ColumnRoles } from '../../schema/roles/roles.js';
import { contentOf } from '../../sql/gaps.js';
import { plainText, quoted } from '../../sql/literals.js';
import { GAP } from '../../sql/shape.js';
import { type DraftStep, type Slot, slotsOf } from './draft.js';
import { UUID } from './forms.js';
import { type Context, StandIns } from './stand-ins.js';

/** A `KIND` column says what its row is about. Its value counts as a label only for the value of a `HOLDER` column. */
const KIND = /(kind|type|event|action|status|template|category)$/i;
const HOLDER = /val(ue)?$|^v$|data|content|setting|config|body|blob|text|payload/i;
const ULID = /^[0-7][\dA-HJKMNP-TV-Z]{25}$/i;
/** Binary data of 16 to 64 bytes is taken for a UUID, a key or a hash. */
const BINARY_TOKEN = /^([\da-f]{2}){16,64}$/i;
const BINARY_UUID_DIGITS = 32;
/** If this share of a column's values are secrets, the rest are checked again with a looser test. */
const MOSTLY = 0.8;

/** Finds secrets, by their column names and by the form of their values, and replaces them. */
export class Secrets {
  private readonly standIns: StandIns;
  private readonly names: SecretNames;

  constructor(private readonly roles: ColumnRoles) {
    this.names = roles.secretNames;
    this.standIns = new StandIns(this.names);
  }

  /** A first pass over all scripts, since only a later one may show a value to be a secret, or to be a row's key. */
  learn(draft: DraftStep[]): void {
    this.replaceIn(draft);
    this.standIns.foundIn.clear();
  }

  get foundIn(): string[] {
    return [...this.standIns.foundIn];
  }

  replaceIn(draft: DraftStep[]): DraftStep[] {
    const mentions = new Set(draft.filter(({ shape }) => this.names.mentionedIn(shape)));
    let before: Slot | undefined;
    for (const slot of slotsOf(draft)) {
      const { kind, place, step, ref } = slot;
      // If a value's column is unknown, a secret's name in the statement (for a variable: in the script) is enough.
      const unplaced =
        ref.column === undefined
          ? mentions.has(step) && kind !== GAP.number
          : ref.column[0] === '@' && mentions.size > 0;
      const name = ref.column ?? 'unnamed values';
      const context: Context = this.named(slot) ?? { name, secrecy: unplaced ? 'near' : undefined };
      const labelOf = this.labelsFor(slot, before);
      before = !context.secrecy || ref.column === undefined ? { ...slot } : undefined;
      const isPlain = this.names.isPlain(place.column ?? name, ref.known?.table.name ?? ref.table);
      if (kind === GAP.digits || isPlain || !mayHoldSecret(ref.known?.column.family ?? '', context.secrecy)) continue;
      const isUnnamedInsert = ref.column === undefined && place.use === 'inserted';
      const { rowKeys } = this.roles.of(ref);
      const keys = rowKeys ?? (isUnnamedInsert ? 'uuids' : undefined);
      const logged = slot.literals;
      const replace = (literals: string[], sample: number, own: Context): string[] =>
        literals.map((literal, item) =>
          this.replaced(
            literal,
            kind,
            { ...(own.secrecy ? own : (labelOf(sample, item) ?? own)), isKey: rowKeys !== undefined },
            keys,
          ),
        );
      const differ = (): boolean[] =>
        logged.map((literals, sample) => literals.some((one, item) => one !== slot.literals[sample]?.[item]));
      slot.literals = logged.map((literals, sample) => replace(literals, sample, context));
      const replaced = differ();
      const share = replaced.filter(Boolean).length / replaced.length;
      if (share >= MOSTLY)
        slot.literals = slot.literals.map((literals, sample) =>
          replaced[sample] ? literals : replace(literals, sample, { ...context, amongTokens: true }),
        );
      if (share > 0) slot.standsIn = differ();
      slot.isAllMadeUp =
        share > 0 &&
        logged.every((literals, sample) =>
          literals.every((one, item) => {
            const text = contentOf(kind, one);
            return (
              text === '' ||
              (one !== slot.literals[sample]?.[item] && (kind === GAP.hex || this.standIns.replacesWhole(text)))
            );
          }),
        );
    }
    return draft;
  }

  private named({ kind, place, ref: { column = '' }, step }: Slot): Context | undefined {
    const contexts = [
      ...place.columns.flatMap((name) => this.roles.secretNamesOf(name, [], false)),
      ...this.roles.secretNamesOf(column, step.tables, kind !== GAP.number),
    ];
    return contexts.find(({ secrecy }) => secrecy !== 'suspect') ?? contexts[0];
  }

  /**
   * The string before a value may be its label, as in `JSON_SET(doc, '$.token', 'x')` and in a table of settings. So
   * may a string after it, as in `SET value = 'x' WHERE name = 'smtp_password'`.
   */
  private labelsFor(
    { kind, place, step }: Slot,
    before: Slot | undefined,
  ): (sample: number, item: number) => Context | undefined {
    if (kind === GAP.number) return () => undefined;
    const isLabel = (other: Slot): boolean =>
      !KIND.test(other.place.column ?? '') || HOLDER.test(place.column ?? 'value');
    const isNeighbour =
      before?.step === step && isLabel(before) && !(place.inside === 'IN' && before.place.inside === 'IN');
    const wheres =
      place.use === 'assigned'
        ? step.slots.filter((other) => other.place.use === 'compared' && other.kind === GAP.string && isLabel(other))
        : [];
    return (sample, item) =>
      this.label(isNeighbour ? before?.literals[sample]?.[item] : undefined) ??
      wheres.map(({ literals }) => this.label(literals[sample]?.[0])).find(Boolean);
  }

  private label(literal = ''): Context | undefined {
    if (literal.length > 200 || !/^['"]/.test(literal)) return undefined;
    const text = plainText(literal);
    const words = replaceTokens(text, () => '');
    // A cache keeps a session's data under a key such as `site:session:…`.
    const name = words === text ? /^(?:\$[\w.]*\.)?([\w.-]{2,40})$/.exec(text)?.[1] : /session/i.exec(words)?.[0];
    const secrecy = name && this.names.secrecyOf(name);
    return secrecy ? { name: 'labelled values', secrecy } : undefined;
  }

  private replaced(literal: string, kind: string, context: Context, keys: ColumnRole['rowKeys']): string {
    const { standIns } = this;
    const text = contentOf(kind, literal);
    const isUuid = kind === GAP.hex ? text.length === BINARY_UUID_DIGITS : UUID.test(text) || ULID.test(text);
    if (!context.secrecy && kind !== GAP.number && (keys === 'all' || (keys && isUuid))) {
      for (const key of kind === GAP.hex ? [text] : tokensIn(text)) standIns.keys.add(key);
    }
    const made =
      kind === GAP.string
        ? standIns.inString(text, context)
        : kind === GAP.hex
          ? this.inBytes(text, context)
          : standIns.inNumber(text, context);
    if (made === text) return literal;
    return kind === GAP.hex ? `0x${made}` : kind === GAP.string ? quoted(made) : made;
  }

  private inBytes(digits: string, context: Context): string {
    const { standIns } = this;
    const bytes = Buffer.from(digits, 'hex').toString('latin1');
    const isText = !/[^\t-\r -~]/.test(bytes);
    if (!isText && context.secrecy) return standIns.standIn(`x${digits}`, context).slice(1);
    if (!isText && BINARY_TOKEN.test(digits) && !/[ -~]{12}/.test(bytes)) return standIns.forToken(digits, context);
    const made = standIns.inString(bytes, context);
    return made === bytes ? digits : Buffer.from(made, 'latin1').toString('hex');
  }
}
