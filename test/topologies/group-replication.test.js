import assert from 'node:assert/strict';
import { test } from 'node:test';
import { afterOutage, agreesWithRows, stampsOn, startDrill } from '../support/drill.js';
import { startGroup } from '../support/topologies.js';

/** Judges by the rows of whichever of these members is now the primary. */
async function judgeOnPrimary(t, run, members) {
  const summary = await afterOutage(run);
  const readOnly = await Promise.all(members.map((member) => member.value('SELECT @@read_only')));
  const primary = members[readOnly.indexOf(0)];
  assert.doesNotMatch(run.stderr, /Raise --connections/);
  return { summary, primary, outage: agreesWithRows(t, summary, await stampsOn(primary)) };
}

const FAULTS = {
  'is killed': (primary) => primary.kill(),
  freezes: (primary) => primary.freeze(),
  'is taken out of the group': (primary) => primary.query('STOP GROUP_REPLICATION'),
  'hands over on purpose': async (primary, other) =>
    primary.query('SELECT group_replication_set_as_primary(?)', [await other.value('SELECT @@server_uuid')]),
};

for (const [name, fault] of Object.entries(FAULTS)) {
  test(`the primary ${name}`, async (t) => {
    const [first, ...others] = await startGroup(t);
    const run = await startDrill([first, ...others]);
    await fault(first, others[1]);
    const { outage, primary } = await judgeOnPrimary(t, run, others);
    assert.deepEqual(outage.moved, { from: first.address, to: primary.address });
  });
}

test('the group loses its quorum', async (t) => {
  const [first, ...others] = await startGroup(t);
  const run = await startDrill([first, ...others]);
  for (const member of others) member.freeze();
  assert.equal((await run.reaches(({ outages }) => outages[0]?.seconds > 8)).limit, 'database');
  for (const member of others) member.thaw();
  const { outage } = await judgeOnPrimary(t, run, [first, ...others]);
  assert.deepEqual([outage.kind, outage.affects], ['stalled', 'writes']);
});
