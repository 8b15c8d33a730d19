import assert from 'node:assert/strict';
import { startRun } from './connsim.js';
import { until } from './scratch.js';
import { longestGap } from './simulation.js';

export const STAMPS = 'CREATE TABLE test.stamps (id BINARY(16) PRIMARY KEY, at DATETIME(6))';
export const STAMP = 'INSERT INTO stamps VALUES (UNHEX(REPLACE(UUID(), "-", "")), SYSDATE(6))';

/** The rows' own times, in milliseconds. */
export async function stampsOn(server) {
  const rows = await server.query('SELECT UNIX_TIMESTAMP(at) * 1000 AS ms FROM test.stamps');
  return rows.map(({ ms }) => Number(ms));
}

/**
 * Inserts at 50 a second on these servers, once it has run for long enough to have a history. A row is stamped before
 * its commit, so where commits hang, each connection of the pool makes the rows' gap 20 ms too short.
 */
export async function startDrill(servers, flags = [], scripts = { 'stamp.sql': STAMP }) {
  await servers[0].query(STAMPS);
  for (const server of servers) await until(() => stampsOn(server));
  const hosts = `--host=${servers.map(({ address }) => address)}`;
  const run = await startRun(servers[0], scripts, [hosts, '--qpm_low=3000', '--connections=5', ...flags]);
  await run.reaches((status) => status.scripts.ok > 100);
  return run;
}

/** Stops the run once it has had an outage and has worked again for a second. */
export async function afterOutage(run) {
  const over = ({ outages }) => outages.length > 0 && !outages.some(({ ongoing }) => ongoing);
  const { scripts } = await run.reaches(over, 60_000);
  await run.reaches((status) => over(status) && status.scripts.waiting === 0 && status.scripts.ok > scripts.ok + 50);
  return run.stop();
}

/** The summary's longest outage must be the longest gap between the rows, and any other must be such a gap too. */
export function agreesWithRows(t, { outages, started_at }, stamps) {
  const outage = outages.reduce((longest, one) => (one.seconds > longest.seconds ? one : longest));
  const [fromMs, toMs] = longestGap(stamps);
  const gap = (toMs - fromMs) / 1000;
  const error = outage.seconds - gap;
  t.diagnostic(`${outage.kind} for ${outage.seconds} s, ${error.toFixed(3)} s from the rows: ${outage.cause}`);
  assert.ok(Math.abs(error) <= 0.3, `the rows have a gap of ${gap} s: ${JSON.stringify(outages)}`);
  for (const { start_seconds, seconds } of outages) {
    const startMs = Date.parse(started_at) + start_seconds * 1000;
    const inside = stamps.filter((ms) => ms > startMs + 300 && ms < startMs + seconds * 1000 - 300);
    assert.deepEqual(inside, [], `rows were written during an outage: ${JSON.stringify(outages)}`);
  }
  return outage;
}

/** Ends a drill, and judges it by the rows on the server that has survived. Gives the summary and the main outage. */
export async function judgeDrill(t, run, survivor) {
  const summary = await afterOutage(run);
  assert.doesNotMatch(run.stderr, /Raise --connections/);
  return { summary, outage: agreesWithRows(t, summary, await stampsOn(survivor)) };
}
