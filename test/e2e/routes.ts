// Each way in which a tunnel can lead to a server. A suite that takes a route holds for them all.
import { ANY_PORT, startCluster, WORKLOAD } from '../support/cluster.js';
import { DEFAULT_LANE, LANES } from '../support/lanes.js';

async function forward(cluster, client, target, { protocol }) {
  return (await client.forward({ protocol, listen: ANY_PORT, target })).address;
}

async function forwardVia(cluster, client, target, { protocol, ...agentOptions }) {
  await cluster.agent(agentOptions);
  return (await client.forward({ protocol, listen: ANY_PORT, target, via: WORKLOAD })).address;
}

async function intercept(cluster, client, target, { protocol, ...agentOptions }) {
  const agent = await cluster.agent({ protocol, ...agentOptions });
  await client.intercept({ workload: WORKLOAD, ports: [{ protocol, localPort: target.port }] });
  return agent.ports[0];
}

const KINDS = [
  { kind: 'forward', open: forward },
  { kind: 'intercept', open: intercept },
  { kind: 'forward via an agent', open: forwardVia },
  { kind: 'direct forward', open: forwardVia, direct: true },
  { kind: 'direct intercept', open: intercept, direct: true },
];

function routeOver(lane, { kind, open, direct = false }) {
  /** Starts a cluster. Connections to the `entrance` that it returns come out at `target`. */
  async function reach({ host, port }, { protocol = 'tcp', udpTtlMs = undefined, clientOptions = undefined } = {}) {
    const cluster = await startCluster({ lane, udpTtlMs });
    const client = await cluster.client({ direct, udpTtlMs, ...(await clientOptions?.(cluster)) });
    const api = direct ? ANY_PORT : undefined;
    return { cluster, client, entrance: await open(cluster, client, { host, port }, { protocol, udpTtlMs, api }) };
  }
  return { name: `${kind} over ${lane.name}`, kind, direct, reach };
}

const [FORWARD, INTERCEPT] = KINDS;

/** The other kinds add nothing on a mux: an intercept has tunnels opened from both ends, and direct links are gRPC. */
export const ROUTES = LANES.flatMap((lane) =>
  (lane === DEFAULT_LANE ? KINDS : [FORWARD, INTERCEPT]).map((kind) => routeOver(lane, kind)),
);

/** For the costly scenarios: tunnels opened by the client, and tunnels opened by the agent. */
export const MAIN_ROUTES = [routeOver(DEFAULT_LANE, FORWARD), ...LANES.map((lane) => routeOver(lane, INTERCEPT))];
