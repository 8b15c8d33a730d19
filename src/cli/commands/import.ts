import { badInput, EXIT } from '../../base/problem.js';
import { importWorkload } from '../../tasks/import.js';
import type { Command } from '../inputs.js';

const USAGE = 'Write it like connsim import slow.log --to replay.';

export const importCommand: Command = async ({ settings: { to, writes, json }, operands }, terminal) => {
  const [log] = operands;
  if (log === undefined || operands.length > 1) throw badInput('connsim import takes one log', USAGE);
  if (!to) throw badInput('--to is missing: it names the new directory', USAGE);
  const { imported, text } = await importWorkload(log, to, writes, terminal);
  if (json) terminal.json(imported);
  terminal.say(text);
  return EXIT.ok;
};
