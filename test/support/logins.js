import assert from 'node:assert/strict';
import { connsim, finishRun } from './connsim.js';
import { numbersUpTo } from './server.js';

function report({ isMysql }) {
  const status = (name) =>
    `(SELECT variable_value FROM ${isMysql ? 'performance' : 'information'}_schema.session_status WHERE variable_name = '${name}')`;
  return `SELECT REPEAT('x', 100), a.seq FROM ${numbersUpTo(1000)} AS a, ${numbersUpTo(3)} AS b;
    DROP TABLE IF EXISTS how;
    CREATE TABLE how AS SELECT CURRENT_USER() AS user,
      (SELECT host FROM information_schema.processlist WHERE id = CONNECTION_ID()) AS host,
      ${status('ssl_cipher')} != '' AS tls, ${status('compression')} AS compression`;
}

/** How the session looked to the server. `target` holds the flags that lead there, where those are not its own. */
export async function loggedIn(server, flags, { target = server, ...options } = {}) {
  const all = ['--count=2', '--unpaced', '--connections=1', ...flags];
  const { json, output } = await finishRun(target, { 'a.sql': report(server) }, all, options);
  assert.deepEqual([json.scripts.ok, json.rows], [2, 6000], output);
  return (await server.query('SELECT * FROM test.how'))[0];
}

export async function refused(server, flags, expected) {
  const { code, stderr } = await connsim([...server.flags, '--test', ...flags]);
  assert.equal(code, 1, stderr);
  assert.match(stderr, expected);
}
