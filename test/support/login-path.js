import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { tool } from '../../scripts/tools.js';

/** Stores a login path in this home, with the real `mysql_config_editor`. */
export function setLoginPath(home, name, options, password) {
  const args = ['set', `--login-path=${name}`, ...options, ...(password ? ['-p'] : [])];
  const env = { ...process.env, MYSQL_TEST_LOGIN_FILE: join(home, '.mylogin.cnf') };
  // In a session of its own it has no terminal to ask, and reads the password from its input.
  const { status, output } = spawnSync(tool('mysql_config_editor'), args, {
    env,
    detached: true,
    input: password && `${password}\n`,
  });
  if (status !== 0) throw new Error(`mysql_config_editor failed: ${output.join('')}`);
}
