import { once } from 'node:events';
import { createServer as httpServer } from 'node:http';
import { createServer as httpsServer } from 'node:https';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { dial } from '../../src/link/index.js';
import { certificateFiles } from '../support/certificates.js';
import { closedPort, connect, readExactly, tcpServer } from '../support/sockets.js';
import { echoListener, expectEcho, withOption } from './support.js';

const LOGIN = 'dev:hunter2';

/** Whatever host it is asked for, it dials that port on loopback. A greeting leaves in one piece with the answer. */
async function join(socket, port, answer, { waitsForGreeting }) {
  const target = await connect({ port });
  const greeting = waitsForGreeting ? await readExactly(target, 'hello:'.length) : Buffer.alloc(0);
  socket.write(Buffer.concat([Buffer.from(answer), greeting]));
  socket.pipe(target).pipe(socket);
}

async function serveSocks(socket, asked, options) {
  const counted = async () => readExactly(socket, (await readExactly(socket, 1))[0]);
  await readExactly(socket, 1);
  if (!(await counted()).includes(2)) return socket.end(Buffer.of(5, 255));
  socket.write(Buffer.of(5, 2));
  await readExactly(socket, 1);
  if (`${await counted()}:${await counted()}` !== LOGIN) return socket.end(Buffer.of(1, 1));
  socket.write(Buffer.of(1, 0));
  const isName = (await readExactly(socket, 4))[3] === 3;
  asked.push(isName ? String(await counted()) : (await readExactly(socket, 4)).join('.'));
  await join(socket, (await readExactly(socket, 2)).readUInt16BE(), [5, 0, 0, 1, 0, 0, 0, 0, 0, 0], options);
}

async function startProxy(kind, options = {}) {
  const asked = [];
  const files = kind === 'https' ? await certificateFiles() : undefined;
  const web = files ? httpsServer({ ...files.pem, allowHalfOpen: true }) : httpServer();
  web.on('connect', ({ url, headers }, socket) => {
    socket.on('error', () => {}).allowHalfOpen = true;
    if (headers['proxy-authorization'] !== `Basic ${btoa(LOGIN)}`) return socket.end('HTTP/1.1 407 hunter3?\r\n\r\n');
    const [host, port] = url.split(':');
    asked.push(host);
    void join(socket, Number(port), 'HTTP/1.1 200 OK\r\n\r\n', options);
  });
  const { port } = await tcpServer((socket) =>
    kind === 'socks5' ? void serveSocks(socket, asked, options) : web.emit('connection', socket),
  );
  const url = (login = LOGIN) => `${kind}://${login}@127.0.0.1:${port}`;
  return { asked, port, url, option: (login) => `proxy=${url(login)}${files ? `&proxy-ca=${files.cert}` : ''}` };
}

describe.for(['http', 'https', 'socks5'])('through a %s proxy', (kind) => {
  test.for(['tcp', 'tls', 'ws', 'wss'])('%s carries bytes, and the proxy resolves the name', async (scheme) => {
    const proxy = await startProxy(kind, { waitsForGreeting: scheme === 'tcp' });
    const { url } = await echoListener(`${scheme}://127.0.0.1:0`);
    await expectEcho(withOption(url.replace('127.0.0.1', 'localhost'), proxy.option()));
    expect(proxy.asked).toEqual(['localhost']);
  });

  test('a wrong password names the proxy, and is nowhere in the error', async () => {
    const proxy = await startProxy(kind);
    const error = await dial(`tcp://127.0.0.1:${proxy.port}?${proxy.option('dev:hunter3')}`).catch((cause) => cause);
    expect(error).toMatchObject({
      code: 'denied',
      message: expect.stringContaining(`${kind}://127.0.0.1:${proxy.port}`),
    });
    expect(inspect(error, { depth: 9 })).not.toMatch(/hunter3/);
  });

  test('one that is away or silent is named, and let go', async () => {
    const through = ({ port }, timeoutMs) =>
      dial(`tcp://127.0.0.1:${port}?proxy=${kind}://127.0.0.1:${port}`, { timeoutMs });
    await expect(through(await closedPort())).rejects.toThrow(/the proxy \S+: connection refused/);
    let ended;
    const silent = await tcpServer((socket) => (ended = once(socket.resume(), 'end')));
    await expect(through(silent, 300)).rejects.toThrow(/the proxy \S+: no answer in/);
    await ended;
  });
});

test('an HTTPS proxy that is not trusted gets no request', async () => {
  const proxy = await startProxy('https');
  await expect(dial(`tcp://127.0.0.1:${proxy.port}?proxy=${proxy.url()}`)).rejects.toMatchObject({ code: 'untrusted' });
  expect(proxy.asked).toEqual([]);
});

test('the variables serve a dial beyond loopback, and no other', async () => {
  const proxy = await startProxy('http');
  const { url } = await echoListener('tcp://127.0.0.1:0');
  vi.stubEnv('HTTPS_PROXY', proxy.url());
  onTestFinished(() => void vi.unstubAllEnvs());
  await expectEcho(url);
  await expectEcho(url.replace('127.0.0.1', 'manager.invalid'));
  expect(proxy.asked).toEqual(['manager.invalid']);
});
