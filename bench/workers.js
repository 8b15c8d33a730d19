// How far --workers scales. Two cores leave none for the stub, so each has a stub beside its worker.
import { heading, ratio, row, spread } from './rig.js';
import { inTurns, Stub } from './stub.js';

const CONNECTIONS = 64;

async function launch(tls) {
  const started = [];
  const contender = async (cores) => {
    const stub = await Stub.start({ cores, idle: 'sleep', tls });
    const flags = [`--workers=${cores.length}`, `--connections=${CONNECTIONS * cores.length}`];
    const connsim = await stub.connsim(cores, flags);
    started.push(connsim, stub);
    return () => stub.turnOf(connsim);
  };
  const [one, other] = await Promise.all([contender([0]), contender([1])]);
  // Two processes share nothing, so this is all that the machine's second core can give.
  const apart = async () => {
    const [a, b] = await Promise.all([one(), other()]);
    return { perSecond: a.perSecond + b.perSecond };
  };
  return { turns: { one, two: await contender([0, 1]), apart }, started };
}

export async function workers() {
  heading('point selects a second', 'one worker', 'two workers', 'two workers ÷ one', 'two processes ÷ one');
  for (const tls of [false, true]) {
    const { one, two, apart } = await inTurns(8, () => launch(tls));
    const rates = [one, two].map((results) => spread(results, 'perSecond'));
    row(tls ? 'TLS' : 'no TLS', ...rates, ratio(two, one, 'perSecond'), ratio(apart, one, 'perSecond'));
  }
}
