import { describe, expect, it } from 'vitest';
import { eventually, inFrontOf, labelledEcho, startCluster, WORKLOAD } from '../support/cluster.js';
import { readClientBytes } from '../support/metrics.js';
import { connect, readAll, readExactly, roundTrip, tcpEcho } from '../support/sockets.js';
import { GO_CLIENT_NAME, goForward, goIntercept } from './go-peer.js';
import { itCarriesHalfClose, itCarriesTraffic, type Path } from './traffic.js';

describe("Telepresence's client stream, Towline's manager", () => {
  const path: Path = async (protocol, target) =>
    (await goForward((await startCluster()).url, protocol, target)).address;
  itCarriesTraffic(path);
  itCarriesHalfClose(path);

  it('is counted, listed, and forgotten when it departs', async () => {
    const cluster = await startCluster();
    const client = await goForward(cluster.url, 'tcp', await tcpEcho({ greeting: 'hi:' }));
    const socket = await connect(client.address);
    expect(String(await readAll(socket.end('12345')))).toBe('hi:12345');

    const counted = () => readClientBytes(cluster.manager.adminAddress, GO_CLIENT_NAME);
    await eventually(counted).toEqual({ ingress: 5, egress: 8 });
    await eventually(() => cluster.metric('towline_tunnels_open')).toBe(0);
    expect((await cluster.status()).sessions).toMatchObject([{ name: GO_CLIENT_NAME, product: 'telepresence' }]);
    await client.stop();
    expect((await cluster.status()).sessions).toEqual([]);
  });

  it('loses its session when it stops calling Remain', async () => {
    const cluster = await startCluster({ sessionTtlMs: 1000 });
    const client = await goForward(cluster.url, 'tcp', await tcpEcho());
    await client.stop('SIGKILL');
    await eventually(async () => (await cluster.status()).sessions).toEqual([]);
  });

  it('is dialed by the agent whose pod is the destination, in a pipe that translates', async () => {
    const cluster = await startCluster();
    await cluster.agent({ podIp: '127.0.0.1' });
    const socket = await connect((await goForward(cluster.url, 'tcp', await tcpEcho())).address);
    expect(await roundTrip(socket, 'to the pod')).toBe('to the pod');
    expect((await cluster.status()).sessions.find(({ role }) => role === 'agent')).toMatchObject({ tunnels: 1 });
  });
});

describe("Telepresence's DialWaitLoop intercepting, Towline's manager and agent", () => {
  async function intercept(protocol, laptop) {
    const cluster = await startCluster();
    const app = await labelledEcho('app:', protocol);
    const agent = await cluster.agent({ ports: [inFrontOf(app, protocol)] });
    const client = await goIntercept(cluster.url, WORKLOAD, protocol, laptop, app);
    return { agent, client };
  }

  itCarriesTraffic(async (protocol, laptop) => (await intercept(protocol, laptop)).agent.ports[0]);

  it('gives the port back to the app when it departs', async () => {
    const { agent, client } = await intercept('tcp', await labelledEcho('dev:'));
    const whoAnswers = async () => String(await readExactly(await connect(agent.ports[0]), 4));
    expect(await whoAnswers()).toBe('dev:');
    await client.stop();
    await eventually(() => agent.events.map(({ event }) => event)).toContain('released');
    expect(await whoAnswers()).toBe('app:');
  });
});
