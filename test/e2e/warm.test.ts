import { expect, test } from 'vitest';
import { ANY_PORT, clientOf, eventually, startCluster } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { closedPort, connect, endingOf, readAll, readExactly, tcpEcho } from '../support/sockets.js';

async function warmForward(target, options, manager) {
  const client = await clientOf(manager ?? (await startCluster()).url);
  return client.forward({ listen: ANY_PORT, target: { host: target.host, port: target.port }, warm: 2, ...options });
}

test('a caller has the greeting without a word to the cluster, and the pool is filled again', async () => {
  const [cluster, server] = await Promise.all([startCluster(), tcpEcho({ greeting: 'hello' })]);
  const relay = await startRelay(cluster.manager.addresses[0].port);
  const { address } = await warmForward(server, {}, cluster.urlThrough(relay));
  await eventually(async () => (await cluster.status()).sessions[0].egressBytes).toBe(10);
  // This answer comes behind the greetings, on the same link.
  expect(String(await readAll((await connect(address)).end('first')))).toBe('hellofirst');

  relay.freeze();
  const caller = await connect(address);
  expect(String(await readExactly(caller, 5))).toBe('hello');
  relay.thaw();
  expect(String(await readAll(caller.end('second')))).toBe('second');
  await eventually(() => server.sockets.size).toBe(2);
});

test('connections are replaced when they are old or the server closes them, and end with the forward', async () => {
  const server = await tcpEcho();
  let accepted = 0;
  server.server.on('connection', (socket) => ++accepted <= 2 && socket.end());
  const forward = await warmForward(server, { warmAgeMs: 100 });
  await eventually(() => accepted).toBeGreaterThan(6);
  forward.close();
  await eventually(() => server.sockets.size).toBe(0);
});

test('a target that is down is still a reset, and a size that is no count is refused', async () => {
  const target = await closedPort();
  expect(await endingOf(await connect((await warmForward(target)).address))).toBe('reset');
  await expect(warmForward(target, { warm: 1000 })).rejects.toThrow(/from 0 to 256/);
});
