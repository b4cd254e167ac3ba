import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bufferBudget, DEFAULT_BUFFER_LIMIT_BYTES } from '../../src/bytes/buffer-budget.js';
import { INITIAL_WINDOW_BYTES } from '../../src/bytes/receive-window.js';
import { KiB, MiB } from '../../src/bytes/units.js';
import { acceptStream, Capability, channelPair, Code, CounterProbe, message } from '../../src/tunnel/index.js';
import { openStream, readLoop, readStreamOk, streamInfoMessage, streamPair } from '../../src/tunnel/index.js';
import { dialRejectMessage, toDuplex, TowlineError, writeLoop } from '../../src/tunnel/index.js';
import { readAll } from '../support/sockets.js';
import { data, fillUntilStalled, readData, TCP_ID, UDP_ID } from '../support/streams.js';
import { acceptedFromRawPeer, rawPeer } from './raw-peer.js';

const TOWLINE = Capability.Towline | Capability.Credit;
const OVER = new TowlineError('aborted', 'over');

function streamInfoOfVersion(version: number) {
  const built = streamInfoMessage({ id: TCP_ID, sessionId: 's', roundTripLatencyMs: 0, dialTimeoutMs: 0 });
  built.body[0] = version;
  return built;
}

describe('version negotiation', () => {
  test.for([0, 1])('an opener of version %i is refused, and told why', async (version) => {
    const { channel, far, closed } = rawPeer();
    far.send(streamInfoOfVersion(version));
    await expect(acceptStream(channel)).rejects.toMatchObject({ code: 'unsupported' });
    expect((await closed)?.message).toBe(`the peer speaks tunnel version ${version}; upgrade it to speak 2`);
  });

  test('a newer opener is answered with version 2', async () => {
    const { channel, far, hears } = rawPeer();
    far.send(streamInfoOfVersion(7));
    expect(await acceptStream(channel)).toMatchObject({ peerVersion: 7, peerCapabilities: 0 });
    expect(readStreamOk(await hears(Code.StreamOK)).version).toBe(2);
  });

  test('an opener refuses an older acceptor and takes a newer one', async () => {
    const [older, newer] = [1, 3].map((version) => {
      const { channel, far } = rawPeer();
      far.send(message(Code.StreamOK, Buffer.of(version)));
      return openStream(channel, { id: TCP_ID });
    });
    await expect(older.ready).rejects.toMatchObject({ code: 'unsupported' });
    await newer.ready;
    expect(newer.peerVersion).toBe(3);
  });
});

describe('the handshake', () => {
  test('times out on both sides', async () => {
    await expect(acceptStream(rawPeer().channel, { handshakeTimeoutMs: 10 })).rejects.toThrow('no StreamInfo within');
    const stream = openStream(rawPeer().channel, { id: TCP_ID, handshakeTimeoutMs: 10 });
    await expect(stream.ready).rejects.toMatchObject({ code: 'timeout' });
  });

  test('may be given no deadline', async () => {
    const stream = openStream(rawPeer().channel, { id: TCP_ID, handshakeTimeoutMs: Infinity });
    await expect(stream.receive(AbortSignal.timeout(30))).rejects.toMatchObject({ code: 'timeout' });
    expect(stream.closed).toBe(false);
    stream.reset(OVER);
  });

  test('must come first', async () => {
    const { channel, far } = rawPeer();
    far.send(data('hello'));
    await expect(acceptStream(channel)).rejects.toThrow('expected StreamInfo but got Normal');
  });

  test('fails for the opener with what admit throws', async () => {
    const [near, far] = channelPair();
    const stream = openStream(near, { id: TCP_ID, sessionId: 'stranger' });
    const admit = ({ sessionId }: { sessionId: string }) => {
      throw new TowlineError('not-found', `no session ${sessionId}`);
    };
    await expect(acceptStream(far, { admit })).rejects.toThrow('no session stranger');
    await expect(stream.ready).rejects.toThrow('no session stranger');
  });

  test('is not held up by early data or an early pause', async () => {
    const [near, far] = channelPair();
    const opener = openStream(near, { id: TCP_ID });
    opener.pause();
    opener.send(data('early'));
    opener.closeSend();
    expect(String(await readData(await acceptStream(far)))).toBe('early');
    await opener.ready;
  });
});

describe('a faulty peer', () => {
  test.for([
    ['an unknown code', TCP_ID, [message(42)], 'unexpected Unknown(42) message'],
    ['a second StreamInfo', TCP_ID, [streamInfoOfVersion(2)], 'unexpected StreamInfo message'],
    ['data after CloseSend', TCP_ID, [message(Code.CloseSend), data('x')], 'data after CloseSend'],
    ['an empty Credit', TCP_ID, [message(Code.Credit)], 'malformed Credit'],
    ['more data than its credit', TCP_ID, [data(Buffer.alloc(MiB))], 'data beyond the credit'],
    ['an oversized datagram', UDP_ID, [data(Buffer.alloc(65_536))], '65535 bytes at most'],
    ['a flood of control messages', TCP_ID, Array(40_000).fill(message(Code.DialOK)), 'too many unread messages'],
  ] as const)('that sends %s is refused', async ([, id, messages, reason]) => {
    const { far, closed, stream } = await acceptedFromRawPeer(TOWLINE, id);
    for (const outgoing of messages) far.send(outgoing);
    expect((await closed)?.message).toContain(reason);
    expect(stream.closed).toBe(true);
  });
});

describe('a Telepresence peer', () => {
  test('says CloseSend by ending its call', async () => {
    const { far, stream } = await acceptedFromRawPeer();
    far.send(data(Buffer.alloc(MiB)));
    far.close();
    expect(await readData(stream)).toHaveLength(MiB);
  });

  test('is sent no extension, and need give no credit', async () => {
    const { far, stream, heard, hears } = await acceptedFromRawPeer();
    far.send(data(Buffer.alloc(MiB)));
    await stream.receive();
    stream.send(message(Code.KeepAlive, Buffer.of(1)));
    await writeLoop(stream, [data(Buffer.alloc(2 * MiB))]);
    await hears(Code.CloseSend);
    const control = heard.slice(1).filter(({ code }) => code !== Code.Normal);
    expect(control).toEqual([message(Code.KeepAlive), message(Code.CloseSend)]);
  });
});

describe('flow control', () => {
  test('a paused reader is sent one window, and the rest after it resumes', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    let received = 0;
    far.pause();
    far.listen({ message: ({ body }) => (received += body.length), drain() {}, close() {} });
    near.send(data(Buffer.alloc(MiB)));
    await vi.waitUntil(() => received >= INITIAL_WINDOW_BYTES);
    await fillUntilStalled(near);
    expect(received).toBe(INITIAL_WINDOW_BYTES);
    far.resume();
    await near.drained();
    await vi.waitUntil(() => received === MiB + 64 * KiB);
  });

  test('empty datagrams use up credit too', async () => {
    const [near] = await streamPair({ id: UDP_ID });
    let sent = 1;
    while (near.send(data('')) && sent < 100_000) sent++;
    expect(sent).toBeLessThanOrEqual(4096);
    near.reset(OVER);
  });

  test('past the buffer budget the largest holder is reset, and the others go on', async () => {
    const [[hog], [modest, reader]] = [await streamPair({ id: TCP_ID }), await streamPair({ id: TCP_ID })];
    bufferBudget.limitBytes = bufferBudget.heldBytes + 4 * MiB;
    onTestFinished(() => void (bufferBudget.limitBytes = DEFAULT_BUFFER_LIMIT_BYTES));
    hog.send(data(Buffer.alloc(4 * MiB)));
    const written = writeLoop(modest, [data(Buffer.alloc(MiB))]);
    await expect(hog.drained()).rejects.toMatchObject({ code: 'limit' });
    expect(await readData(reader)).toHaveLength(MiB);
    await written;
  });

  test('a stream that is reset gives back all that it held', async () => {
    const heldBefore = bufferBudget.heldBytes;
    const [near, far] = await streamPair({ id: TCP_ID });
    near.send(data(Buffer.alloc(MiB)));
    await fillUntilStalled(near);
    expect(bufferBudget.heldBytes).toBeGreaterThan(heldBefore + MiB);
    near.reset(OVER);
    await vi.waitUntil(() => far.closed);
    expect(bufferBudget.heldBytes).toBe(heldBefore);
  });
});

describe('reading and writing', () => {
  test('misuse throws, and leaves the stream open', async () => {
    const [near] = await streamPair({ id: UDP_ID });
    expect(() => near.send(data(Buffer.alloc(65_536)))).toThrow('65535 bytes at most');
    near.closeSend();
    expect(() => near.send(data('x'))).toThrow('data after CloseSend');
    void near.receive();
    await expect(near.receive()).rejects.toThrow('already has a reader');
    expect(near.closed).toBe(false);
  });

  test('the loops count data alone, and a probe reports each byte once', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    const [sent, received] = [new CounterProbe('sent'), new CounterProbe('received')];
    await writeLoop(near, [message(Code.Session, Buffer.from('abc')), data('hello')], { probe: sent });
    const codes = [];
    for await (const { code } of readLoop(far, { probe: received })) codes.push(code);
    expect(codes).toEqual([Code.Session, Code.Normal]);
    expect([sent.value, received.takeUnreported(), received.takeUnreported(), received.value]).toEqual([5, 5, 0, 5]);
  });

  test('an aborted writeLoop resets the stream', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    const written = writeLoop(near, [data(Buffer.alloc(MiB))], { signal: AbortSignal.timeout(10) });
    await expect(written).rejects.toMatchObject({ code: 'timeout' });
    await expect(readData(far)).rejects.toMatchObject({ code: 'reset' });
  });

  test('writeLoop fails if the peer leaves before the last message is sent', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    const written = writeLoop(near, [data(Buffer.alloc(MiB))]);
    far.closeSend();
    far.close();
    await expect(written).rejects.toThrow('closed before everything was sent');
  });

  test('a Duplex fails with the reason of a rejected dial', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    far.send(dialRejectMessage(new TowlineError('refused', 'nobody home')));
    await expect(readAll(toDuplex(near))).rejects.toMatchObject({ code: 'refused', message: 'nobody home' });
  });
});
