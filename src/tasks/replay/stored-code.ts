import { Failure } from '../../base/problem.js';
import type { Settings } from '../../config/settings.js';
import { comparable, type StoredCode } from '../../import/replay/stored-code.js';
import { encoded } from '../../sql/literals.js';
import { folded } from '../../sql/tokens.js';
import { withReader } from '../session/reader.js';

const NOT_OWN = "NOT IN ('mysql', 'sys')";
const TRIGGERS = `SELECT event_object_table, action_statement FROM information_schema.triggers WHERE trigger_schema ${NOT_OWN}`;
const FUNCTIONS = `SELECT routine_name, routine_definition FROM information_schema.routines
  WHERE routine_type = 'FUNCTION' AND routine_schema ${NOT_OWN}`;

function byName(rows: (string | null)[][]): Map<string, string> {
  const bodies = new Map<string, string>();
  for (const [name, body] of rows) {
    const key = folded(encoded(name ?? ''));
    bodies.set(key, `${bodies.get(key) ?? ''}${comparable(encoded(body ?? ''))};`);
  }
  return bodies;
}

/** The triggers and functions that the account can see. Undefined if the server cannot be asked: the run then says why. */
export function readStoredCode(settings: Settings): Promise<StoredCode | undefined> {
  return withReader(
    { ...settings, database: undefined },
    async ({ ask }) => ({ triggers: byName(await ask(TRIGGERS)), functions: byName(await ask(FUNCTIONS)) }),
    new AbortController().signal,
  ).catch((error: unknown) => (error instanceof Failure ? undefined : Promise.reject(error)));
}
