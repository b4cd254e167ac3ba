import { expect } from 'vitest';
import { LEASE_MS } from '../../manager/redis/script.js';
import { pause } from '../../src/time/abort.js';
import { ACTIVE, intercept, session } from '../registry/registry-contract.js';
import { eventually } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { idsOf, registryOn, startRedis } from './support.js';

/** `one` reaches Redis through a relay. It holds "a" and its intercept, which the agent "b" of `two` has reviewed. */
export async function startPair() {
  const redis = await startRedis();
  const relay = await startRelay(redis.port);
  const [one, two] = [await registryOn(relay), await registryOn(redis)];
  await Promise.all([one.addSession(session('a')), two.addSession(session('b'))]);
  await one.claim(intercept('a', 'port'));
  await eventually(() => idsOf(two.intercepts())).toEqual(['a:port']);
  await two.review('a:port', 'b', ACTIVE);
  await eventually(() => one.intercept('a:port').reviews).toEqual({ b: ACTIVE });
  return { redis, relay, one, two };
}

export const stateOf = (registry) => [idsOf(registry.sessions()), [...registry.intercepts()]];

/** No replica sees any change, even a lease later, and Redis then has all that they have. */
export async function expectUnnoticed(fault) {
  const { redis, one, two } = await startPair();
  let changes = 0;
  for (const registry of [one, two]) registry.watch(() => changes++);
  await fault(redis);
  await pause(LEASE_MS + 1500);
  expect(changes).toBe(0);
  const late = await registryOn(redis);
  await eventually(() => stateOf(late)).toEqual(stateOf(one));
  expect([one.secret, two.secret]).toEqual([late.secret, late.secret]);
}
