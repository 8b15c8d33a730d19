import { EXIT } from '../base/problem.js';

import type { Command } from './inputs.js';
import { Remote } from './remote.js';
import { printResult, type Result } from './result.js';
import { outlive, RunDir } from './run-dir.js';

export const stop: Command = async ({ settings }, terminal) => {
  const holder = new RunDir(settings.runDir).holder();
  const result = await Remote.inRunDir(settings.runDir).ask<Result>('POST', '/stop?wait=true', undefined, 0);
  printResult(result, settings.json, terminal);
  if (holder) await outlive(holder, 2000);
  return EXIT.ok;
};
