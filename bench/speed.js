// How much one full core can send, against a stub that is never the limit.
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../test/support/scratch.js';
import { bareNode, heading, ratio, row, spread, sysbench } from './rig.js';
import { inTurns, Stub } from './stub.js';

async function launch(connections, tls) {
  const stub = await Stub.start({ cores: [0], idle: 'spin', tls });
  const bare = bareNode(stub.port, connections);
  // Suspended in a TLS handshake, it would hold up the stub.
  await until(() => bare.stdout, 60_000);
  await sleep(2000);
  await bare.pause(true);
  const ours = await stub.connsim([1], [`--connections=${connections}`]);
  const turns = {
    bare: () => stub.turnOf(bare),
    // With 256 threads it takes 4 s to come to its steady rate, and a suspend changes that rate.
    async sysbench() {
      const flags = [`--threads=${connections}`, '--db-ps-mode=disable'];
      const theirs = sysbench({ port: stub.port, tls }, 'oltp_point_select', flags);
      await until(async () => (await stub.rate()).perSecond > 0);
      await sleep(16 * connections);
      return stub.rate().finally(() => theirs.stop());
    },
    connsim: () => stub.turnOf(ours),
  };
  return { turns, started: [ours, bare, stub] };
}

export async function speed() {
  heading('point selects a second from one core', 'connsim', 'sysbench', 'connsim ÷ sysbench', 'bare Node ÷ sysbench');
  for (const tls of [false, true]) {
    for (const connections of [16, 256]) {
      const results = await inTurns(5, () => launch(connections, tls));
      row(
        `${connections} connections${tls ? ', TLS' : ''}`,
        ...[results.connsim, results.sysbench].map((one) => spread(one, 'perSecond')),
        ...[results.connsim, results.bare].map((one) => ratio(one, results.sysbench, 'perSecond')),
      );
    }
  }
}
