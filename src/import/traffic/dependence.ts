import { wordsIn } from '../../sql/purpose.js';
import type { Shaped } from '../../sql/shape.js';
import { INSERT_ID, ROW_COUNT, type Ties, temporary, tiesOf } from '../../sql/ties.js';
import { detached } from '../logs/lines.js';
import { pointsAt } from '../names/names.js';
import type { Step } from './catalogue.js';
import type { Reason } from './classify.js';
import { generatesKey, Parents, parentIn, variableFor } from './parents.js';
import type { Group, Session } from './session.js';

/** A variable that more statements than this read is a setting of the session, and is set anew in each script. */
const MAX_READERS = 10;
const MAX_REPEATED_BYTES = 2000;

export function stepOf(database: string, shape: string, values: Shaped['values'] = []): Step {
  // A shape that is kept must not hold on to the tokens that it was joined from.
  return { database, shape: detached(shape), values: JSON.stringify(values) };
}

function givenBy(ties: Ties): string[] {
  return [...ties.gives, ...(generatesKey(ties) ? [INSERT_ID] : []), ...(ties.creates ? [ties.creates] : [])];
}

/** Puts each statement into one group with those of its connection that it depends on. */
export class Dependence {
  private readonly parents = new Parents();

  /** Why a statement cannot be kept, if what it needs was left out, or if it would write what the log does not show. */
  lack(session: Session, { shape }: Shaped, ties: Ties, writes: boolean): Reason | undefined {
    for (const name of this.needs(session, shape, ties)) {
      const giver = session.givers.get(name);
      if (giver?.leftOut) return giver.leftOut;
      const matters = name === INSERT_ID || (name[0] === '@' && !ties.gives.includes(name));
      if (writes && matters && !giver?.group && !giver?.again) return 'dependent';
    }
    return undefined;
  }

  leaveOut(session: Session, ties: Ties, leftOut: Reason): void {
    for (const name of givenBy(ties)) session.give(name, { order: session.order, leftOut });
    for (const name of ties.drops) session.givers.delete(name);
  }

  add(session: Session, group: Group, logged: Shaped, ties: Ties): void {
    const needs = this.needs(session, logged.shape, ties);
    for (const name of needs) this.take(session, group, name, logged.shape, ties);
    const { shape, values } = this.followParents(session, group, logged, ties);
    const step = stepOf(session.database, shape, values);
    session.add(group, step);
    const { order } = session;
    const { creates, drops } = ties;
    const repeatable =
      needs.length === 0 && (creates || ties.verb === 'SET') && shape.length + step.values.length <= MAX_REPEATED_BYTES;
    const again = repeatable ? step : undefined;
    for (const name of givenBy(ties)) session.give(name, { order, group, again });
    for (const name of drops) session.givers.delete(name);
    const parent = parentIn(logged, ties);
    if (parent) session.give(`row of ${parent.table}`, { order, group, parent });
  }

  private needs({ givers }: Session, shape: string, { needs, creates }: Ties): string[] {
    let found = needs;
    let words: Set<string> | undefined;
    for (const name of givers.keys()) {
      if (!name.startsWith('table ') || name === creates) continue;
      words ??= new Set(wordsIn(shape).map(temporary));
      if (words.has(name)) found = [...found, name];
    }
    return found;
  }

  private take(session: Session, group: Group, name: string, shape: string, ties: Ties): void {
    const giver = session.givers.get(name);
    const from = giver?.group;
    if (!giver || from === group) return;
    const isVariable = name[0] === '@';
    // A statement that fills a variable as well as reading it does not depend on its own last run.
    if (isVariable && ties.gives.includes(name) && from?.steps.some(({ step }) => step.shape === shape)) return;
    const { again, order } = giver;
    if (from && !(again && isVariable && from.steps.length > MAX_READERS)) session.join(from, group);
    else if (again && !group.steps.some(({ step }) => step === again)) session.add(group, again, order);
    // With other inserts in between, the column's name tells which of them made the key.
    if (name !== INSERT_ID) return;
    for (const other of session.givers.values()) {
      const { parent } = other;
      if (other.group && parent?.generated && ties.layout.inserted.some((column) => pointsAt(column, parent.table)))
        session.join(other.group, group);
    }
  }

  private followParents(session: Session, group: Group, logged: Shaped, loggedTies: Ties): Shaped {
    let [statement, ties] = [logged, loggedTies];
    for (const { parent, group: from, order } of session.givers.values()) {
      if (!parent || !from || (parent.key === undefined && !ties.inserts && !ties.gives.includes(ROW_COUNT))) continue;
      const found = this.parents.follow(statement, ties, parent, from === group);
      if (!found) continue;
      session.join(from, group);
      if (found.learned) session.add(group, stepOf('', `SET ${variableFor(parent)} = LAST_INSERT_ID()`), order + 0.5);
      if (found.statement !== statement) [statement, ties] = [found.statement, tiesOf(found.statement.shape)];
    }
    return statement;
  }
}
