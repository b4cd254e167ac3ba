import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { BidiPipe, Code, ConnID, Dialer, message, readDialReject, sessionMessage } from '../../src/tunnel/index.js';
import { streamMetrics, streamPair, TowlineError, writeLoop } from '../../src/tunnel/index.js';
import type { BidiPipeOptions, DialerOptions, OpenOptions, Stream } from '../../src/tunnel/index.js';
import { closedPort, hasIpv6, LOOPBACK, sha256, tcpEcho, udpEcho } from '../support/sockets.js';
import { data, fillUntilStalled, idTo, readData, TCP_ID } from '../support/streams.js';
import { acceptedFromRawPeer } from './raw-peer.js';

function started<E extends Dialer | BidiPipe>(endpoint: E) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  endpoint.start(stop.signal);
  return { done: endpoint.done, stop };
}

async function dial(open: OpenOptions, options?: DialerOptions) {
  const [stream, accepted] = await streamPair(open);
  return { stream, ...started(new Dialer(accepted, options)) };
}

const rejectionOn = async (stream: Stream) => readDialReject((await stream.receive())!);

describe('Dialer', () => {
  test.for(hasIpv6 ? [LOOPBACK, '::1'] : [LOOPBACK])('answers DialOK, then carries TCP to %s', async (host) => {
    const { stream, done } = await dial({ id: idTo('tcp', await tcpEcho({ host, greeting: 'hi ' })) });
    await writeLoop(stream, [data('there')]);
    expect(await stream.receive()).toEqual(message(Code.DialOK));
    expect(String(await readData(stream))).toBe('hi there');
    expect(await done).toEqual({ reason: 'close-send' });
  });

  test.for(hasIpv6 ? [LOOPBACK, '::1'] : [LOOPBACK])('carries whole datagrams to %s', async (host) => {
    const { stream, done } = await dial({ id: idTo('udp', await udpEcho({ host })) });
    expect(await stream.receive()).toEqual(message(Code.DialOK));
    for (const size of [0, 1, 65_507]) {
      stream.send(data(Buffer.alloc(size, 7)));
      expect((await stream.receive())?.body.equals(Buffer.alloc(size, 7))).toBe(true);
    }
    stream.closeSend();
    expect(await done).toEqual({ reason: 'close-send' });
  });

  test('delivers and ends a UDP flow that was closed before the dial finished', async () => {
    const target = await udpEcho();
    const [stream, accepted] = await streamPair({ id: idTo('udp', target) });
    await writeLoop(stream, [data('only one')]);
    await new Promise(setImmediate);
    expect(await started(new Dialer(accepted)).done).toEqual({ reason: 'close-send' });
    await vi.waitUntil(() => target.senders.length === 1, 9000);
  });

  test('drops a datagram that UDP cannot carry, and goes on', async () => {
    const onDrop = vi.fn();
    const { stream } = await dial({ id: idTo('udp', await udpEcho()) }, { onDrop });
    await stream.receive();
    stream.send(data(Buffer.alloc(65_535)));
    stream.send(data('next'));
    expect(await stream.receive()).toEqual(data('next'));
    expect(onDrop).toHaveBeenCalledOnce();
  });

  test('ends a UDP flow whose target is not listening', async () => {
    const target = await udpEcho();
    target.socket.close();
    const { stream, done } = await dial({ id: idTo('udp', target) });
    stream.send(data('anyone?'));
    expect(await done).toMatchObject({ reason: 'local-failure', error: { code: 'refused' } });
  });

  test('rejects with the reason when nothing listens', async () => {
    const [target, onDial] = [await closedPort(), vi.fn()];
    const { stream, done } = await dial({ id: idTo('tcp', target) }, { onDial });
    const error = { code: 'refused', message: `cannot reach 127.0.0.1:${target.port}: connection refused` };
    expect(await rejectionOn(stream)).toMatchObject(error);
    expect(await done).toMatchObject({ reason: 'rejected', error });
    expect(onDial.mock.calls).toMatchObject([[error]]);
  });

  test('dials the name in the handshake, through its resolver', async () => {
    const { port } = await tcpEcho();
    const resolve = vi.fn(() => [LOOPBACK]);
    const open = { id: idTo('tcp', { host: '127.0.0.9', port }), extensions: { host: 'db.shop' } };
    expect(await (await dial(open, { resolve })).stream.receive()).toEqual(message(Code.DialOK));
    expect(resolve).toHaveBeenCalledWith({ host: 'db.shop', port }, 'tcp');
  });

  test("keeps to the stream's dial timeout, and stops on abort", async () => {
    const resolve = () => new Promise<string[]>(() => {});
    const id = idTo('tcp', await tcpEcho());
    expect((await rejectionOn((await dial({ id, dialTimeoutMs: 10 }, { resolve })).stream)).code).toBe('timeout');
    const { stop, done } = await dial({ id }, { resolve });
    stop.abort();
    expect((await done).reason).toBe('aborted');
  });

  test('rejects an unknown protocol and port 0', async () => {
    expect((await rejectionOn((await dial({ id: ConnID.zero })).stream)).code).toBe('unsupported');
    const id = idTo('tcp', { host: LOOPBACK, port: 0 });
    expect((await rejectionOn((await dial({ id })).stream)).code).toBe('invalid');
  });

  test('frees the connection of a stream that was reset during the dial', async () => {
    const target = await tcpEcho();
    const [stream, accepted] = await streamPair({ id: idTo('tcp', target) });
    stream.reset(new TowlineError('aborted', 'never mind'));
    expect((await started(new Dialer(accepted)).done).reason).toBe('disconnect');
    await vi.waitUntil(() => target.sockets.size === 0, 9000);
  });
});

describe('BidiPipe', () => {
  async function piped(options?: BidiPipeOptions, id = TCP_ID) {
    const [[left, a], [b, right]] = [await streamPair({ id }), await streamPair({ id })];
    return { left, right, ...started(new BidiPipe(a, b, options)) };
  }

  test('passes data and half-closes, and counts each direction', async () => {
    const [counter, { ingress, egress }, onDial] = [{ value: 0 }, streamMetrics(), vi.fn()];
    const { left, right, done } = await piped({ counter, probeA: ingress, probeB: egress, onDial });
    await writeLoop(left, [sessionMessage('for the pipe alone'), data('ping')]);
    expect([await right.receive(), await right.receive()]).toEqual([data('ping'), message(Code.CloseSend)]);
    expect(counter.value).toBe(1);
    await writeLoop(right, [message(Code.DialOK), data('pong!')]);
    expect(String(await readData(left))).toBe('pong!');
    expect(await done).toEqual({ reason: 'close-send' });
    expect([counter.value, ingress.value, egress.value, onDial.mock.calls]).toEqual([0, 4, 5, [[]]]);
  });

  test('passes backpressure, and delivers what is queued behind both CloseSends', async () => {
    const { left, right, done } = await piped();
    right.closeSend();
    const sent = await fillUntilStalled(left);
    left.closeSend();
    expect(sha256(await readData(right))).toBe(sha256(sent));
    expect((await done).error).toBeUndefined();
  });

  test('passes a reset', async () => {
    const counter = { value: 0 };
    const { left, right, done } = await piped({ counter });
    right.reset(new TowlineError('aborted', 'enough'));
    await expect(left.receive()).rejects.toMatchObject({ code: 'reset' });
    expect([(await done).reason, counter.value]).toEqual(['disconnect', 0]);
  });

  test('resets both streams on abort', async () => {
    const { left, right, done, stop } = await piped();
    stop.abort();
    for (const stream of [left, right]) await expect(stream.receive()).rejects.toMatchObject({ code: 'reset' });
    expect((await done).reason).toBe('aborted');
  });

  test('passes a rejected dial with its reason', async () => {
    const { left, right, done } = await piped({}, idTo('tcp', await closedPort()));
    started(new Dialer(right));
    expect((await rejectionOn(left)).message).toContain('connection refused');
    expect((await done).reason).toBe('rejected');
  });

  test('translates between a Towline and a Telepresence peer', async () => {
    const [towline, a] = await streamPair({ id: TCP_ID });
    const telepresence = await acceptedFromRawPeer();
    started(new BidiPipe(a, telepresence.stream));
    towline.send(message(Code.KeepAlive, Buffer.of(1)));
    expect(await telepresence.hears(Code.KeepAlive)).toEqual(message(Code.KeepAlive));
    telepresence.far.send(data('last words'));
    telepresence.far.close();
    expect(String(await readData(towline))).toBe('last words');
  });
});
