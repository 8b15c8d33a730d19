import { Server } from '../test/support/server.js';
import { summaryOf } from './rig.js';
import { CONNSIM, Watched } from './support.js';

/** Ten searches, each for the limit of another pool of sleeping scripts. They hardly use the processor, so five run at once. */
export async function search() {
  const server = await Server.start();
  const one = async (number) => {
    const [connections, seconds] = [3 + number, 0.2 - 0.013 * number];
    const flags = [`--connections=${connections}`, `--arrivals=${number % 2 ? 'poisson' : 'even'}`, `--seed=${number}`];
    const sweep = [...CONNSIM.toSpliced(2, 0, 'sweep'), '--qpm=auto', '--minutes=0.2'];
    const json = await summaryOf(
      new Watched([...sweep, ...server.flags, ...flags], { 'sql/a.sql': `DO SLEEP(${seconds})` }),
    );
    const limit = (connections * 60) / seconds;
    console.log(
      `${flags[1]}: ${json.best} of ${Math.round(limit)}, ${((json.best / limit - 1) * 100).toFixed(1)}%, ${json.gave_way}`,
    );
  };
  for (const first of [0, 5]) await Promise.all([0, 1, 2, 3, 4].map((at) => one(first + at)));
  await server.kill();
}
