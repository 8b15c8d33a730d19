import { EXIT } from '../base/problem.js';
import { renderText } from '../output/document.js';
import { statusBlocks } from '../output/summary.js';
import type { Status } from '../stats/summary.js';
import type { Command } from './inputs.js';
import { Remote } from './remote.js';

export const status: Command = async ({ settings }, terminal) => {
  const answer = await Remote.inRunDir(settings.runDir).ask<Status>('GET', '/status');
  if (settings.json) terminal.json(answer);
  else terminal.result(renderText(statusBlocks(answer)));
  return EXIT.ok;
};
