import { badInput, EXIT } from '../../base/problem.js';
import { importWorkload } from '../../tasks/import.js';
import type { Command } from '../inputs.js';

const USAGE = 'Write it like connsim import slow.log --to replay.';

export const importCommand: Command = async ({ settings, operands }, terminal) => {
  const { to, json } = settings;
  if (operands.length === 0) throw badInput('connsim import needs a log, or - for the standard input', USAGE);
  if (!to) throw badInput('--to is missing: it names the new directory', USAGE);
  const { imported, text } = await importWorkload(operands, to, settings, terminal);
  if (json) terminal.json(imported);
  terminal.say(text);
  return EXIT.ok;
};
