import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { startCluster, WORKLOAD } from '../support/cluster.js';
import { connect, endingOf, roundTrip, tcpEcho, tcpServer } from '../support/sockets.js';
import { spawnTowline, startTowline } from '../support/towline.js';

/** A forward that is carrying one connection. */
async function busyForward(...flags) {
  const [cluster, echo] = [await startCluster(), await tcpEcho()];
  const forward = await startTowline(['forward', `0:${echo.host}:${echo.port}`, '--manager', cluster.url, ...flags]);
  const socket = await connect(forward.ready.forwards[0]);
  await roundTrip(socket, 'before');
  return { forward, socket };
}

test.each([
  ['SIGTERM', 10_000],
  ['SIGINT', 2000],
  ['SIGHUP', 2000],
] as const)('%s gives back the intercept and exits 0', async (signal, graceMs) => {
  const cluster = await startCluster();
  await cluster.agent();
  const intercept = await startTowline(['intercept', WORKLOAD, '--port', '3000', '--manager', cluster.url]);
  expect(await intercept.signal(signal).exit()).toMatchObject({ code: 0, stderr: '' });
  expect(await intercept.event('stopping')).toMatchObject({ graceMs });
  expect(await cluster.status()).toMatchObject({ intercepts: [], sessions: [{ role: 'agent' }] });
});

test('an agent and a manager stop cleanly', async () => {
  const manager = await startTowline(['manager', '--listen', '127.0.0.1:0']);
  const agent = await startTowline(['agent', '--name', 'a', '-p', '127.0.0.1:0:1', '-m', manager.ready.urls[0]]);
  expect((await agent.signal('SIGTERM').exit()).code).toBe(0);
  expect((await manager.signal('SIGTERM').exit()).code).toBe(0);
});

test('an open connection may finish within the grace', async () => {
  const { forward, socket } = await busyForward('--grace', '1m');
  await forward.signal('SIGTERM').event('stopping');
  expect(await roundTrip(socket, 'after')).toBe('after');
  socket.end();
  expect((await forward.exit()).code).toBe(0);
});

test('a connection that outlasts the grace is reset', async () => {
  const { forward, socket } = await busyForward('--grace', '100ms');
  const ending = endingOf(socket);
  expect((await forward.signal('SIGTERM').exit()).code).toBe(0);
  expect(await ending).toBe('reset');
});

test('a second signal does not wait for the grace', async () => {
  const { forward } = await busyForward('--grace', '1m');
  await forward.signal('SIGTERM').event('stopping');
  await sleep(150); // Any sooner, and it would count as an echo of the first.
  expect((await forward.signal('SIGINT').exit()).code).toBe(130);
});

test.each(['forward 0:localhost:1 --wait 1m', 'agent --name a --port 127.0.0.1:0:1'])(
  'a signal while towline %s is still connecting exits 0',
  async (line) => {
    const mute = await tcpServer(() => {});
    const towline = spawnTowline([...line.split(' '), '--manager', `${mute.host}:${mute.port}`]);
    await once(mute.server, 'connection');
    const { code, events } = await towline.signal('SIGINT').exit();
    expect(code).toBe(0);
    expect(events.filter(({ event }) => event === 'ready' || event === 'error')).toEqual([]);
  },
);
