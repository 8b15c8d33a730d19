import { EXIT, refuseIfAny } from '../../base/problem.js';
import { findOption } from '../../config/options.js';
import type { Command } from '../inputs.js';

export const printDefaults: Command = async ({ fromFiles, problems }, terminal) => {
  refuseIfAny(problems);
  for (const { name, value } of fromFiles) {
    const option = findOption(name)?.option;
    if (option) terminal.result(value === undefined ? `--${name}` : `--${name}=${option.secret ? '*****' : value}`);
  }
  return EXIT.ok;
};
