import { expect, test } from 'vitest';
import { KiB } from '../../src/bytes/units.js';
import { refusalsByLimit } from '../../src/limits/refusals.js';
import { flowLimitsOf } from '../../src/limits/options.js';
import { UdpWire } from '../../src/net/udp-wire.js';
import { BoundedDials } from '../../src/session/bounded-dials.js';
import { deferred } from '../../src/time/deferred.js';
import { Code, streamPair } from '../../src/tunnel/index.js';
import { echoThrough, idTo, meetManager } from '../manager/foreign-peer.js';
import { ANY_PORT, eventually, labelledEcho, startCluster, WORKLOAD } from '../support/cluster.js';
import { connect, readExactly, readToEnd, roundTrip, tcpEcho, udpClient, udpEcho } from '../support/sockets.js';
import { failureOf, recordingLogger } from './support.js';

/** Reads how much a limit's counter has risen since this call. */
async function counter({ metric }, limit) {
  const read = () => metric('towline_limit_refusals_total', { limit });
  const before = await read();
  return async () => (await read()) - before;
}

test('sessions', async () => {
  const cluster = await meetManager({ maxSessions: 1 });
  const refused = await counter(cluster, 'max-sessions');
  await cluster.arriveAsClient();
  await expect(cluster.arriveAsClient({ name: 'second' })).rejects.toThrow('--max-sessions');
  expect(await refused()).toBe(1);
});

test('tunnels: one more is refused, a caller goes to the app, and room comes back', async () => {
  const cluster = await startCluster({ maxTunnels: 1 });
  const refused = await counter(cluster, 'max-tunnels');
  const [agent, client, laptop] = [await cluster.agent(), await cluster.client(), await labelledEcho('dev:')];
  await client.intercept({ workload: WORKLOAD, ports: [{ localPort: laptop.port, appPort: agent.app.port }] });
  const [first, second] = [await connect(agent.ports[0]), await connect(agent.ports[0])];
  second.write('whole');
  expect(String(await readExactly(first, 4))).toBe('dev:');
  expect(String(await readExactly(second, 9))).toBe('app:whole');
  expect((await failureOf(client.dial(laptop))).message).toContain('--max-tunnels');
  expect(await refused()).toBe(2);
  first.resetAndDestroy();
  await eventually(() => cluster.metric('towline_tunnels_open')).toBe(0);
  expect(String(await readExactly(await connect(agent.ports[0]), 4))).toBe('dev:');
});

test("a role's own pending dials", async () => {
  const [target, resolved] = [await tcpEcho(), deferred()];
  const dials = new BoundedDials({ maxPendingDials: 1 });
  async function dial() {
    const [near, far] = await streamPair({ id: idTo(target) });
    dials.dialer(far, { resolve: () => resolved.promise }).start();
    return (await near.receive()).code;
  }
  const first = dial();
  expect([await dial(), await dial()]).toEqual([Code.DialReject, Code.DialReject]);
  resolved.resolve([target.host]);
  expect([await first, await dial()]).toEqual([Code.DialOK, Code.DialOK]);
});

test('UDP flows: a further sender is dropped, and logged once', async () => {
  const [cluster, target, logger] = [await startCluster(), await udpEcho(), recordingLogger()];
  const client = await cluster.client({ maxUdpFlows: 1, logger });
  const { address } = await client.forward({ protocol: 'udp', listen: ANY_PORT, target });
  const [first, second] = [await udpClient(address), await udpClient(address)];
  await first.ask('a');
  for (const text of 'bcd') second.send(text);
  await eventually(() => refusalsByLimit.get('--max-udp-flows')).toBe(3);
  expect(String(await first.ask('e'))).toBe('e');
  expect(logger.lines).toEqual([{ limit: '--max-udp-flows', total: 1 }]);
});

test('queued datagrams', () => {
  const wire = new UdpWire({ send() {}, release() {} }, flowLimitsOf({ maxQueuedDatagrams: 2 }));
  for (const text of 'abcde') wire.deliver(Buffer.from(text));
  wire.end();
  expect(refusalsByLimit.get('--max-queued-datagrams')).toBe(3);
});

test('message size, in a tunnel and in a control call', async () => {
  const cluster = await meetManager({ maxMessageBytes: 64 * KiB });
  const refused = await counter(cluster, 'max-message-size');
  const tunnel = await cluster.dial(await cluster.arriveAsClient(), await tcpEcho());
  tunnel.send(Code.Normal, Buffer.alloc(65 * KiB));
  await tunnel.ended;
  expect(await cluster.statusOf('ArriveAsClient', { name: 'x'.repeat(65 * KiB) })).toBe('RESOURCE_EXHAUSTED');
  await eventually(refused).toBe(2);
});

test('handshake time, of a connection and of a tunnel', async () => {
  const cluster = await meetManager({ handshakeTimeoutMs: 1500 });
  const refused = await counter(cluster, 'handshake-timeout');
  await Promise.all([readToEnd(await connect(cluster.manager.addresses[0])), cluster.tunnel().ended]);
  expect(await refused()).toBe(2);
});

test('the oldest connection without a session makes way, and one with a session stays', async () => {
  const cluster = await meetManager({ maxNewConnections: 1, handshakeTimeoutMs: 60_000 });
  const tunnel = await cluster.dial(await cluster.arriveAsClient(), await tcpEcho());
  const refused = await counter(cluster, 'max-new-connections');
  const oldest = await connect(cluster.manager.addresses[0]);
  await Promise.all([readToEnd(oldest), cluster.client()]);
  expect(await refused()).toBe(1);
  expect(await echoThrough(tunnel, 'still')).toBe('still');
});

test('a connection has few calls until it has a session', async () => {
  const cluster = await meetManager({ maxNewCalls: 2 });
  const waiting = [cluster.tunnel(), cluster.tunnel()];
  expect(await cluster.tunnel().ended).toMatchObject({ details: expect.stringContaining('--max-new-calls') });
  for (const { call } of waiting) call.cancel();
  await eventually(() => cluster.statusOf('Version')).toBe('OK');
  const [session, target] = [await cluster.arriveAsClient(), await tcpEcho()];
  await Promise.all([1, 2, 3, 4].map(() => cluster.dial(session, target)));
  await eventually(() => target.sockets.size).toBe(4);
});

test('a connection with no call is closed, and a quiet session is not', async () => {
  const cluster = await startCluster({ idleTimeoutMs: 1500, handshakeTimeoutMs: 60_000 });
  const connection = (await cluster.client()).dial(await tcpEcho()).on('error', Boolean);
  const closed = await counter(cluster, 'idle-timeout');
  await readToEnd(await connect(cluster.manager.addresses[0]));
  expect(await closed()).toBe(1);
  expect(await roundTrip(connection, 'hi')).toBe('hi');
});

test('a limit that is no count is refused at the start', async () => {
  await expect(startCluster({ maxTunnels: NaN })).rejects.toMatchObject({ code: 'invalid' });
});
