import { describe, expect, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { ANY_PORT, clientOf, eventually, agentOf, inFrontOf } from '../support/cluster.js';
import { labelledEcho, startCluster, WORKLOAD } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { connect, endingOf, readAll, readExactly, roundTrip } from '../support/sockets.js';
import { seededBytes, sha256, tcpEcho } from '../support/sockets.js';

/** A client behind a relay, with one connection open through it. */
async function roaming(mux, query = 'resume=60s') {
  const cluster = await startCluster();
  const relay = await startRelay(cluster.manager.addresses[0].port);
  const client = await clientOf(`${mux}+tcp://${relay.host}:${relay.port}?${query}`);
  const { address } = await client.forward({ listen: ANY_PORT, target: await tcpEcho() });
  const socket = await connect(address);
  await roundTrip(socket, 'open');
  return { cluster, relay, client, address, socket };
}

/** The first `length` bytes that a new caller gets, after it has said "ping". */
async function greetingAt(address, length = 4) {
  const socket = await connect(address);
  socket.write('ping');
  return readExactly(socket, length).then(String, () => 'failed');
}

describe.for(['grpc', 'yamux', 'smux'])('%s', (mux) => {
  test('a transfer keeps its hash through cuts', async () => {
    const { relay, socket } = await roaming(mux, mux === 'smux' ? 'resume=60s&paths=3' : 'resume=60s');
    const body = seededBytes(6 * MiB);
    const pieces = [];
    socket.end(body);
    for (let cut = 0; cut < 2; cut++) {
      pieces.push(await readExactly(socket, MiB));
      relay.cut();
    }
    pieces.push(await readAll(socket));
    expect(sha256(Buffer.concat(pieces))).toBe(sha256(body));
    expect(relay.accepted).toBeGreaterThan(1);
  });

  test('a manager that has restarted resets connections at once, and the session heals', async () => {
    const { relay, socket, address } = await roaming(mux);
    relay.targetPort = (await startCluster()).manager.addresses[0].port;
    relay.cut();
    expect(await endingOf(socket)).toBe('reset');
    await eventually(() => greetingAt(address)).toBe('ping');
  });
});

test('while the link is frozen new callers go to the app, and an open connection carries on after', async () => {
  const { cluster, relay, client } = await roaming('yamux');
  const [app, laptop] = [await labelledEcho('app:'), await labelledEcho('dev:')];
  const agent = await agentOf(cluster.url, { ports: [inFrontOf(app)] });
  await agent.registered;
  await client.intercept({ workload: WORKLOAD, ports: [{ localPort: laptop.port, appPort: app.port }] });
  const held = await connect(agent.ports[0]);
  expect(String(await readExactly(held, 4))).toBe('dev:');
  relay.freeze();
  const echoed = roundTrip(held, 'still here');
  await eventually(async () => (await cluster.status()).sessions.some((session) => session.away)).toBe(true);
  expect(await greetingAt(agent.ports[0])).toBe('app:');
  relay.thaw();
  expect(await echoed).toBe('still here');
  await eventually(() => greetingAt(agent.ports[0])).toBe('dev:');
});

test('past the grace connections get a reset, and the session heals', async () => {
  const { relay, socket, address } = await roaming('grpc', 'resume=1s');
  relay.refuse();
  relay.cut();
  expect(await endingOf(socket)).toBe('reset');
  relay.thaw();
  await eventually(() => greetingAt(address)).toBe('ping');
});
