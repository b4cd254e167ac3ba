// The way back is held on each link, so bytes that arrive have waited for no answer.
import { describe, expect, test } from 'vitest';
import { MAX_STANDBY_CALLS } from '../../src/rpc/standby.js';
import { agentOf, ANY_PORT, clientOf, eventually, inFrontOf, startCluster, WORKLOAD } from '../support/cluster.js';
import { DEFAULT_LANE, LANES } from '../support/lanes.js';
import { startRelay } from '../support/relay.js';
import { connect, readAll, tcpEcho, tcpServer } from '../support/sockets.js';

async function clientBehindRelay(lane) {
  const cluster = await startCluster({ lane });
  const clientLink = await startRelay(cluster.manager.addresses[0].port);
  const heard = [];
  const target = await tcpServer((socket) => socket.on('data', (chunk) => heard.push(String(chunk))).pipe(socket));
  return { cluster, clientLink, heard, target, client: await clientOf(cluster.urlThrough(clientLink)) };
}

async function interceptBehindRelays(lane) {
  const { cluster, client, clientLink, heard, target } = await clientBehindRelay(lane);
  const agentLink = await startRelay(cluster.manager.addresses[0].port);
  const agent = await agentOf(cluster.urlThrough(agentLink), {
    ports: [inFrontOf(await tcpEcho({ greeting: 'app:' }))],
  });
  await client.intercept({ workload: WORKLOAD, ports: [{ protocol: 'tcp', localPort: target.port }] });
  return { agentLink, clientLink, heard, entrance: agent.ports[0] };
}

describe.for(LANES)('over $name the first bytes need no round trip', (lane) => {
  test('in a forward', async () => {
    const { client, clientLink, heard, target } = await clientBehindRelay(lane);
    const { address } = await client.forward({ listen: ANY_PORT, target: { host: target.host, port: target.port } });
    clientLink.hold('down');
    (await connect(address)).write('first');
    await eventually(() => heard).toEqual(['first']);
    clientLink.thaw();
  });

  test('in an intercept', async () => {
    const { agentLink, clientLink, heard, entrance } = await interceptBehindRelays(lane);
    agentLink.hold('down');
    clientLink.hold('up');
    (await connect(entrance)).write('first');
    await eventually(() => heard).toEqual(['first']);
    for (const link of [agentLink, clientLink]) link.thaw();
  });
});

test('a burst beyond the calls that stand by reaches the laptop too', async () => {
  const { clientLink, heard, entrance } = await interceptBehindRelays(DEFAULT_LANE);
  const words = Array.from({ length: MAX_STANDBY_CALLS + 32 }, (_, index) => `caller ${index}`);
  // No new call can come to stand by meanwhile.
  clientLink.hold('up');
  const callers = await Promise.all(words.map(async (word) => (await connect(entrance)).end(word)));
  await eventually(() => heard.length).toBeGreaterThan(0);
  expect(heard.length).toBeLessThan(words.length);
  clientLink.thaw();
  expect((await Promise.all(callers.map(readAll))).map(String)).toEqual(words);
});
