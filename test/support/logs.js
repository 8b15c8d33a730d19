import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { importLog } from '../../dist/import/import.js';
import { sample } from '../../dist/workload/sample.js';
import { loadWorkload } from '../../dist/workload/workload.js';
import { ROOT } from '../../scripts/tools.js';
import { folder } from './scratch.js';

export const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));

export const BANNER = `/usr/sbin/mysqld, Version: 8.0.36 (MySQL Community Server - GPL). started with:
Tcp port: 3306  Unix socket: /run/mysqld/mysqld.sock
Time                 Id Command    Argument
`;

/** MySQL's general log. An entry is SQL, or [connection, argument, command, second]. */
export function general(entries) {
  const lines = entries.map((entry) => {
    const [id, argument, command = 'Query', second = 0] = Array.isArray(entry) ? entry : [1, entry];
    const time = new Date(1.7e12 + second * 1000).toISOString().replace('Z', '000Z');
    return `${time}\t${String(id).padStart(5)} ${command}\t${argument}\n`;
  });
  // Only a later entry shows that the last statement is whole.
  return `${BANNER}${lines.join('')}\t\t99999 Statistics\t\n`;
}

/** One entry of MySQL's slow log. */
export function slow(id, sql, database) {
  return `# Time: 2023-11-14T22:13:20.000000Z
# User@Host: app[app] @ localhost []  Id: ${String(id).padStart(5)}
# Query_time: 0.000100  Lock_time: 0.000001 Rows_sent: 1  Rows_examined: 1
${database ? `use ${database};\n` : ''}SET timestamp=1700000000;
${sql};
`;
}

export const sampleLog = (name) => readFileSync(join(ROOT, 'test/cases/logs', name));

/** Imports, and loads the result as `connsim check` does. */
export async function imported(log, writes = false, choice = {}) {
  const home = folder({ log });
  const sqlDir = join(home, 'out');
  const summary = await importLog(
    [join(home, 'log')],
    sqlDir,
    { writes, freshKeys: true, pauses: true, ...choice },
    () => {},
  );
  const { scripts, warnings } = await loadWorkload({ sqlDir });
  assert.deepEqual(warnings, []);
  const find = (name) => (name instanceof RegExp ? readdirSync(sqlDir).find((file) => name.test(file)) : name);
  const read = (name) => readFileSync(join(sqlDir, find(name)), 'utf8');
  const draw = (script, seed) => sample(script, String(seed)).map(({ text }) => text);
  return {
    summary,
    scripts,
    read,
    everything: () => readdirSync(sqlDir).map(read).join(''),
    /** Each script's weight and text, without its directives. */
    bodies: scripts.map(
      ({ name, weight }) =>
        `${weight}: ${read(name)
          .replace(/^-- .*\n/gm, '')
          .trim()
          .replaceAll('\n', ' ')}`,
    ),
    /** All that 200 executions of each script send. */
    sent: () => [...new Set(scripts.flatMap((script) => times(200, (seed) => draw(script, seed).join('; '))))].sort(),
  };
}
