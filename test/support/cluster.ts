// The three roles in this process, on free loopback ports. Call these inside a test: all closes when it finishes.
import { expect, onTestFinished } from 'vitest';
import { startAgent } from '../../agent/index.js';
import { connect, getStatus } from '../../client/index.js';
import { startManager } from '../../manager/index.js';
import type { Address, Protocol } from '../../src/net/address.js';
import { Connection } from '../../src/rpc/connection.js';
import { parseManagerUrl } from '../../src/rpc/manager-url.js';
import { DEFAULT_LANE } from './lanes.js';
import { readMetric } from './metrics.js';
import { LOOPBACK, tcpEcho, udpEcho } from './sockets.js';

export const ANY_PORT: Address = { host: LOOPBACK, port: 0 };
export const WORKLOAD = 'shop';
export const CLIENT_NAME = 'dev@laptop';

/** `expect.poll`, with the patience that a loaded machine needs. */
export const eventually = (read: () => unknown) => expect.poll(read, { timeout: 15_000, interval: 25 });

/** Hooks run last to first, so peers close before their manager. */
function closeAfterTest(role) {
  onTestFinished(() => role.close({ graceMs: 0 }));
  return role;
}

/** An entry of an agent's `ports`. */
export const inFrontOf = (app: { port: number }, protocol: Protocol = 'tcp') => ({
  protocol,
  listen: ANY_PORT,
  appPort: app.port,
});

/** An agent that need not have a manager yet. Its `events` are those that it has reported so far. */
export async function agentOf(manager: string, options) {
  const events = [];
  const agent = await startAgent({ manager, name: WORKLOAD, onEvent: (event) => events.push(event), ...options });
  return Object.assign(closeAfterTest(agent), { events });
}

export async function clientOf(manager: string, options = {}) {
  const events = [];
  const onEvent = (event) => events.push(event);
  const client = await connect({ manager, name: CLIENT_NAME, waitMs: 15_000, onEvent, ...options });
  return Object.assign(closeAfterTest(client), { events });
}

/** A connection with no session and no heartbeats. */
export async function connectionTo(url: string, token?: string) {
  const connection = await Connection.open(parseManagerUrl(url), { token });
  onTestFinished(() => connection.close());
  return connection;
}

/** A manager with an admin port, and the means to add peers to it. Options other than `lane` are the manager's. */
export async function startCluster({ lane = DEFAULT_LANE, ...options } = {}) {
  const manager = closeAfterTest(await startManager({ listen: [lane.listen], admin: ANY_PORT, ...options }));
  const urlThrough = (address: Address) => lane.url(address, manager.url);
  const url = urlThrough(manager.addresses[0]);
  let replicas = 0;

  /** A registered agent. With no `ports` it stands in front of an `app` that says "app:" and then echoes. */
  async function agent({ protocol = 'tcp', ...agentOptions } = {}) {
    const app = agentOptions.ports ? undefined : await labelledEcho('app:', protocol);
    const ports = app && [inFrontOf(app, protocol)];
    const started = await agentOf(url, { podName: `pod-${++replicas}`, ports, ...agentOptions });
    await started.registered;
    return Object.assign(started, { app });
  }

  return {
    manager,
    url,
    /** The lane's URL for another address, such as that of a relay in front of the manager. */
    urlThrough,
    agent,
    client: (clientOptions = {}) => clientOf(url, clientOptions),
    status: () => getStatus({ manager: url }),
    metric: (name: string, labels?: Record<string, string>) => readMetric(manager.adminAddress, name, labels),
  };
}

/** An echo server that says who it is: at the start of a connection, or in front of each datagram. */
export function labelledEcho(label: string, protocol = 'tcp') {
  return protocol === 'udp' ? udpEcho({ prefix: label }) : tcpEcho({ greeting: label });
}
