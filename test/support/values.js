import { Random } from '../../dist/base/random.js';
import { Cursor } from '../../dist/workload/cursor.js';
import { Counters } from '../../dist/workload/values/value.js';
import { loadWorkload } from '../../dist/workload/workload.js';
import { folder } from './scratch.js';

/** For each of `count` executions of the script, the values in its statements, as text. */
export function executions(script, count, seed = '1') {
  const [random, counters] = [new Random(seed), new Counters()];
  return Array.from({ length: count }, (_, index) => {
    const cursor = new Cursor(script, random.jump(index), counters);
    const values = [];
    for (let action = cursor.next(); action; action = cursor.next()) {
      cursor.write(action, (value) => values.push(String(value)));
    }
    return values;
  });
}

export async function draw(generator, count, { files, seed } = {}) {
  const sqlDir = folder({ 'a.sql': `-- connsim: let x = ${generator}\nSELECT :x;`, ...files });
  return executions((await loadWorkload({ sqlDir })).scripts[0], count, seed).map((values) => values.join('|'));
}
