import { setTimeout as sleep } from 'node:timers/promises';
import type { Problem } from '../../base/problem.js';
import { type Settings, withoutSetUp } from '../../config/settings.js';
import { Servers } from '../../db/connect/servers.js';
import { isTemporary, type SqlError } from '../../db/wire/errors.js';
import { comparable, type StoredCode } from '../../import/replay/stored-code.js';
import { encoded } from '../../sql/literals.js';
import { folded } from '../../sql/tokens.js';
import { withReader } from '../session/reader.js';

const RETRY_MS = 500;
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

/** Waits as long as `--wait-for-server` allows, while a login fails for a reason that may pass. */
async function awaitServer(settings: Settings, warn: (problem: Problem) => void): Promise<void> {
  const untilMs = performance.now() + (settings.waitForServerMs ?? 0);
  for (let tries = 0; performance.now() < untilMs; tries++) {
    const error = await new Servers(settings).connectToAny().then(
      (connection) => connection.close(),
      (refusal: SqlError) => refusal,
    );
    if (!error || !isTemporary(error)) return;
    if (tries === 0) warn({ message: `waiting for the server: ${error.describe()}` });
    await sleep(RETRY_MS);
  }
}

/**
 * The triggers and functions that the account can see. Throws a `Failure` if the server cannot be asked, since a replay
 * that went on without them would run their statements twice.
 */
export async function readStoredCode(settings: Settings, warn: (problem: Problem) => void): Promise<StoredCode> {
  const own = { ...withoutSetUp(settings), database: undefined };
  await awaitServer(own, warn);
  return withReader(
    own,
    async ({ ask }) => ({ triggers: byName(await ask(TRIGGERS)), functions: byName(await ask(FUNCTIONS)) }),
    new AbortController().signal,
  );
}
