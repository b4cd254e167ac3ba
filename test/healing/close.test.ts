import { once } from 'node:events';
import { expect, test } from 'vitest';
import { call } from '../e2e/callers.js';
import { agentOf, clientOf, eventually, inFrontOf, labelledEcho, startCluster, WORKLOAD } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { LOOPBACK } from '../support/sockets.js';

/** What keeps this process alive. The poll and the test runner have timers of their own, so this looks only once. */
async function resources() {
  await new Promise((resolve) => setTimeout(resolve, 200));
  await new Promise(setImmediate);
  return process
    .getActiveResourcesInfo()
    .filter((kind) => /Timeout|TCP|UDP/.test(kind))
    .sort();
}

test.for(['peers first', 'manager first', 'link frozen'])('closed roles leave no timer or handle: %s', async (way) => {
  const [app, laptop] = await Promise.all([labelledEcho('app:'), labelledEcho('laptop:')]);
  const before = await resources();
  const cluster = await startCluster();
  const relay = await startRelay(cluster.manager.addresses[0].port);
  const agent = await agentOf(cluster.urlThrough(relay), { ports: [inFrontOf(app)] });
  const client = await clientOf(cluster.urlThrough(relay));
  await client.intercept({ workload: WORKLOAD, ports: [{ localPort: laptop.port }] });
  const forward = await client.forward({ listen: { host: LOOPBACK, port: 0 }, target: agent.ports[0] });
  const { socket, label } = await call(forward.address);
  expect(label).toBe('laptop:');

  if (way === 'link frozen') relay.freeze();
  if (way === 'manager first') {
    await cluster.manager.close();
    await eventually(() => client.events.some(({ event }) => event === 'reconnecting')).toBe(true);
  }
  await Promise.all([client.close(), agent.close()]);
  await Promise.all([cluster.manager.close(), relay.close()]);
  for (const own of [socket, ...laptop.sockets, ...app.sockets]) own.destroy();
  expect(await resources()).toEqual(before);
});

test('a client that drains makes no new dial', async () => {
  const [client, server] = await Promise.all([(await startCluster()).client(), labelledEcho('db:')]);
  const open = client.dial(server);
  await once(open, 'readable');
  const closing = client.close({ graceMs: 20_000 });
  expect(await once(client.dial(server), 'error')).toMatchObject([{ code: 'aborted' }]);
  open.end().resume();
  await closing;
});
