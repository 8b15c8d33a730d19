// Histories that the simulation has found, and that come up too seldom for its default number of runs.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { FailoverMachine } from '../../dist/db/hosts/failover-machine.js';
import { unasked } from '../../dist/db/hosts/host-state.js';
import { SqlError } from '../../dist/db/wire/errors.js';
import { factsOf } from '../support/host-facts.js';

const DOWN = new SqlError('ECONNREFUSED', 'refused');
const SITUATION = { nowMs: 0, hasConnected: true, anyOutage: false, connectionsOn: () => 0, trouble: () => undefined };

/** A machine that has heard each of these servers once. `hear` gives the hosts that then take the writes. */
function started(setUps, view) {
  const servers = Object.entries(setUps).map(([name, own]) => ({ name, starts: 0, stops: 0, holds: ['db1'], ...own }));
  const names = Object.keys(setUps);
  const machine = new FailoverMachine(
    names.map((name) => unasked(name, true)),
    { writer: { names, spread: false, writes: 'safe' } },
  );
  const hear = (host, change, question, asked = question) => {
    const server = servers.find(({ name }) => name === host);
    const answer = change instanceof Error ? change : factsOf(Object.assign(server, change), servers, view);
    machine.handle({ type: 'answer', host, question, asked, answer }, SITUATION);
    return machine.pool('writer').placement.hosts;
  };
  machine.handle({ type: 'writes_expected' }, SITUATION);
  machine.handle({ type: 'survey_began', pool: 'writer' }, SITUATION);
  for (const name of names) hear(name, {}, 1);
  machine.handle({ type: 'survey_ended', pool: 'writer' }, SITUATION);
  return { machine, hear, servers };
}

test('read_only ON and then OFF is a promotion, unless the two questions were under way together', () => {
  for (const [askedAtFirstAnswer, writers] of [
    [2, ['db2']],
    [3, []],
  ]) {
    const { hear } = started({ db1: {}, db2: { source: 'db1' } }, 'all rights');
    hear('db1', DOWN, 2);
    hear('db2', { readOnly: true }, 2, askedAtFirstAnswer);
    assert.deepEqual(hear('db2', { readOnly: false }, 3), writers);
  }
});

test('a primary that is made a replica of the end of its chain is no peer of the middle', () => {
  const { hear } = started({ db1: {}, db2: { source: 'db1' }, db3: { source: 'db2' } }, 'ordinary on MariaDB');
  assert.deepEqual(hear('db1', { source: 'db3', readOnly: true }, 2), []);
  assert.deepEqual(hear('db3', { source: undefined, stops: 1 }, 2), ['db3']);
});

test('a host that takes a login after it was down is asked before it gets work', () => {
  const { machine, hear } = started({ db1: {}, db2: { source: 'db1' } }, 'all rights');
  assert.equal(machine.mustAskAfterLogin('writer', 'db1'), false);
  hear('db1', DOWN, 2);
  assert.deepEqual([machine.mustAskAfterLogin('writer', 'db1'), machine.admits('writer', 'db1')], [true, false]);
});

test('a refusal or a silence that comes after a newer answer is ignored', () => {
  const { machine, hear } = started({ db1: {}, db2: { source: 'db1' } }, 'all rights');
  hear('db1', {}, 3);
  assert.deepEqual(hear('db1', DOWN, 2, 3), ['db1']);
  machine.handle({ type: 'silence', host: 'db1', question: 3 }, SITUATION);
  assert.equal(machine.stateOf('db1').contact, 'up');
});

test('with no host to move to, the pool leaves a writer that has turned read-only, but not one that is down', () => {
  const leaves = (answerOf) => {
    const { machine, servers } = started({ db1: {}, db2: { source: 'db1' } }, 'all rights');
    const event = { type: 'answer', host: 'db1', question: 2, asked: 2, answer: answerOf(servers) };
    return machine.handle(event, SITUATION).some(({ type, host }) => type === 'leave' && host === 'db1');
  };
  assert.equal(
    leaves((servers) => factsOf(Object.assign(servers[0], { readOnly: true }), servers, 'all rights')),
    true,
  );
  assert.equal(
    leaves(() => DOWN),
    false,
  );
});
