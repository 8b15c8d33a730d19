import { delimiter } from 'node:path';
import { folder } from './scratch.js';

/** A machine on which connsim finds none of the programs whose names match. */
export function hiding(pattern, bin) {
  const cwd = folder({
    'hide.cjs': `const fs = require('node:fs'); const { existsSync } = fs;
      fs.existsSync = (path) => (path.startsWith('${bin}/') || !${pattern}.test(path)) && existsSync(path);
      require('node:module').syncBuiltinESMExports();`,
  });
  return { cwd, env: { NODE_OPTIONS: '--require ./hide.cjs', PATH: bin + delimiter + process.env.PATH } };
}

export const ALL = /\/(mariadb|mysql|my_print)[\w-]*$/;
