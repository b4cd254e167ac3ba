import { expect, test } from 'vitest';
import { labelledEcho } from '../support/cluster.js';
import { eventsNamed, startStage } from './stage.js';

const as = (name) => ['--client-name', name];

test('a live intercept is not taken over, not even by its owner and over a slow link', async () => {
  const stage = await startStage();
  const shop = await stage.workload('shop');
  const first = await shop.intercept({ flags: as('ann'), through: await stage.relay({ delayMs: 150 }) });
  for (const name of ['ann', 'bob']) {
    const second = await stage.run([...shop.interceptArgs(), ...as(name)]);
    expect(second).toMatchObject({ code: 1, stderr: expect.stringMatching(/intercepted by ann.*towline kick/) });
  }
  await shop.isAnsweredBy('laptop:');
  expect(eventsNamed(first, 'reconnecting')).toEqual([]);
});

test('the owner takes over a stale intercept, and the old client waits its turn when it wakes', async () => {
  const stage = await startStage();
  const [shop, desktop] = await Promise.all([stage.workload('shop'), labelledEcho('desktop:')]);
  const stale = (await shop.intercept({ flags: as('ann') })).signal('SIGSTOP');
  const fresh = await shop.intercept({ flags: as('ann'), port: desktop.port });
  await shop.isAnsweredBy('desktop:');
  await stage.manager.output('stderr', /its owner came back/);

  expect((await stale.signal('SIGCONT').event('intercept-waiting', (it) => /by ann/.test(it.reason))).workload).toBe(
    'shop',
  );
  await shop.isAnsweredBy('desktop:');
  await fresh.stop();
  await shop.comesToBeAnsweredBy('laptop:');
});
