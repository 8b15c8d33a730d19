import { quote } from '../base/literal.js';
import { EXIT, Failure, problemsOf } from '../base/problem.js';
import { Random } from '../base/random.js';
import { formatSeconds } from '../base/units.js';
import { Cursor } from './cursor.js';
import type { Script } from './script.js';
import { Counters, toNumber } from './values/value.js';

export interface SampleLine {
  line: number;
  text: string;
}

/** One execution as it could be sent, with one pass of each loop. Throws a `Failure` if a value cannot be drawn. */
export function sample(script: Script, seed: string): SampleLine[] {
  const cursor = new Cursor(script, new Random(seed, script.name), new Counters());
  cursor.mostPasses = 1;
  const lines: SampleLine[] = [];
  try {
    for (let action = cursor.next(); action; action = cursor.next()) {
      const { line } = action;
      if (action.kind === 'query') lines.push({ line, text: cursor.write(action, (value) => quote(value, true)) });
      else if (action.kind === 'use') lines.push({ line, text: `USE ${action.database}` });
      else lines.push({ line, text: `(sleep ${formatSeconds(toNumber(action.seconds.draw(cursor)))})` });
    }
  } catch (error) {
    throw new Failure(EXIT.badInput, problemsOf(error, `${script.path}:${cursor.line}`));
  }
  return lines;
}
