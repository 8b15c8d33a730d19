// How far --workers scales. Even a stub server needs a share of a core, so each worker gets one core with a stub on it.
import { fileURLToPath } from 'node:url';
import { tool } from '../scripts/tools.js';
import { freePort, until } from '../test/support/scratch.js';
import { alternate, heading, middle, row, spread, summaryOf, withRig } from './rig.js';
import { CONNSIM, Watched } from './support.js';

const STUB = fileURLToPath(new URL('stub.js', import.meta.url));

async function flatOut({ server }, count, cores) {
  const pinned = [tool('taskset'), '-c', cores];
  const port = await freePort();
  const stub = new Watched([...pinned, process.execPath, STUB, port, server.port, count].map(String));
  await until(() => stub.stdout.includes('ready'));
  const flags = [
    `--port=${port}`,
    `--workers=${count}`,
    `--connections=${64 * count}`,
    '--unpaced',
    '--warmup=3s',
    '--minutes=0.12',
  ];
  const { rate } = await summaryOf(
    new Watched([...pinned, ...CONNSIM, ...server.flags, ...flags], { 'sql/a.sql': 'DO 42' }),
  );
  await stub.stop();
  return { perSecond: rate.achieved_qpm / 60 };
}

export const workers = withRig({}, async (rig) => {
  heading('against a stub', 'one worker, one core', 'two workers, two cores', 'ratio');
  const { one, two } = await alternate({ one: () => flatOut(rig, 1, '0'), two: () => flatOut(rig, 2, '0,1') });
  row(
    'scripts a second',
    spread(one, 'perSecond'),
    spread(two, 'perSecond'),
    (middle(two, 'perSecond') / middle(one, 'perSecond')).toFixed(2),
  );
});
