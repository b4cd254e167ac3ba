import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { LEASE_MS } from '../../manager/redis/script.js';
import { eventually } from '../support/cluster.js';
import { roundTrip } from '../support/sockets.js';
import { call, interceptWith, startFleet, troublesOf, whoAnswers } from './fleet.js';

const PROMISED_RETURN_MS = 5000;

async function summaryAt(fleet, door) {
  const { sessions, intercepts } = await fleet.status(door);
  return [sessions.length, ...intercepts.map(({ workload, state }) => `${workload} ${state}`).sort()];
}

test("a killed replica's peers are back on another within 5 s, and the rest notice nothing", async ({ annotate }) => {
  const fleet = await startFleet();
  const [shop, ann] = await Promise.all([fleet.agent(0, 'shop'), fleet.client(0, 'ann')]);
  const [bank, bob] = await Promise.all([fleet.agent(1, 'bank'), fleet.client(2, 'bob')]);
  await Promise.all([interceptWith(ann, 'shop', 'ann:'), interceptWith(bob, 'bank', 'bob:')]);
  expect(await fleet.metrics('towline_clients')).toEqual([1, 0, 1]);
  const { socket } = await call(bank);

  const killedAt = performance.now();
  await fleet.managers[0].signal('SIGKILL').exit();
  await eventually(() => whoAnswers(shop)).toBe('ann:');
  const tookMs = Math.round(performance.now() - killedAt);
  await annotate(`the intercept answered again after ${tookMs} ms`);
  expect(tookMs).toBeLessThan(PROMISED_RETURN_MS);

  // The end of the dead replica's lease must take nothing with it.
  await sleep(LEASE_MS + 1000);
  expect(await summaryAt(fleet, 2)).toEqual([4, 'bank active', 'shop active']);
  expect(await roundTrip(socket, 'unharmed')).toBe('unharmed');
  expect(troublesOf(bank, bob)).toEqual([]);
});

test('while Redis is stopped, and when it is emptied, tunnels go on and the state comes back', async () => {
  const fleet = await startFleet();
  const { redis } = fleet;
  const [shop, ann, bob] = await Promise.all([fleet.agent(0, 'shop'), fleet.client(1, 'ann'), fleet.client(2, 'bob')]);
  await interceptWith(ann, 'shop', 'ann:');
  const { socket } = await call(shop);
  const logged = (pattern) => Promise.all(fleet.managers.map((manager) => manager.output('stderr', pattern)));
  async function expectUnharmed() {
    expect(await roundTrip(socket, 'unharmed')).toBe('unharmed');
    expect(await whoAnswers(shop)).toBe('ann:');
  }

  await redis.stop();
  await logged(/out of step with Redis/);
  await expectUnharmed();
  const bank = await fleet.agent(0, 'bank');
  await redis.start();
  await logged(/in step with Redis again/);
  await interceptWith(bob, 'bank', 'bob:');
  await expectUnharmed();

  await redis.call('flushall');
  await logged(/in step with Redis again.*in step with Redis again/s);
  await sleep(LEASE_MS + 1000);
  for (const door of [0, 1, 2]) expect(await summaryAt(fleet, door)).toEqual([4, 'bank active', 'shop active']);
  await expect(interceptWith(bob, 'shop', 'bob:')).rejects.toMatchObject({ code: 'conflict' });
  await expectUnharmed();
  expect(await whoAnswers(bank)).toBe('bob:');
  expect(troublesOf(shop, bank, ann, bob)).toEqual([]);
});
