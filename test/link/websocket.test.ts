import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { dial, listen } from '../../src/link/index.js';
import { MAX_HEADER_BYTES, MAX_MESSAGE_BYTES } from '../../src/link/ws/wire.js';
import { deferred } from '../../src/time/deferred.js';
import { clientOf, startCluster } from '../support/cluster.js';
import { TLS_LANE } from '../support/lanes.js';
import { connect, readAll, tcpServer } from '../support/sockets.js';
import { echoListener, expectForward } from './support.js';

const UPGRADE =
  'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n';
const KEY = `Sec-WebSocket-Key: ${Buffer.alloc(16).toString('base64')}\r\n`;

test("a manager's plain and TLS ports take WebSockets, on any path", async () => {
  const { manager } = await startCluster({ listen: ['127.0.0.1:0', TLS_LANE.listen, 'ws://127.0.0.1:0/tow'] });
  const [plain, secure, named] = manager.urls;
  expect(named).toMatch(/^grpc\+ws:\/\/127.0.0.1:\d+\/tow$/);
  for (const url of [`${plain.replace('grpc', 'ws')}/a/b`, secure.replace('grpcs', 'yamux+wss'), named]) {
    await expectForward(await clientOf(url));
  }
});

test.for([
  ['a page', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n', /^HTTP\/1.1 426 .*ws:\/\/ or wss:\/\//s],
  ['HEAD', 'HEAD / HTTP/1.0\r\n\r\n', /^HTTP\/1.1 426 .*\r\n\r\n$/s],
  ['an Origin', `${UPGRADE}${KEY}Origin: http://127.0.0.1\r\n\r\n`, /^HTTP\/1.1 403 .*web pages/s],
  ['an empty Origin', `${UPGRADE}${KEY}Origin:\r\n\r\n`, /^HTTP\/1.1 403 /],
  ['no key', `${UPGRADE}\r\n`, /^HTTP\/1.1 400 .*Sec-WebSocket-Key/s],
  ['long headers', `${UPGRADE}${KEY}Cookie: ${'a'.repeat(MAX_HEADER_BYTES)}\r\n\r\n`, /^HTTP\/1.1 431 /],
  ['nonsense', 'GOOD MORNING\r\n\r\n', /^HTTP\/1.1 400 /],
])('a manager answers %s, and closes', async ([, request, answer]) => {
  const socket = await connect((await startCluster()).manager.addresses[0]);
  socket.write(request);
  expect(String(await readAll(socket))).toMatch(answer);
});

test('a request that never ends is dropped', async () => {
  const socket = await connect((await startCluster({ handshakeTimeoutMs: 100 })).manager.addresses[0]);
  socket.write(UPGRADE);
  await expect(readAll(socket)).rejects.toMatchObject({ code: 'ECONNRESET' });
});

test.for([
  ['text', (peer) => peer.send('hello'), 'protocol'],
  ['a message that is too long', (peer) => peer.send(Buffer.alloc(MAX_MESSAGE_BYTES + 1)), 'protocol'],
  ['data after its end', (peer) => [0, 1].forEach((length) => peer.send(Buffer.alloc(length))), 'protocol'],
  ['a Close frame before its end', (peer) => peer.close(1000), 'reset'],
])('a peer that sends %s resets the stream', async ([, misbehave, code]) => {
  const failure = deferred();
  const listener = await listen('ws://127.0.0.1:0', (stream) => stream.on('error', failure.resolve));
  onTestFinished(() => listener.close());
  const peer = new WebSocket(listener.url).on('error', () => {});
  await once(peer, 'open');
  misbehave(peer);
  expect(await failure.promise).toMatchObject({ code });
});

test('compression is declined, and a ping is answered', async () => {
  const peer = new WebSocket((await echoListener('ws://127.0.0.1:0')).url, { perMessageDeflate: true });
  onTestFinished(() => peer.terminate());
  await once(peer, 'open');
  peer.ping('there?');
  expect([String((await once(peer, 'pong'))[0]), peer.extensions]).toEqual(['there?', '']);
});

test.for([
  ['HTTP/1.1 404 Nope\r\nContent-Length: 0\r\n\r\n', /HTTP 404 Not Found; check the URL's scheme and path/],
  ['HTTP/1.1 502 Oops\r\n\r\n', /HTTP 502 Bad Gateway; check that the ingress reaches the manager/],
  ['', /no answer in/],
])('a dial that gets %j says why it failed', async ([answer, reason]) => {
  const { port } = await tcpServer((socket) => socket.once('data', () => socket.write(answer)));
  await expect(dial(`ws://127.0.0.1:${port}`, { timeoutMs: answer ? 10_000 : 200 })).rejects.toThrow(reason);
});

test('ws:// to a TLS port, and wss:// to a plain one, name the other scheme', async () => {
  const [plain, secure] = await Promise.all(['ws', 'wss'].map((scheme) => echoListener(`${scheme}://127.0.0.1:0`)));
  await expect(dial(secure.url.replace('wss', 'ws').replace(/\?.*/, ''))).rejects.toThrow(/speaks TLS; use wss:/);
  await expect(dial(plain.url.replace('ws', 'wss'))).rejects.toThrow(/does not speak TLS.* use ws:/);
});
