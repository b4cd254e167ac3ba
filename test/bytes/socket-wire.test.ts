import { once } from 'node:events';
import { connect, type AddressInfo, type Socket } from 'node:net';
import { Duplex, PassThrough } from 'node:stream';
import tls from 'node:tls';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bufferBudget, DEFAULT_BUFFER_LIMIT_BYTES } from '../../src/bytes/buffer-budget.js';
import { relay } from '../../src/bytes/relay.js';
import { descriptorOf, readInto } from '../../src/bytes/socket-internals.js';
import { SocketWire } from '../../src/bytes/socket-wire.js';
import { KiB, MiB } from '../../src/bytes/units.js';
import { WireDuplex } from '../../src/bytes/wire-duplex.js';
import { deferred } from '../../src/time/deferred.js';
import { endingOf, LOOPBACK, readAll, seededBytes, sha256, socketPair, tcpServer } from '../support/sockets.js';

/** With a shared key, TLS needs no certificate. */
async function tlsPair(): Promise<Duplex[]> {
  const [psk, common] = [seededBytes(32), { ciphers: 'PSK', maxVersion: 'TLSv1.2' } as const];
  const server = tls.createServer({ ...common, pskCallback: () => psk }).listen(0, LOOPBACK);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const identity = { pskCallback: () => ({ psk, identity: 'test' }), checkServerIdentity: () => undefined };
  const near = tls.connect({ ...common, ...identity, host: LOOPBACK, port });
  const [[far]] = await Promise.all([once(server, 'secureConnection'), once(near, 'secureConnect')]);
  server.close();
  onTestFinished(() => [near, far].forEach((socket) => socket.destroy()));
  return [near, far];
}

async function connectingPair(): Promise<Duplex[]> {
  const { server, port } = await tcpServer(() => {});
  const near = new WireDuplex(new SocketWire(connect({ host: 'localhost', port })));
  return [near, (await once(server, 'connection'))[0]];
}

function duplexPair(): Duplex[] {
  const [up, down] = [new PassThrough(), new PassThrough()];
  return [Duplex.from({ readable: down, writable: up }), Duplex.from({ readable: up, writable: down })];
}

function listenTo(wire: SocketWire) {
  const [chunks, closed, ended] = [[] as Buffer[], deferred<Error | undefined>(), deferred()];
  wire.listen({ data: (c) => void chunks.push(Buffer.from(c)), end: ended.resolve, drain() {}, close: closed.resolve });
  return { text: () => String(Buffer.concat(chunks)), closed: closed.promise, ended: ended.promise };
}

test.for([
  ['TCP', socketPair],
  ['TLS', tlsPair],
  ['a socket that is still connecting', connectingPair],
  ['a plain Duplex', duplexPair],
] as const)('over %s, writes of every size come back whole, after a half-close', async ([, makePair]) => {
  const [near, far] = (await makePair()).map((socket) => new WireDuplex(new SocketWire(socket)));
  const sent = seededBytes(12 * MiB);
  const sizes = [1, 4096, 17, 300 * KiB, 65_536, 2 * MiB, 100];
  far.pipe(far);
  for (let offset = 0, turn = 0; offset < sent.length; turn++) {
    near.write(sent.subarray(offset, (offset += sizes[turn % sizes.length])));
  }
  near.end();
  const closed = Promise.all([once(near, 'close'), once(far, 'close')]);
  expect(sha256(await readAll(near))).toBe(sha256(sent));
  await closed;
});

describe('the shared read buffer', () => {
  test("Node's private fields are where they are expected, on an accepted socket too", async () => {
    const [near, accepted] = await socketPair();
    const [buffer, read] = [Buffer.alloc(64), deferred<string>()];
    expect(descriptorOf(accepted)).toBeGreaterThan(2);
    expect(readInto(accepted, buffer, (length) => (read.resolve(buffer.toString('utf8', 0, length)), true))).toBe(true);
    near.write('in place');
    expect(await read.promise).toBe('in place');
  });

  test('a field that has moved is reported', () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    expect(descriptorOf({} as Socket)).toBe(-1);
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('net.Socket has no _handle.fd'));
  });

  test('relays whose writes must wait do not mix their bytes', async () => {
    const relays = [0, 1, 2, 3].map(async (seed) => {
      const [[source, a], [b, sink]] = [await socketPair(), await socketPair()];
      const done = new Promise((resolve) => relay(new SocketWire(a), new SocketWire(b), resolve));
      const sent = seededBytes(12 * MiB, seed);
      source.end(sent);
      sink.end();
      await vi.waitUntil(() => a.isPaused() || a.readableEnded, 20_000);
      expect(sha256(await readAll(sink))).toBe(sha256(sent));
      expect(await done).toBeUndefined();
    });
    await Promise.all(relays);
  });
});

describe('SocketWire', () => {
  test('delivers what the socket had read before it was wrapped', async () => {
    const [near, far] = await socketPair();
    near.write('early, ');
    await once(far, 'readable');
    const heard = listenTo(new SocketWire(far));
    near.end('late');
    await heard.ended;
    expect(heard.text()).toBe('early, late');
  });

  test('reports an end that came before it was wrapped', async () => {
    const [near, far] = await socketPair();
    near.end();
    await readAll(far);
    const wire = new SocketWire(far);
    const heard = listenTo(wire);
    await heard.ended;
    wire.end();
    expect(await heard.closed).toBeUndefined();
  });

  test('reports a socket that was already destroyed', async () => {
    const [socket] = await socketPair();
    expect(await listenTo(new SocketWire(socket.destroy())).closed).toMatchObject({ code: 'reset' });
  });

  test("delivers the peer's last words ahead of a failed write", async () => {
    const [near, far] = await socketPair();
    const wire = new SocketWire(far);
    wire.pause();
    const heard = listenTo(wire);
    near.write('413 too large');
    await once(near.resetAndDestroy(), 'close');
    wire.write(Buffer.from('more of the upload'));
    expect([(await heard.closed)?.message, heard.text()]).toEqual(['connection reset', '413 too large']);
  });

  test('is reset when its reader stalls past the buffer budget', async () => {
    const [near, far] = await socketPair();
    bufferBudget.limitBytes = MiB;
    onTestFinished(() => void (bufferBudget.limitBytes = DEFAULT_BUFFER_LIMIT_BYTES));
    const wire = new SocketWire(near);
    expect(wire.write(Buffer.alloc(32 * MiB))).toBe(false);
    expect(await listenTo(wire).closed).toMatchObject({ code: 'limit' });
    expect([await endingOf(far), bufferBudget.heldBytes]).toEqual(['reset', 0]);
  });
});

test('relay passes a reset', async () => {
  const [[source, a], [b, sink]] = [await socketPair(), await socketPair()];
  const done = new Promise((resolve) => relay(new SocketWire(a), new SocketWire(b), resolve));
  source.resetAndDestroy();
  expect([await endingOf(sink), await done]).toMatchObject(['reset', { code: 'reset' }]);
});
