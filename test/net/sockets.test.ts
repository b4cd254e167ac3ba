import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bufferBudget } from '../../src/bytes/buffer-budget.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { connectTcp, type ConnectOptions } from '../../src/net/connect.js';
import { bindUdp, boundAddress, listenTcp, remoteAddress } from '../../src/net/listen.js';
import { UdpWire } from '../../src/net/udp-wire.js';
import { closedPort, connect, LOOPBACK, readAll, roundTrip, tcpEcho, udpEcho } from '../support/sockets.js';

describe('connectTcp', () => {
  async function dial(host: string, port: number, options?: Partial<ConnectOptions>) {
    const socket = await connectTcp({ host, port }, { timeoutMs: 9000, ...options });
    onTestFinished(() => void socket.destroy());
    return socket;
  }

  test('resolves a name with the system', async () => {
    expect(await roundTrip(await dial('localhost', (await tcpEcho()).port), 'hi')).toBe('hi');
  });

  test('tries each address of a name', async () => {
    const socket = await dial('db', (await tcpEcho()).port, { resolve: () => ['127.0.0.2', LOOPBACK] });
    expect(socket.remoteAddress).toBe(LOOPBACK);
  });

  const refuse = () => Promise.reject(new TowlineError('denied', 'not allowed'));
  test.for([
    ['refused', 'connection refused', { resolve: () => [LOOPBACK] }],
    ['not-found', 'the name has no address', { resolve: () => [] }],
    ['denied', 'not allowed', { resolve: refuse }],
    ['timeout', 'no answer in 10ms', { resolve: () => new Promise<string[]>(() => {}), timeoutMs: 10 }],
    ['aborted', 'This operation was aborted', { resolve: () => [LOOPBACK], signal: AbortSignal.abort() }],
  ] as const)('fails as %s: %s', async ([code, why, options]) => {
    const { port } = await closedPort();
    await expect(dial('db', port, options)).rejects.toMatchObject({ code, message: `cannot reach db:${port}: ${why}` });
  });

  test('does not hand the resolver a short form of an address', async () => {
    await expect(dial('127.1', (await tcpEcho()).port)).rejects.toMatchObject({ code: 'invalid' });
  });
});

describe('listening', () => {
  test('an accepted socket knows its peer, and can answer after a half-close', async () => {
    const server = await listenTcp({ host: LOOPBACK, port: 0 }, async (socket) => {
      socket.end(`${await readAll(socket)} from ${remoteAddress(socket)?.port}`);
    });
    onTestFinished(() => void server.close());
    const caller = (await connect(boundAddress(server))).end('hi');
    const expected = `hi from ${caller.localPort}`;
    expect(String(await readAll(caller))).toBe(expected);
  });

  test('a taken port is named, with the cure', async () => {
    const [tcp, udp] = [await tcpEcho(), await udpEcho()];
    const taken = (port: number) => ({
      code: 'conflict',
      message: `cannot listen on 127.0.0.1:${port}: the port is taken; stop what uses it, or choose another`,
    });
    await expect(listenTcp(tcp, () => {})).rejects.toMatchObject(taken(tcp.port));
    await expect(bindUdp(udp)).rejects.toMatchObject(taken(udp.port));
  });
});

describe('UdpWire', () => {
  function wireOfTwo() {
    const [send, release, onDrop] = [vi.fn(), vi.fn(), vi.fn()];
    return { send, release, onDrop, wire: new UdpWire({ send, release }, { maxQueuedDatagrams: 2, onDrop }) };
  }

  test('while paused it keeps a bounded queue, which counts against the budget', () => {
    const { wire, onDrop } = wireOfTwo();
    const heard: string[] = [];
    wire.listen({ data: (datagram) => void heard.push(String(datagram)), end() {}, drain() {}, close() {} });
    wire.pause();
    for (const text of ['one', 'two', 'three']) wire.deliver(Buffer.from(text));
    expect([heard.length, onDrop.mock.calls.length, bufferBudget.heldBytes]).toEqual([0, 1, 6]);
    wire.resume();
    expect([heard, bufferBudget.heldBytes]).toEqual([['one', 'two'], 0]);
  });

  test('copies what it sends, drops past its limit, and keeps the socket until the last is sent', () => {
    const { wire, send, release, onDrop } = wireOfTwo();
    const scratch = Buffer.alloc(1);
    for (const text of 'abc') wire.write(scratch.fill(text));
    wire.end();
    expect(send.mock.calls.map(([datagram]) => String(datagram))).toEqual(['a', 'b']);
    expect([onDrop.mock.calls.length, release.mock.calls.length]).toEqual([1, 0]);
    for (const [, done] of send.mock.calls) done();
    expect(release).toHaveBeenCalledOnce();
  });
});
