import { once } from 'node:events';
import { Agent } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { eventually } from '../support/cluster.js';
import { LANES } from '../support/lanes.js';
import { closedPort, connect, readAll, readToEnd, seededBytes, sha256 } from '../support/sockets.js';
import { open, says, startGateway } from './support.js';

async function raw(port: number, text: string) {
  return String((await readToEnd((await connect({ port })).end(text))).data);
}

test('each request of one connection goes to the most specific name for its Host', async () => {
  const { expose, texts } = await startGateway();
  const { server } = await expose('a.dev.test', says('exact'));
  await expose('*.dev.test', says('dev'));
  await expose('*.test', says('any'));
  let dials = 0;
  server.on('connection', () => dials++);
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const hosts = ['a.dev.test', 'A.Dev.Test.:8000', 'x.a.dev.test', 'dev.test', 'other.example', 'b.dev.test'];
  const unknown = 'towline: nobody exposes other.example\n';
  expect(await texts(hosts, { agent })).toEqual(['exact', 'exact', 'dev', 'any', unknown, 'dev']);
  expect(dials).toBe(1);
});

test("the forwarding headers are the gateway's own", async () => {
  const { expose, get } = await startGateway();
  await expose('a.test', ({ url, headers }, response) => response.end(JSON.stringify({ url, ...headers })));
  const forged = [
    'X-Forwarded-For',
    'x_forwarded_for',
    'X-Forwarded-Host',
    'X-Forwarded-Proto',
    'Forwarded',
    'X-Real-IP',
  ];
  const headers = {
    ...Object.fromEntries(forged.map((name) => [name, 'x'])),
    connection: 'host, x-forwarded-for',
    kept: '1',
  };
  expect(JSON.parse((await get('b.test', { headers, path: 'http://A.test:81/p?q' })).text)).toEqual({
    ...{ url: '/p?q', host: 'A.test:81', kept: '1' },
    ...{ 'x-forwarded-for': '127.0.0.1', 'x-forwarded-host': 'A.test:81', 'x-forwarded-proto': 'http' },
  });
});

test.for(LANES)('a large body passes both ways, and is counted, on $name', async (lane) => {
  const { expose, get, status } = await startGateway({ lane });
  await expose('a.test', (request, response) => request.pipe(response));
  const body = seededBytes(3_000_000);
  expect(sha256((await get('a.test', { method: 'PUT', body })).bytes)).toBe(sha256(body));
  const [{ ingressBytes, egressBytes }] = (await status()).sessions;
  expect(Math.min(ingressBytes, egressBytes)).toBeGreaterThan(body.length);
  await eventually(async () => (await status()).sessions[0].tunnels).toBe(0);
});

test('a WebSocket passes', async () => {
  const { expose, port } = await startGateway();
  const { server } = await expose('a.test', says(''));
  new WebSocketServer({ server }).on('connection', (peer) => peer.on('message', (data) => peer.send(`got ${data}`)));
  const socket = new WebSocket(`ws://127.0.0.1:${port}/`, { headers: { host: 'a.test' } });
  await once(socket, 'open');
  socket.send('hello');
  expect(String((await once(socket, 'message'))[0])).toBe('got hello');
  socket.close(1000);
  expect((await once(socket, 'close'))[0]).toBe(1000);
});

test('a response streams, and goes on while the manager drains', async () => {
  const { expose, port, manager } = await startGateway();
  let stream;
  await expose('a.test', (_, response) => (stream = response).write('first'));
  const response = await open(port, 'a.test');
  await once(response, 'readable');
  const closed = manager.close({ graceMs: 60_000 });
  await expect(open(port, 'a.test')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  stream.end(' last');
  expect(String(await readAll(response))).toBe('first last');
  await closed;
});

test('a bad request gets 400 and an unknown host 404, as plain text', async () => {
  const { port } = await startGateway();
  for (const [head, status] of [
    ['GET / HTTP/1.1', 400],
    ['GET / HTTP/1.1\r\nHost: a.test\r\nHost: b.test', 400],
    ['GET / HTTP/1.1\r\nHost: <script>', 400],
    ['GET / HTTP/1.1\r\nHost: *.test', 400],
    ['CONNECT a.test:443 HTTP/1.1\r\nHost: a.test', 400],
    ['<script>', 400],
    ['GET /<script> HTTP/1.1\r\nHost: a.test', 404],
    ['GET / HTTP/1.1\r\nHost: [::1]:80', 404],
  ]) {
    const answer = await raw(port, `${head}\r\n\r\n`);
    expect(answer, head).toMatch(new RegExp(`^HTTP/1.1 ${status} [^]*Content-Type: text/plain`));
    expect(answer).not.toContain('<script>');
  }
});

test('a failed dial gives 502, or is tried on the next backend', async () => {
  const { client, expose, get, texts } = await startGateway();
  const dead = await client();
  await dead.expose({ hostname: 'a.test', localPort: (await closedPort()).port });
  expect((await get('a.test')).status).toBe(502);
  await eventually(() => dead.events.at(-1).reason).toMatch(/nothing listens on local port/);
  await expose('a.test', (request, response) => request.pipe(response));
  expect(await texts(['a.test', 'a.test'], { method: 'POST', body: 'whole' })).toEqual(['whole', 'whole']);
});

test('a request that was sent is not sent again', async () => {
  const { expose, get } = await startGateway();
  let seen = 0;
  for (const name of ['one', 'two']) await expose('a.test', ({ socket }) => (seen++, socket.destroy()), { name });
  expect([(await get('a.test')).status, seen]).toEqual([502, 1]);
});

test("a client's tunnels are limited", async () => {
  const { expose, get, port } = await startGateway({ maxTunnels: 1 });
  await expose('a.test', (_, response) => response.write('open'));
  (await open(port, 'a.test')).on('error', () => {});
  expect((await get('a.test')).status).toBe(502);
});

test('a caller that does not finish its greeting is closed', async () => {
  const { port } = await startGateway({ handshakeTimeoutMs: 200 });
  for (const start of ['', 'GET / HTTP/1.1\r\n', '\x16\x03\x01']) {
    const socket = await connect({ port });
    socket.write(start);
    expect((await readToEnd(socket)).data).toHaveLength(0);
  }
});

test('silent callers make room for one that speaks', async () => {
  const { port, get } = await startGateway({ maxNewConnections: 2, handshakeTimeoutMs: 60_000 });
  const [oldest] = [readToEnd(await connect({ port })), await connect({ port })];
  expect((await get('a.test')).status).toBe(404);
  expect((await oldest).data).toHaveLength(0);
});
