import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AcknowledgedBeats } from '../../dist/availability/acknowledged-beats.js';
import { ReplicaLags } from '../../dist/engine/drill/replica-lag.js';

test('a replica that has shown every beat is not asked until there is a new one, and does not count as silent', async () => {
  let nowMs = 0;
  const beats = new AcknowledgedBeats(100);
  const evidence = { beats, table: { read: async () => new Map([[1, 1]]) } };
  const monitor = { watch() {} };
  const failover = { monitor, machine: { hosts: [{ name: 'writer' }, { name: 'replica' }] } };
  const lags = new ReplicaLags(
    100,
    evidence,
    failover,
    (host) => host === 'writer',
    () => nowMs,
  );
  const lagMs = () => {
    const hosts = new Map();
    lags.collect(hosts, nowMs);
    return hosts.get('replica').lagMs;
  };
  lags.start();
  beats.acknowledge(nowMs);
  assert.equal(monitor.lagProbe.skip('writer'), true);
  assert.equal(monitor.lagProbe.skip('replica'), false);
  await monitor.lagProbe.run({ endpoint: { name: 'replica' } });

  nowMs = 10_000;
  assert.equal(monitor.lagProbe.skip('replica'), true);
  beats.acknowledge(nowMs);
  nowMs += 50;
  assert.equal(lagMs(), 0);
  assert.equal(monitor.lagProbe.skip('replica'), false);
  await monitor.lagProbe.run({ endpoint: { name: 'replica' } });
  assert.equal(lagMs(), 50);
});
