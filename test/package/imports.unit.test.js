import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../../scripts/tools.js';
import { folder } from '../support/scratch.js';

const read = (name) => readFileSync(join(ROOT, name), 'utf8');

/** The rows of one of the tables of imports: each is a match of the folder and of what it may import. */
function rowsUnder(heading) {
  const [table] = read('docs/development.md').split(`| ${heading}`)[1].split('\n\n');
  return [...table.matchAll(/^\| `(\w+)\/` +\|[^|]*\|([^|]*)\|$/gm)];
}

/** Where the linter, with the project's own rules, finds this fault among these files. */
function flagged(rule, files) {
  const cwd = folder({
    ...files,
    'biome.json': read('biome.json'),
    'imports.jsonc': read('imports.jsonc'),
    '.gitignore': read('.gitignore'),
  });
  const args = ['lint', '--reporter=github', '--max-diagnostics=none', 'src'];
  const { stdout } = spawnSync(join(ROOT, 'node_modules/.bin/biome'), args, { cwd, encoding: 'utf8' });
  return [...stdout.matchAll(new RegExp(`^::error title=lint/\\w+/${rule},file=[^,]*?src/([^,]+)\\.ts,`, 'gm'))]
    .map(([, path]) => path)
    .sort();
}

test('the linter refuses exactly the imports that the table in the docs does not allow', () => {
  const rows = rowsUnder('folder in `src/`');
  const folders = rows.map(([, name]) => name);
  assert.deepEqual(folders.toSorted(), readdirSync(join(ROOT, 'src')).sort());
  const files = {};
  const forbidden = [];
  for (const [at, [, from, cell]] of rows.entries()) {
    const allowed = ['base', from, ...(cell.includes('all above') ? folders.slice(0, at) : (cell.match(/\w+/g) ?? []))];
    for (const to of folders.filter((name) => name !== from)) {
      files[`src/${from}/${to}.ts`] = `import type { T } from '../${to}/file.js';\nexport type U = T;\n`;
      files[`src/${from}/deep/${to}.ts`] = `export const load = () => import('../../${to}/deep/file.js');\n`;
      if (!allowed.includes(to)) forbidden.push(`${from}/${to}`, `${from}/deep/${to}`);
    }
  }
  assert.deepEqual(flagged('noRestrictedImports', files), forbidden.sort());
});

test('the same holds between the folders of the commands, none of which may import the command line', () => {
  const allowed = new Map(rowsUnder('in `tasks/`').map(([, name, cell]) => [name, cell.match(/\w+/g) ?? []]));
  const folders = readdirSync(join(ROOT, 'src/tasks'));
  const files = {};
  const forbidden = [];
  const importing = (path) => `import type { T } from '${path}/file.js';\nexport type U = T;\n`;
  for (const from of folders) {
    for (const to of [...folders.filter((name) => name !== from), 'cli', 'run']) {
      files[`src/tasks/${from}/${to}.ts`] = importing(folders.includes(to) ? `../${to}` : `../../${to}`);
      if (to !== 'run' && !allowed.get(from)?.includes(to)) forbidden.push(`tasks/${from}/${to}`);
    }
  }
  assert.deepEqual(flagged('noRestrictedImports', files), forbidden.sort());
});

test('and a circle, even of types', () => {
  const files = {
    'src/engine/a.ts': "import type { B } from './b.js';\nexport type A = B[];\n",
    'src/engine/b.ts': "import type { A } from './a.js';\nexport type B = { a: A };\n",
  };
  assert.deepEqual(flagged('noImportCycles', files), ['engine/a', 'engine/b']);
});

test('no part of db/ may import the folder of tasks/ that has the name of one of its own', () => {
  const parts = readdirSync(join(ROOT, 'src/db')).filter((name) => !name.includes('.'));
  const source = "import type { T } from '../../tasks/session/file.js';\nexport type U = T;\n";
  const files = Object.fromEntries(parts.map((part) => [`src/db/${part}/a.ts`, source]));
  assert.deepEqual(flagged('noRestrictedImports', files), parts.map((part) => `db/${part}/a`).sort());
});

test('only db/ imports the driver and the pool, and no type is imported in a way that the linter misses', () => {
  const paths = readdirSync(join(ROOT, 'src'), { recursive: true }).filter((path) => path.endsWith('.ts'));
  const having = (pattern) => paths.filter((path) => pattern.test(read(`src/${path}`)));
  const folders = having(/(from |import\()'(mysql2|generic-pool)/).map((path) => path.split('/')[0]);
  assert.deepEqual([...new Set(folders)], ['db']);
  assert.deepEqual(having(/import\('\.[^']*'\)\.[A-Z]/), []);
});
