import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { connsim } from '../../support/connsim.js';
import { folder } from '../../support/scratch.js';

test('check shows statements and shares, and init gives it something to show', async () => {
  const { stdout } = await connsim(['check'], {
    files: { 'SQL/a.sql': '-- connsim: weight 3\nDO 1;\nDO 2', 'SQL/b.sql': 'DO 3' },
  });
  assert.match(stdout, /a.sql: 75% of the picks, 2 statements\n +2 {2}DO 1\n +3 {2}DO 2/);
  const cwd = folder({ 'simulator.cnf': '# mine' });
  assert.equal((await connsim(['init'], { cwd })).code, 0);
  assert.equal(readFileSync(join(cwd, 'simulator.cnf'), 'utf8'), '# mine');
  assert.match((await connsim(['check'], { cwd })).stdout, /5 scripts in sql,/);
});
