import { expect, test } from 'vitest';
import { whoAnswers } from '../e2e/callers.js';
import { eventually, labelledEcho } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { closedPort } from '../support/sockets.js';
import { spawnTowline } from '../support/towline.js';
import { startManagerAt, startStage, urlOf } from './stage.js';

test('a client may start first, then the agent, then the manager', async () => {
  const [app, laptop, entrance] = await Promise.all([labelledEcho('app:'), labelledEcho('laptop:'), closedPort()]);
  const relay = await startRelay((await closedPort()).port);
  const spawn = (...args) => spawnTowline([...args, '-m', urlOf(relay)]);
  const client = spawn('intercept', 'shop', '--port', `${laptop.port}`, '--wait', '30s');
  await eventually(() => relay.accepted).toBeGreaterThan(1);
  await spawn('agent', '--name', 'shop', '--port', `${urlOf(entrance)}:${app.port}`).event('reconnecting');
  expect(await whoAnswers(entrance)).toBe('app:');

  relay.targetPort = (await startManagerAt()).ready.listen[0].port;
  await client.event('ready');
  expect(await whoAnswers(entrance)).toBe('laptop:');
});

test('after a manager is killed the app serves, and a new one gets forwards and intercepts back', async () => {
  const stage = await startStage();
  const shop = await stage.workload('shop');
  const forward = await stage.start(['forward', `0:${urlOf(shop.entrance)}`]);
  const client = spawnTowline([...shop.interceptArgs(), '-m', urlOf(stage.address)], { json: false });
  await client.output('stdout', /Intercepting shop on 1 replica/);

  await stage.manager.signal('SIGKILL').exit();
  await shop.isAnsweredBy('app:');
  await client.output('stdout', /No session with the manager since \d/);
  expect(Date.parse((await forward.event('reconnecting')).since)).toBeLessThanOrEqual(Date.now());

  await startManagerAt(stage.address.port);
  await client.output('stdout', /Connected to the manager\.[^]*intercepting on 1 replica/);
  await eventually(() => whoAnswers(forward.ready.forwards[0])).toBe('laptop:');
  expect((await stage.status()).intercepts).toMatchObject([{ state: 'active', replicas: [{ active: true }] }]);

  await shop.agent.signal('SIGKILL').exit();
  await client.output('stdout', /no replica has the intercept now/);
  expect((await stage.run(['status'], { json: false })).stdout).toMatch(/RTT +PHI[^]*\dms +\d\.\d[^]*no-agent/);
});

test('the very next caller gets the app once a client has exited or been killed', async () => {
  const shop = await (await startStage()).workload('shop');
  for (const signal of ['SIGINT', 'SIGKILL'] as const) {
    const client = await shop.intercept();
    await shop.isAnsweredBy('laptop:');
    await client.signal(signal).exit();
    await shop.isAnsweredBy('app:');
  }
});
