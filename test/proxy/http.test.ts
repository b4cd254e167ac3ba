import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import * as net from '../support/sockets.js';
import { fullName, startProxy, webServer } from './support.js';

/** Sends raw text, half-closes, and gives all that comes back. */
async function say(address, text) {
  return String(await net.readAll((await net.connect(address)).end(text)));
}

const describing = (label) =>
  webServer(async (incoming, response) => {
    const body = String(await net.readAll(incoming));
    response.writeHead(201, 'Made', ['Set-Cookie', 'a', 'Set-Cookie', 'b', 'Connection', 'X-Hop', 'X-Hop', '1']);
    response.end(JSON.stringify({ label, url: incoming.url, headers: incoming.headers, body }));
  });

test('CONNECT keeps early data, and passes a half-close', async () => {
  const [{ address }, echo] = [await startProxy(), await net.tcpEcho()];
  const head = `CONNECT web:${echo.port} HTTP/1.1\r\n\r\n`;
  const bulk = 'x'.repeat(1 << 20);
  for (const early of ['', 'early', bulk]) {
    const answer = await say(address, head + early);
    expect(answer.replace(bulk, 'bulk')).toBe(
      `HTTP/1.1 200 Connection established\r\n\r\n${early.replace(bulk, 'bulk')}`,
    );
  }
});

test('each request of a connection goes to its own host, without hop-by-hop headers', async () => {
  const [{ address }, inside, outside] = [await startProxy(), await describing('in'), await describing('out')];
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const headers = { Connection: 'X-Hop, Content-Length', 'X-Hop': '1', 'Proxy-Authorization': 'x', 'X-Kept': '1' };
  const sockets = new Set();
  for (const [label, host] of Object.entries({ in: `web:${inside.port}`, out: `127.0.0.1:${outside.port}` })) {
    const sent = request({ ...address, agent, method: 'POST', path: `http://${host}/a/../%7e?b`, headers });
    const [response] = await once(sent.end('body'), 'response');
    sockets.add(response.socket);
    expect([response.statusMessage, response.headers['set-cookie'], response.headers['x-hop']]).toEqual([
      'Made',
      ['a', 'b'],
      undefined,
    ]);
    expect(JSON.parse(await net.readAll(response))).toEqual({
      ...{ label, url: '/a/../%7e?b', body: 'body' },
      headers: { host, connection: 'close', 'content-length': '4', 'x-kept': '1' },
    });
  }
  expect(sockets.size).toBe(1);
});

test('pipelined requests are answered in order, after a half-close too', async () => {
  const { address } = await startProxy();
  const server = await net.tcpServer(async (socket) => {
    const path = String((await once(socket, 'data'))[0]).split(' ')[1];
    socket.end(`HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n${path}`);
  });
  const requests = ['a', 'b', 'c'].map((path) => `GET http://web:${server.port}/${path} HTTP/1.1\r\n\r\n`);
  expect((await say(address, requests.join(''))).match(/\n\/./g).join('')).toBe('\n/a\n/b\n/c');
});

test('bodies stream both ways, behind 100 Continue and with their trailers', async () => {
  const { address } = await startProxy();
  const server = await webServer((incoming, response) => {
    incoming.on('end', () => response.addTrailers(incoming.trailers)).pipe(response);
  });
  const headers = { Expect: '100-continue' };
  const sent = request({ ...address, agent: false, method: 'PUT', path: `http://web:${server.port}/`, headers });
  await once(sent, 'continue');
  sent.write('first');
  const [response] = await once(sent, 'response');
  expect(String(await net.readExactly(response, 5))).toBe('first');
  const bulk = net.seededBytes(4 << 20);
  sent.addTrailers({ sum: '7' });
  sent.end(bulk);
  expect(net.sha256(await net.readAll(response))).toBe(net.sha256(bulk));
  expect(response.trailers).toEqual({ sum: '7' });
});

test('a response that breaks off is a reset, and a caller that leaves frees the server', async () => {
  const { address } = await startProxy();
  const server = await net.tcpServer((socket) =>
    socket.once('data', () => socket.write('HTTP/1.1 200 OK\r\n\r\npart')),
  );
  for (const isCallerFirst of [true, false]) {
    const [socket, accepted] = [await net.connect(address), once(server.server, 'connection')];
    socket.write(`GET http://web:${server.port}/ HTTP/1.1\r\n\r\n`);
    await once(socket, 'data');
    const ends = [socket, (await accepted)[0]];
    const [first, second] = isCallerFirst ? ends : ends.reverse();
    first.resetAndDestroy();
    expect(await net.endingOf(second)).toBe('reset');
  }
});

test('an upgrade becomes a tunnel, or is answered plainly if it is declined or has a body', async () => {
  const [{ address }, plain] = [await startProxy(), await describing('plain')];
  const switched = 'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\nhello';
  const willing = await webServer();
  willing.on('upgrade', (_, socket) => socket.write(switched) && socket.pipe(socket));
  const offer = async ({ port }, rest = '\r\n', connection = 'Upgrade') => {
    const socket = await net.connect(address);
    socket.write(`POST http://web:${port}/ HTTP/1.1\r\nConnection: ${connection}\r\nUpgrade: echo\r\n${rest}`);
    return socket;
  };
  const socket = await offer(willing);
  expect(String(await net.readExactly(socket, switched.length))).toBe(switched);
  expect(String(await net.readAll(socket.end('ping')))).toBe('ping');
  expect(String(await net.readAll(await offer(plain)))).toMatch(/^HTTP\/1.1 201 [^]*Connection: close[^]*"plain"/);
  const withBody = await offer(plain, 'Content-Length: 2\r\n\r\nhi', 'Upgrade, close');
  expect(String(await net.readAll(withBody))).toContain('"body":"hi"');
});

test('each failure has its status and its reason', async () => {
  const [{ address }, { port }] = [await startProxy(), await net.closedPort()];
  const failures = [
    [`web:${port}`, /^HTTP\/1.1 502 [^]*connection refused/],
    [`${fullName('nobody')}:${port}`, /^HTTP\/1.1 502 [^]*no such host/],
    [`${fullName('secret')}:${port}`, /^HTTP\/1.1 403 [^]*--deny/],
    [`127.0.0.1:${address.port}`, /^HTTP\/1.1 403 [^]*the proxy's own port/],
    [`${fullName('slow')}:${port}`, /^HTTP\/1.1 504 /],
  ];
  const garbage = await net.tcpEcho({ greeting: 'SSH-2.0\r\n' });
  const cases = [
    ...failures.flatMap(([to, answer]) => [`CONNECT ${to}`, `GET http://${to}/`].map((line) => [line, answer])),
    [`GET http://web:${garbage.port}/`, /^HTTP\/1.1 502 /],
    ['GET /', /^HTTP\/1.1 400 [^]*not a web server.*curl --proxy http:\/\/127.0.0.1:\d+/],
    ['GET https://web/', /^HTTP\/1.1 400 [^]*needs a CONNECT/],
    ['CONNECT web', /^HTTP\/1.1 400 [^]*HOST:PORT/],
    ['hello', /^HTTP\/1.1 400 [^]*neither HTTP/],
    [`GET http://web/${'x'.repeat(70_000)}`, /^HTTP\/1.1 431 /],
  ];
  await Promise.all(
    cases.map(async ([line, answer]) => expect(await say(address, `${line} HTTP/1.1\r\n\r\n`)).toMatch(answer)),
  );
});
