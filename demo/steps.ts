import { once } from 'node:events';
import { formatAddress } from '../src/net/address.js';
import { formatDuration } from '../src/time/duration.js';
import { eventually, expectSame, httpGet, metricTotal, type Reply } from './probes.js';
import { ANSWERS, CLIENT_NAME, UDP_TTL_MS, WORKLOAD, type Stage } from './stage.js';

export interface Step {
  readonly name: string;
  readonly title: string;
  /** Gives the lines to show, or throws if it saw something else than it should. */
  readonly run: (stage: Stage, signal: AbortSignal) => Promise<string[]>;
}

function expectAnswer({ url, body }: Reply, expected: string): string {
  expectSame('the answer', body, expected);
  return `GET ${url} -> "${body}"`;
}

async function readMetrics({ parts }: Stage, signal: AbortSignal): Promise<(name: string) => number> {
  const { body } = await httpGet(parts.admin, '/metrics', signal);
  return (name) => metricTotal(body, name);
}

async function echoDatagram({ parts, laptopBytes }: Stage, text: string, signal: AbortSignal): Promise<void> {
  const { port, host } = parts.udpForward.address;
  parts.udpCaller.send(text, port, host);
  const [reply] = (await once(parts.udpCaller, 'message', { signal })) as [Buffer];
  expectSame('the echo', reply.toString(), text);
  laptopBytes.sent += Buffer.byteLength(text);
  laptopBytes.received += reply.length;
}

async function showStart(stage: Stage, signal: AbortSignal): Promise<string[]> {
  const { manager, service, app, laptop } = stage.parts;
  const metric = await readMetrics(stage, signal);
  expectSame('the number of agents', metric('towline_agents'), 1);
  expectSame('the number of clients', metric('towline_clients'), 1);
  return [
    `manager on ${manager.url}`,
    `agent for ${WORKLOAD} on ${formatAddress(service)}, in front of its app on port ${app.port}`,
    `laptop server on ${formatAddress(laptop)}`,
  ];
}

async function showApp({ parts }: Stage, signal: AbortSignal): Promise<string[]> {
  return [expectAnswer(await httpGet(parts.service, '/', signal), ANSWERS.app)];
}

async function showIntercept({ parts }: Stage, signal: AbortSignal): Promise<string[]> {
  await parts.client.intercept({ workload: WORKLOAD, ports: [{ localPort: parts.laptop.port }] });
  return [
    `as with: towline intercept ${WORKLOAD} --port ${parts.laptop.port}`,
    expectAnswer(await httpGet(parts.service, '/', signal), ANSWERS.laptop),
  ];
}

async function showForward({ parts: { forward }, laptopBytes }: Stage, signal: AbortSignal): Promise<string[]> {
  const reply = await httpGet(forward.address, '/', signal);
  laptopBytes.sent += reply.sentBytes;
  laptopBytes.received += reply.receivedBytes;
  return [
    `as with: towline forward ${forward.address.port}:${formatAddress(forward.target)}`,
    expectAnswer(reply, ANSWERS.inventory),
  ];
}

async function showUdpExpiry(stage: Stage, signal: AbortSignal): Promise<string[]> {
  await Promise.all([once(stage.events, 'flow-expired', { signal }), echoDatagram(stage, 'one', signal)]);
  await eventually(async () => {
    const metric = await readMetrics(stage, signal);
    expectSame('the number of open tunnels', metric('towline_tunnels_open'), 0);
  }, signal);
  await echoDatagram(stage, 'two', signal);
  return [
    `"one" to ${formatAddress(stage.parts.udpForward.address)}/udp came back`,
    `after ${formatDuration(UDP_TTL_MS)} of silence the flow expired, and the manager had no tunnel open`,
    '"two" started a new flow and came back',
  ];
}

function showCounters(stage: Stage, signal: AbortSignal): Promise<string[]> {
  return eventually(async () => {
    const metric = await readMetrics(stage, signal);
    const ingress = metric('towline_client_ingress_bytes_total');
    const egress = metric('towline_client_egress_bytes_total');
    expectSame('the count of bytes from the laptop', ingress, stage.laptopBytes.sent);
    expectSame('the count of bytes to the laptop', egress, stage.laptopBytes.received);
    return [`${ingress} bytes from ${CLIENT_NAME} and ${egress} to it, the same as its own sockets counted`];
  }, signal);
}

export const STEPS: readonly Step[] = [
  { name: 'start', title: 'A manager, an agent and a client are connected', run: showStart },
  { name: 'app', title: 'A request to the service is answered by the app', run: showApp },
  { name: 'intercept', title: 'Intercepted, the same request is answered by the laptop', run: showIntercept },
  { name: 'forward', title: 'The laptop reaches another service through the manager', run: showForward },
  { name: 'udp-expiry', title: 'An idle UDP flow expires, and the next datagram still arrives', run: showUdpExpiry },
  { name: 'counters', title: 'The manager counted every byte once', run: showCounters },
];
