import { expect, test } from 'vitest';
import { intercept, session } from '../registry/registry-contract.js';
import { eventually } from '../support/cluster.js';
import { expectUnnoticed, startPair, stateOf } from './pair.js';
import { idsOf, registryOn } from './support.js';

function cutOff(relay) {
  relay.refuse();
  relay.cut();
}

test('an emptied Redis goes unnoticed', () => expectUnnoticed((redis) => redis.call('flushall')));

test('a restart of Redis goes unnoticed', () => expectUnnoticed((redis) => redis.stop().then(redis.start)));

test('while Redis is stopped only claims fail, and an old snapshot undoes nothing', async () => {
  const { redis, one, two } = await startPair();
  await redis.call('save');
  await redis.stop();
  await expect(two.claim(intercept('b', 'other'))).rejects.toMatchObject({ code: 'unavailable' });
  await Promise.all([one.addSession(session('c')), two.removeSession('a')]);
  expect([idsOf(one.sessions()), stateOf(two)]).toEqual([
    ['a', 'b', 'c'],
    [['b'], []],
  ]);
  await redis.start();
  for (const registry of [one, two]) await eventually(() => stateOf(registry)).toEqual([['b', 'c'], []]);
  expect((await two.claim(intercept('b', 'port'))).sessionId).toBe('b');
});

test('a silent replica loses its records, keeps its own view, and takes back its older claim', async () => {
  const { relay, one, two } = await startPair();
  relay.freeze();
  await eventually(() => stateOf(two)).toEqual([['b'], []]);
  expect((await two.claim({ ...intercept('b', 'port'), sinceMs: 2 })).sessionId).toBe('b');
  expect([idsOf(one.sessions()), idsOf(one.intercepts())]).toEqual([['a', 'b'], ['a:port']]);
  relay.thaw();
  await eventually(() => [idsOf(two.sessions()), idsOf(two.intercepts())]).toEqual([['a', 'b'], ['a:port']]);
  expect(idsOf(one.intercepts())).toEqual(['a:port']);
});

test('a replica that returns to an emptied Redis adopts its secret, and yields to an older claim', async () => {
  const { redis, relay, one, two } = await startPair();
  await two.close();
  cutOff(relay);
  await redis.call('flushall');
  const fresh = await registryOn(redis);
  await fresh.addSession(session('c'));
  await fresh.claim({ ...intercept('c', 'port'), sinceMs: 0 });
  relay.thaw();
  await eventually(() => [one.secret, idsOf(one.intercepts())]).toEqual([fresh.secret, ['c:port']]);
});

test('changes that a replica missed reach it when it is back', async () => {
  const { relay, one, two } = await startPair();
  cutOff(relay);
  await Promise.all([two.removeSession('a'), two.removeSession('b'), two.addSession(session('c'))]);
  relay.thaw();
  for (const registry of [one, two]) await eventually(() => stateOf(registry)).toEqual([['c'], []]);
});

test('a claim just after an emptying neither fails nor takes a port that is held', async () => {
  const { redis, two } = await startPair();
  await redis.call('flushall');
  expect((await two.claim(intercept('b', 'port'))).sessionId).toBe('a');
});
