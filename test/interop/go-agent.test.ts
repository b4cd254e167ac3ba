import { describe, expect, it } from 'vitest';
import { ManagerService } from '../../src/rpc/services.js';
import { ANY_PORT, CLIENT_NAME, eventually, labelledEcho, startCluster, WORKLOAD } from '../support/cluster.js';
import { readClientBytes } from '../support/metrics.js';
import { connect, readAll, readExactly, roundTrip, tcpEcho } from '../support/sockets.js';
import { arriveAt } from './bare-client.js';
import { GO_POD_IP, goAgent } from './go-peer.js';
import { itCarriesHalfClose, itCarriesTraffic, type Path } from './traffic.js';

async function clusterWithGoAgent(protocol = 'tcp') {
  const cluster = await startCluster();
  const app = await labelledEcho('app:', protocol);
  return { cluster, app, agent: await goAgent(cluster.url, WORKLOAD, protocol, app), client: await cluster.client() };
}

async function interceptGoAgent(protocol, laptop) {
  const { cluster, app, agent, client } = await clusterWithGoAgent(protocol);
  const ports = [{ protocol, localPort: laptop.port, appPort: app.port }];
  const intercept = await client.intercept({ workload: WORKLOAD, ports });
  // Telepresence's agent switches when it hears of its own review, which the client may hear of first.
  await agent.event('intercepted');
  return { cluster, agent, intercept };
}

describe("Telepresence's stream provider as an agent, Towline's manager and intercepting client", () => {
  const path: Path = async (protocol, laptop) => (await interceptGoAgent(protocol, laptop)).agent.address;
  itCarriesTraffic(path);
  itCarriesHalfClose(path);

  it('gives the port back to the app when the intercept ends', async () => {
    const { agent, intercept } = await interceptGoAgent('tcp', await labelledEcho('dev:'));
    const whoAnswers = async () => String(await readExactly(await connect(agent.address), 4));
    expect(await whoAnswers()).toBe('dev:');
    await intercept.close();
    await agent.event('released');
    expect(await whoAnswers()).toBe('app:');
  });

  it('takes the local port for the app port when none is named', async () => {
    const { app, client } = await clusterWithGoAgent();
    const intercept = await client.intercept({ workload: WORKLOAD, ports: [{ localPort: app.port }] });
    expect(intercept.ports).toMatchObject([{ appPort: app.port }]);
  });

  it('counts each byte once, though the agent reports what the manager has piped', async () => {
    const { cluster, agent } = await interceptGoAgent('tcp', await labelledEcho('dev:'));
    const socket = await connect(agent.address);
    expect(String(await readAll(socket.end('12345')))).toBe('dev:12345');
    expect(await agent.event('reported')).toMatchObject({ ingressBytes: 9, egressBytes: 5 });
    await eventually(() => cluster.metric('towline_tunnels_open')).toBe(0);
    expect(await readClientBytes(cluster.manager.adminAddress, CLIENT_NAME)).toEqual({ ingress: 9, egress: 5 });
  });
});

describe("Telepresence's DialWaitLoop as an agent, Towline's manager and a forward via it", () => {
  itCarriesTraffic(async (protocol, target) => {
    const { client } = await clusterWithGoAgent();
    return (await client.forward({ protocol, listen: ANY_PORT, target, via: WORKLOAD })).address;
  });

  it('reaches a target by name, which a DialRequest of Telepresence cannot carry', async () => {
    const { client } = await clusterWithGoAgent();
    const target = { host: 'localhost', port: (await tcpEcho()).port };
    const forward = await client.forward({ listen: ANY_PORT, target, via: WORKLOAD });
    expect(await roundTrip(await connect(forward.address), 'by name')).toBe('by name');
  });
});

describe("Telepresence's agent, Towline's control calls", () => {
  it('answers the lookups of the client that intercepts it', async () => {
    const { cluster, app, agent } = await clusterWithGoAgent();
    const { connection, session } = await arriveAt(cluster.url);
    const interceptSpec = { name: 'mine', agent: WORKLOAD, targetPort: app.port, containerPort: app.port };
    await connection.unary(ManagerService.CreateIntercept, { session, interceptSpec });
    await agent.event('intercepted');
    // Until the agent's watch is open the manager answers, and its answer is 127.0.0.1.
    const lookUp = () => connection.unary(ManagerService.LookupDNS, { session, name: 'localhost.', type: 1 });
    await eventually(async () => (await lookUp()).rrs.subarray(-4).join('.')).toBe(GO_POD_IP);
  });

  it('hears of a new log level', async () => {
    const { cluster, agent } = await clusterWithGoAgent();
    const { connection } = await arriveAt(cluster.url);
    // Only a watch that is already open hears, and the agent cannot tell when that is.
    await eventually(async () => {
      await connection.unary(ManagerService.SetLogLevel, { logLevel: 'error', duration: { seconds: 2 } });
      return agent.events;
    }).toContainEqual({ event: 'log-level', level: 'error', durationMs: 2000 });
  });
});
