import { expect, test } from 'vitest';
import { kick } from '../../client/index.js';
import { MiB } from '../../src/bytes/units.js';
import { call } from '../e2e/callers.js';
import { connect, readAll, roundTrip, seededBytes, sha256 } from '../support/sockets.js';
import { sideBySide, startStage, urlOf } from './stage.js';

const UPLOAD = seededBytes(8 * MiB);

async function upload(entrance, bytes) {
  const answer = await readAll((await connect(entrance)).end(bytes));
  expect([String(answer.subarray(0, 4)), sha256(answer.subarray(4))]).toEqual(['app:', sha256(bytes)]);
}

/** As with SSH or MySQL, where the caller says nothing until it has been greeted. */
async function awaitGreeting(entrance) {
  const { socket, label } = await call(entrance);
  expect(label).toBe('app:');
  expect(await roundTrip(socket, 'hello')).toBe('hello');
}

async function survives({ agent, entrance, comesToBeAnsweredBy }, silence, revive) {
  silence();
  const released = agent.event('released', undefined, 10_000);
  await Promise.all([released, upload(entrance, UPLOAD), upload(entrance, Buffer.from('x')), awaitGreeting(entrance)]);
  revive();
  await agent.event('intercepted');
  await agent.event('intercepted');
  await comesToBeAnsweredBy('laptop:');
}

test('callers that come during a silence reach the app whole, and the intercept returns', async () => {
  const stage = await startStage();
  await sideBySide({
    async 'stopped-client'(name) {
      const workload = await stage.workload(name);
      const client = await workload.intercept();
      await survives(
        workload,
        () => client.signal('SIGSTOP'),
        () => client.signal('SIGCONT'),
      );
    },
    async 'frozen-client-link'(name) {
      const [workload, through] = await Promise.all([stage.workload(name), stage.relay()]);
      const client = await workload.intercept({ through });
      await survives(workload, through.freeze, () => client.event('reconnecting').then(through.thaw));
      expect(client.stdout).toMatch(/the manager was silent for/);
    },
    async 'kicked-while-stopped'(name) {
      const workload = await stage.workload(name);
      const client = (await workload.intercept()).signal('SIGSTOP');
      await Promise.all([awaitGreeting(workload.entrance), kick({ manager: urlOf(stage.address), target: name })]);
      expect(await client.signal('SIGCONT').exit()).toMatchObject({ code: 1, stderr: expect.stringMatching(/kick/) });
    },
    async 'frozen-agent-link'(name) {
      const through = await stage.relay();
      const workload = await stage.workload(name, { through });
      await workload.intercept();
      await survives(workload, through.freeze, through.thaw);
    },
  });
}, 45_000);
