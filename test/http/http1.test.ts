import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { eventually } from '../support/cluster.js';
import { connect, endingOf, readAll, readExactly, seededBytes, sha256 } from '../support/sockets.js';
import { ask, DEV, echoServer, filtered, open, OWNERS, rawExchange, scriptedServer, webServer } from './support.js';

describe.for(OWNERS)('HTTP/1 to the %s', (owner) => {
  const dev = DEV[owner];
  const head = (line, more = '') => `${line}\r\nhOsT: shop\r\nX-Dev: ${dev}\r\n${more}\r\n`;
  const chunked = 'Transfer-Encoding: chunked\r\n';

  test.for([
    [
      'odd paths, repeats, hints and trailers',
      `${head('POST //a/../%2f?x=%zz HTTP/1.1', `A: 1\r\nB: \xe9\r\na: 2\r\n${chunked}`)}2\r\nhi\r\n0\r\nSum: 1\r\n\r\n`,
      `HTTP/1.1 103 Soon\r\nLink: </a>\r\n\r\nHTTP/1.1 299 Fine By Me\r\nx: \xe9\r\nY: 2\r\nX: 3\r\n${chunked}\r\n2\r\nok\r\n0\r\nT: 1\r\nt: 2\r\n\r\n`,
    ],
    ['HEAD', head('HEAD / HTTP/1.1'), 'HTTP/1.1 200 OK\r\nContent-Length: 50\r\n\r\n'],
    ['a POST with no length', head('POST / HTTP/1.1'), 'HTTP/1.1 204 No Content\r\n\r\n'],
    [
      'large heads',
      head('GET / HTTP/1.1', `Cookie: ${'c'.repeat(100_000)}\r\n${'n: 1\r\n'.repeat(3000)}`),
      `HTTP/1.1 304 Same\r\nBig: ${'b'.repeat(100_000)}\r\n\r\n`,
    ],
    [
      'a declined upgrade',
      head('GET / HTTP/1.1', 'Connection: Upgrade\r\nUpgrade: h2c\r\n'),
      'HTTP/1.1 200 OK\r\nContent-Disposition: \xc3\xa9\r\nContent-Length: 2\r\n\r\nno',
    ],
  ])('not a byte changes, twice on one connection: %s', async ([, request, response]) => {
    const stage = await filtered(() => scriptedServer(request.slice(-30), response));
    const socket = await connect(stage);
    for (let count = 0; count < 2; count++) {
      socket.write(request, 'latin1');
      expect((await readExactly(socket, response.length)).toString('latin1')).toBe(response);
    }
    expect(stage[owner].heard).toEqual([request, request]);
  });

  test('HTTP/1.0 stays so, and a body may end with the connection', async () => {
    const stage = await filtered(() => scriptedServer('\r\n\r\n', 'HTTP/1.0 200 OK\r\n\r\nall', { closes: true }));
    expect(await rawExchange(stage.port, head('GET / HTTP/1.0'))).toBe('HTTP/1.1 200 OK\r\n\r\nall');
    expect(stage[owner].heard).toEqual([head('GET / HTTP/1.0')]);
    expect((await ask(stage.port, dev, { headers: { connection: 'keep-alive' } })).text).toBe('all');
  });

  test('bodies stream both ways behind 100 Continue, and large ones arrive whole', async () => {
    const { port } = await filtered(echoServer);
    const request = open(port, dev, { method: 'PUT', headers: { expect: '100-continue' } });
    const responding = once(request, 'response');
    await once(request, 'continue');
    request.write('1');
    const [response] = await responding;
    expect(String(await readExactly(response, owner.length + 1))).toBe(`${owner}1`);
    const body = seededBytes(6 << 20);
    request.end(body);
    expect(sha256(await readAll(response))).toBe(sha256(body));
  });

  test('events are not held back, and an abort passes either way', async () => {
    const responses = [];
    const { port } = await filtered(() =>
      webServer((_, response) => responses.push(response) && response.flushHeaders()),
    );
    const [first] = await once(open(port, dev).end(), 'response');
    responses[0].write('data: 1\n\n');
    expect(String(await readExactly(first, 9))).toBe('data: 1\n\n');
    first.destroy();
    await once(responses[0], 'close');
    const [second] = await once(
      open(port, dev)
        .on('error', () => {})
        .end(),
      'response',
    );
    responses[1].destroy();
    await expect(readAll(second)).rejects.toThrow('aborted');
  });

  test('a WebSocket carries messages and its close code', async () => {
    const { port } = await filtered(async (name) => {
      const server = await webServer();
      new WebSocketServer({ server }).on('connection', (peer) => {
        peer.send(name);
        peer.on('message', (data) => peer.close(4001, sha256(data)));
      });
      return server;
    });
    const socket = new WebSocket(`ws://127.0.0.1:${port}/`, { headers: { 'x-dev': dev } });
    expect(String(await once(socket, 'message').then(([data]) => data))).toBe(owner);
    socket.send(seededBytes(1 << 20));
    expect((await once(socket, 'close')).map(String)).toEqual(['4001', sha256(seededBytes(1 << 20))]);
  });

  test('ambiguous framing reaches nobody', async () => {
    const stage = await filtered(echoServer);
    for (const framing of [
      `Content-Length: 1\r\n${chunked}`,
      'Content-Length: 1\r\nContent-Length: 2\r\n',
      'Transfer-Encoding: gzip\r\n',
    ])
      expect(await rawExchange(stage.port, `${head('POST / HTTP/1.1', framing)}0\r\n\r\n`)).toMatch(/^HTTP\/1.1 400 /);
    expect(stage[owner].sockets).toEqual([]);
  });

  test('a request whose server dies is not sent again', async () => {
    const heard = [];
    const { port } = await filtered(
      (name) => webServer((request) => heard.push(name) && request.socket.resetAndDestroy()),
      { fallback: true },
    );
    const outcome = await ask(port, dev).then(
      ({ status }) => status,
      ({ code }) => code,
    );
    expect([outcome, heard]).toEqual([owner === 'app' ? 'ECONNRESET' : 502, [owner]]);
  });
});

const get = (dev, more = '') => `GET / HTTP/1.1\r\nHost: shop\r\nx-dev: ${dev}\r\n${more}\r\n`;

test('pipelined requests are answered in order, on one connection to the app, and none stays on the laptop', async () => {
  const { port, app, laptop } = await filtered((name) => webServer((_, response) => response.end(`<${name}>`)));
  const socket = await connect({ port });
  let text = '';
  socket.on('data', (chunk) => (text += chunk));
  socket.write(
    get('blue') + get('red') + get('blue', 'Connection: upgrade\r\nUpgrade: h2c\r\n') + get('red') + get('blue'),
  );
  await eventually(() => text.match(/<\w+>/g)?.join('')).toBe('<app><laptop><app><laptop><app>');
  await eventually(() => laptop.sockets.map((it) => it.destroyed)).toEqual([true, true]);
  expect(app.sockets).toHaveLength(1);
  app.sockets[0].end();
  expect(await endingOf(socket)).toBe('end');
});
