import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { follow, idTo, loadProto, stubOf, tunnelOn } from '../manager/foreign-peer.js';
import { ANY_PORT, startCluster, WORKLOAD } from '../support/cluster.js';
import { connect, endingOf, roundTrip, tcpEcho } from '../support/sockets.js';

const { Agent } = loadProto('telepresence/agent.proto').telepresence.agent;

test("an agent's API tells anyone its version, and dials for nobody without a session", async () => {
  const [cluster, target] = await Promise.all([startCluster(), tcpEcho()]);
  const stub = stubOf(Agent, (await cluster.agent({ api: ANY_PORT })).apiAddress);
  expect((await promisify(stub.Version).call(stub, {})).version).toMatch(/^v\d+\.\d+\.\d+/);

  const stranger = { sessionId: 'no-such-session' };
  const refusal = /NOT_FOUND|UNAUTHENTICATED|PERMISSION_DENIED/;
  expect((await tunnelOn(stub).introduce(stranger, idTo(target)).ended).status).toMatch(refusal);
  expect((await follow(stub.WatchDial(stranger)).ended).status).toMatch(refusal);
  expect(target.sockets.size).toBe(0);
});

test('a direct forward to a workload without an API port says what to do', async () => {
  const cluster = await startCluster();
  const [, client, { host, port }] = await Promise.all([cluster.agent(), cluster.client({ direct: true }), tcpEcho()]);
  await expect(client.forward({ listen: ANY_PORT, target: { host, port }, via: WORKLOAD })).rejects.toThrow(
    '--api-port',
  );
});

test('a direct connection is reset when its agent stops', async () => {
  const cluster = await startCluster();
  const [agent, client] = await Promise.all([cluster.agent({ api: ANY_PORT }), cluster.client({ direct: true })]);
  const { host, port } = await tcpEcho();
  const caller = await connect(
    (await client.forward({ listen: ANY_PORT, target: { host, port }, via: WORKLOAD })).address,
  );
  expect(await roundTrip(caller, 'direct')).toBe('direct');
  await agent.close({ graceMs: 0 });
  expect(await endingOf(caller)).toBe('reset');
});
