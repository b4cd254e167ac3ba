import { expect, test } from 'vitest';
import { getStatus } from '../../client/index.js';
import { whoAnswers } from '../e2e/callers.js';
import { sideBySide } from '../healing/stage.js';
import { clientOf, eventually, labelledEcho, startCluster, WORKLOAD } from '../support/cluster.js';
import { LANES, TLS_LANE } from '../support/lanes.js';
import { startRelay } from '../support/relay.js';

const MUXES = ['grpc', 'yamux', 'smux'];
const urlOf = (scheme, { manager }) => `${scheme}://127.0.0.1:${manager.addresses[0].port}`;

async function intercept(client, workload = WORKLOAD, label = 'laptop:') {
  const laptop = await labelledEcho(label);
  await client.intercept({ workload, fallback: true, ports: [{ protocol: 'tcp', localPort: laptop.port }] });
  return laptop;
}

test('one port serves all three muxes at once, and joins each to another', async () => {
  const cluster = await startCluster();
  const entrances = await Promise.all(
    MUXES.map(async (mux, index) => {
      const agent = await cluster.agent({ name: mux, manager: urlOf(`${mux}+tcp`, cluster) });
      const client = await clientOf(urlOf(`${MUXES.at(index - 1)}+tcp`, cluster), { name: `dev@${mux}` });
      await intercept(client, mux, `${mux}:`);
      return agent.ports[0];
    }),
  );
  expect(await Promise.all(entrances.map(whoAnswers))).toEqual(['grpc:', 'yamux:', 'smux:']);
});

test.for(['yamux', 'smux'])('%s on the wrong link is told what to use', async (mux) => {
  const [plain, secure] = await Promise.all([startCluster(), startCluster({ lane: TLS_LANE })]);
  const refusal = (reason) => ({ code: 'invalid', message: expect.stringMatching(reason) });
  await expect(getStatus({ manager: urlOf(`${mux}+tcp`, secure) })).rejects.toMatchObject(refusal(/TLS.*use /));
  await expect(getStatus({ manager: urlOf(`${mux}+tls`, plain) })).rejects.toMatchObject(refusal(/TLS.*use /));
});

test('on each lane the app answers while the link is frozen, and once the laptop refuses', async () => {
  async function fallsBack(lane) {
    const cluster = await startCluster({ lane });
    const [agent, link] = await Promise.all([cluster.agent(), startRelay(cluster.manager.addresses[0].port)]);
    const client = await clientOf(cluster.urlThrough(link));
    const laptop = await intercept(client);
    const [entrance] = agent.ports;
    expect(await whoAnswers(entrance)).toBe('laptop:');

    link.freeze();
    expect(await whoAnswers(entrance)).toBe('app:');
    await eventually(() => JSON.stringify(client.events)).toContain('reconnecting');
    link.thaw();
    await eventually(() => whoAnswers(entrance)).toBe('laptop:');

    await laptop.close();
    expect(await whoAnswers(entrance)).toBe('app:');
  }
  await sideBySide(Object.fromEntries(LANES.map((lane) => [lane.name, () => fallsBack(lane)])));
});
