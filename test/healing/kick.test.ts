import { expect, test } from 'vitest';
import { sideBySide, startStage } from './stage.js';

async function expectKicked(client) {
  const { code, stderr, events } = await client.exit();
  expect([code, events.at(-1).code]).toEqual([1, 'kicked']);
  expect(stderr).toMatch(/^towline: .* was ended with `towline kick`\n$/);
}

const heldBy = async (stage, name) => (await stage.status()).intercepts.find(({ holder }) => holder === name);

test('a session, an intercept, a workload or a name is kicked, and its client says so and exits', async () => {
  const stage = await startStage();
  const shop = await stage.workload('shop');
  for (const field of ['session', 'handle', 'workload', 'holder']) {
    const client = await shop.intercept({ flags: ['--client-name', 'ann'] });
    const kick = await stage.run(['kick', (await heldBy(stage, 'ann'))[field]]);
    expect(kick).toMatchObject({ code: 0, events: [{ ended: [expect.stringContaining('ann')] }] });
    await shop.isAnsweredBy('app:');
    await expectKicked(client);
  }
  expect(await stage.run(['kick', 'ann'])).toMatchObject({ code: 1, events: [{ code: 'not-found' }] });

  await stage.run(['kick', (await stage.status()).sessions[0].handle]);
  await shop.agent.event('reconnecting');
  await shop.intercept();
  await shop.isAnsweredBy('laptop:');
});

test('a client that never got word of its kick learns of it when it comes back', async () => {
  const stage = await startStage();
  const kickUnheard = (field) => async (name) => {
    const [workload, through] = await Promise.all([stage.workload(name), stage.relay()]);
    const client = await workload.intercept({ through, flags: ['--client-name', name] });
    const target = (await heldBy(stage, name))[field];
    through.freeze();
    expect(await stage.run(['kick', target])).toMatchObject({ code: 0 });
    through.cut();
    through.thaw();
    await expectKicked(client);
    await workload.isAnsweredBy('app:');
    expect(workload.agent.stdout.match(/"intercepted"/g)).toHaveLength(1);
  };
  await sideBySide({
    session: kickUnheard('session'),
    intercept: kickUnheard('handle'),
    async forward(name) {
      const through = await stage.relay();
      const client = await stage.start(['forward', '0:127.0.0.1:9', '--client-name', name], through);
      through.freeze();
      await stage.run(['kick', name]);
      through.cut();
      through.thaw();
      await expectKicked(client);
    },
  });
});
