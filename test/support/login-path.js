import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { tool } from '../../scripts/tools.js';
import { owned } from './scratch.js';

/** Stores a login path in this home, with the real `mysql_config_editor`. It reads a password only from a terminal. */
export async function setLoginPath(home, name, options, password) {
  const command = [tool('mysql_config_editor'), 'set', `--login-path=${name}`, ...options, ...(password ? ['-p'] : [])];
  const env = { ...process.env, MYSQL_TEST_LOGIN_FILE: join(home, '.mylogin.cnf') };
  const editor = owned(
    spawn(tool('script'), ['-qec', command.map((word) => `'${word}'`).join(' '), '/dev/null'], { env }),
  );
  let said = '';
  editor.stdout.on('data', (text) => {
    said += text;
    if (/password: $/.test(said)) editor.stdin.write(`${password}\n`);
  });
  const [code] = await once(editor, 'close');
  if (code !== 0) throw new Error(said);
}
