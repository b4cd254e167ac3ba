import { once } from 'node:events';
import { expect, test } from 'vitest';
import { eventually } from '../support/cluster.js';
import * as net from '../support/sockets.js';
import { fullName, socksAddress, socksRequest, startProxy } from './support.js';

const IPV4 = [127, 0, 0, 1];
const IPV6 = [...Array(15).fill(0), 1];
const WAYS = [
  ['a cluster name', 'web', {}, 1],
  ['a routed IPv4 address', IPV4, { also: ['127.0.0.1'] }, 1],
  ['an address outside the routes', IPV4, {}, 0],
  ...(net.hasIpv6 ? [['a routed IPv6 address', IPV6, { also: ['::1'] }, 1]] : []),
];

test.for(WAYS)('CONNECT to %s keeps early data, and passes a half-close', async ([, host, routes, tunnels]) => {
  const { address, cluster } = await startProxy(routes);
  const echo = await net.tcpEcho({ host: host === IPV6 ? '::1' : net.LOOPBACK });
  const { socket, reply } = await socksRequest(address, host, echo.port, { early: 'early' });
  expect(reply).toBe(0);
  expect((await cluster.status()).sessions[0].tunnels).toBe(tunnels);
  const bulk = net.seededBytes(2 << 20);
  const all = await net.readAll(socket.end(bulk));
  expect(net.sha256(all)).toBe(net.sha256(Buffer.concat([Buffer.from('early'), bulk])));
});

test('a caller that ends right behind its request still gets the answer', async () => {
  const [{ address }, echo] = [await startProxy(), await net.tcpEcho()];
  const socket = await net.connect(address);
  socket.end(Buffer.from([5, 1, 0, 5, 1, 0, ...socksAddress('web', echo.port), ...Buffer.from('last')]));
  expect(String((await net.readAll(socket)).subarray(12))).toBe('last');
});

test.for(['web', IPV4])('resets pass both ways, to %s', async (host) => {
  const [{ address }, server] = [await startProxy(), await net.tcpServer(() => {})];
  for (const isCallerFirst of [true, false]) {
    const accepted = once(server.server, 'connection');
    const ends = [(await socksRequest(address, host, server.port)).socket, (await accepted)[0]];
    const [first, second] = isCallerFirst ? ends : ends.reverse();
    first.resetAndDestroy();
    expect(await net.endingOf(second)).toBe('reset');
  }
});

test('each failure has its reply, and then a clean end', async () => {
  const [{ address, client }, { port }] = [await startProxy(), await net.closedPort()];
  const cases = [
    ['web', port, 5],
    [IPV4, port, 5],
    [fullName('nobody'), port, 4],
    ['not a name', port, 4],
    [fullName('secret'), port, 2],
    [IPV4, address.port, 2],
    ['localhost', address.port, 2],
    [fullName('slow'), port, 6],
    ['web', port, 7, 2],
  ];
  for (const [host, port, expected, command] of cases) {
    const { socket, reply } = await socksRequest(address, host, port, { command, early: 'unread' });
    expect([host, reply, await net.endingOf(socket)]).toEqual([host, expected, 'end']);
  }
  expect(client.events).toContainEqual(expect.objectContaining({ target: `web:${port}`, code: 'refused' }));
});

test('a bad handshake is answered, and a stalled one is closed', async () => {
  const { address } = await startProxy({ client: { handshakeTimeoutMs: 1000 } });
  const answerTo = async (hex) => {
    const socket = await net.connect(address);
    socket.write(Buffer.from(hex, 'hex'));
    return (await net.readToEnd(socket)).data.toString('hex').slice(0, 8);
  };
  const sent = ['050102', '05010005010009', '040100507f00000100', '05010005', '', '474554'];
  expect(await Promise.all(sent.map(answerTo))).toEqual(['05ff', '05000508', '005b0000', '0500', '', '']);
});

async function association(address, senderPort = 0) {
  const { socket, boundPort } = await socksRequest(address, [0, 0, 0, 0], senderPort, { command: 3 });
  return { socket, relay: { port: boundPort } };
}

const datagram = (host, port, text, fragment = 0) =>
  Buffer.from([0, 0, fragment, ...socksAddress(host, port), ...Buffer.from(text)]);

test('UDP ASSOCIATE serves its sender alone, and ends with its connection', async () => {
  const [{ address, cluster }, echo] = [await startProxy(), await net.udpEcho({ prefix: '>' })];
  const { socket, relay } = await association(address);
  const [sender, stranger] = [await net.udpClient(relay), await net.udpClient(relay)];
  expect(await sender.ask(datagram('web', echo.port, 'in'))).toEqual(datagram('web', echo.port, '>in'));
  stranger.send(datagram('web', echo.port, 'stranger'));
  for (const bad of [datagram('web', echo.port, 'fragment', 1), 'x', '']) sender.send(bad);
  expect(await sender.ask(datagram('web', echo.port, 'again'))).toEqual(datagram('web', echo.port, '>again'));
  expect(await sender.ask(datagram(IPV4, echo.port, 'out'))).toEqual(datagram(IPV4, echo.port, '>out'));
  expect(echo.senders).toHaveLength(3);
  const tunnels = async () => (await cluster.status()).sessions[0].tunnels;
  expect(await tunnels()).toBe(1);
  socket.end();
  await eventually(tunnels).toBe(0);
});

test('UDP ASSOCIATE keeps to the port that was announced, and to the limit of flows', async () => {
  const [{ address }, echo] = [await startProxy({ client: { maxUdpFlows: 1 } }), await net.udpEcho()];
  const sender = await net.udpSocket();
  const { relay } = await association(address, sender.address().port);
  (await net.udpClient(relay)).send(datagram('db', echo.port, 'stranger'));
  for (const host of ['web', IPV4, 'web']) sender.send(datagram(host, echo.port, 'x'), relay.port, net.LOOPBACK);
  const answers = [];
  sender.on('message', (answer) => answers.push(answer));
  await eventually(() => answers).toEqual([datagram('web', echo.port, 'x'), datagram('web', echo.port, 'x')]);
  expect(echo.senders).toHaveLength(2);
});

test('a closed proxy lets tunnels go on, and ends associations', async () => {
  const [{ address, proxy, client }, echo] = [await startProxy(), await net.tcpEcho()];
  const [tunnel, udp] = [await socksRequest(address, 'web', echo.port), await association(address)];
  proxy.close();
  expect((await net.readToEnd(udp.socket)).data).toHaveLength(0);
  expect(await net.roundTrip(tunnel.socket, 'still')).toBe('still');
  await expect(client.proxy({ listen: { host: '0.0.0.0', port: 0 } })).rejects.toThrow('is not loopback');
});
