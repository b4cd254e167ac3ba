import { once } from 'node:events';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bufferBudget } from '../../src/bytes/buffer-budget.js';
import { MiB } from '../../src/bytes/units.js';
import { settlesWithin } from '../../src/time/abort.js';
import { Code, ConnEndpoint, CounterProbe, dialRejectMessage, message } from '../../src/tunnel/index.js';
import { streamPair, TowlineError, type ConnEndpointOptions, type Stream } from '../../src/tunnel/index.js';
import { endingOf, readAll, readToEnd, roundTrip, seededBytes, sha256, socketPair } from '../support/sockets.js';
import { data, readData, staysPending, TCP_ID } from '../support/streams.js';

/** An endpoint on the stream, and the application's end of its socket. */
async function serve(stream: Stream, options?: ConnEndpointOptions) {
  const [app, socket] = await socketPair();
  const stop = new AbortController();
  const endpoint = new ConnEndpoint(stream, socket, options);
  endpoint.start(stop.signal);
  onTestFinished(() => stop.abort());
  return { app, socket, endpoint, done: endpoint.done, stop };
}

async function tunnel(nearOptions?: ConnEndpointOptions, farOptions?: ConnEndpointOptions) {
  const [near, far] = await streamPair({ id: TCP_ID });
  return Promise.all([serve(near, nearOptions), serve(far, farOptions)]);
}

test('carries bulk data both ways at once, and counts it', async () => {
  const [sent, received] = [new CounterProbe('sent'), new CounterProbe('received')];
  const [near, far] = await tunnel({ sent, received });
  const [up, down] = [seededBytes(24 * MiB, 'up'), seededBytes(9 * MiB + 7, 'down')];
  near.app.end(up);
  far.app.end(down);
  expect((await Promise.all([readAll(far.app), readAll(near.app)])).map(sha256)).toEqual([up, down].map(sha256));
  for (const { done } of [near, far]) expect((await done).error).toBeUndefined();
  expect([sent.value, received.value]).toEqual([up.length, down.length]);
});

describe('the six endings', () => {
  test("local EOF and the peer's CloseSend are a half-close", async () => {
    const [near, far] = await tunnel();
    near.app.end('question');
    expect(await readToEnd(far.app)).toEqual({ data: Buffer.from('question'), ending: 'end' });
    far.app.end('answer');
    expect(await readToEnd(near.app)).toEqual({ data: Buffer.from('answer'), ending: 'end' });
    expect([await near.done, await far.done]).toEqual([{ reason: 'eof' }, { reason: 'close-send' }]);
    expect([near.socket.destroyed, far.socket.destroyed]).toEqual([true, true]);
  });

  test("a local reset becomes the peer's Disconnect, and a reset of the far socket", async () => {
    const [near, far] = await tunnel();
    near.app.resetAndDestroy();
    expect(await endingOf(far.app)).toBe('reset');
    expect(await near.done).toMatchObject({ reason: 'local-failure', error: { code: 'reset' } });
    expect(await far.done).toMatchObject({ reason: 'disconnect', error: { code: 'reset' } });
  });

  test('data followed at once by a reset does not pass for a whole answer', async () => {
    const [near, far] = await tunnel();
    near.app.write('half an answer');
    near.app.resetAndDestroy();
    expect(await endingOf(far.app)).toBe('reset');
  });

  test('a local write that fails resets the far socket', async () => {
    const [near, far] = await tunnel();
    near.app.destroy();
    expect(await endingOf(far.app)).toBe('end');
    const keepWriting = setInterval(() => far.app.write('anyone there?'), 5);
    onTestFinished(() => clearInterval(keepWriting));
    expect(await near.done).toMatchObject({ reason: 'local-failure' });
    await vi.waitUntil(() => far.app.errored, 9000);
  });

  test('the idle TTL resets both sockets', async () => {
    const [near, far] = await tunnel({ ttlMs: 50, keepAlive: false });
    expect(await Promise.all([endingOf(near.app), endingOf(far.app)])).toEqual(['reset', 'reset']);
    expect(await near.done).toMatchObject({ reason: 'idle', error: { code: 'timeout', message: 'idle for 50ms' } });
  });

  test('an abort resets both sockets', async () => {
    const [near, far] = await tunnel();
    near.stop.abort();
    expect(await Promise.all([endingOf(near.app), endingOf(far.app)])).toEqual(['reset', 'reset']);
    expect([(await near.done).reason, (await far.done).reason]).toEqual(['aborted', 'disconnect']);
  });
});

describe('a stalled reader', () => {
  test('holds back the writer with little in memory, and loses nothing', async () => {
    const [near, far] = await tunnel();
    const sent = seededBytes(48 * MiB);
    near.app.end(sent);
    expect(await settlesWithin(once(near.app, 'finish'), 300)).toBe(false);
    expect(bufferBudget.heldBytes).toBeLessThan(16 * MiB);
    expect(sha256(await readAll(far.app))).toBe(sha256(sent));
  });

  test('is not idle, even on a half-closed connection', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    const { app, done } = await serve(far, { halfClosedTtlMs: 500 });
    const sent = seededBytes(32 * MiB);
    near.send(data(sent));
    await staysPending(near.drained());
    app.end();
    expect(await settlesWithin(done, 800)).toBe(false);
    near.closeSend();
    expect(sha256(await readAll(app))).toBe(sha256(sent));
  });

  test('that leaves in good order does not strand the writer', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    const { app, socket, done } = await serve(far);
    app.write(Buffer.alloc(4 * MiB));
    await vi.waitUntil(() => socket.isPaused(), 9000);
    near.closeSend();
    near.close();
    expect((await done).reason).toBe('disconnect');
  });
});

describe('the dial', () => {
  test('is reported once, and data goes ahead of it', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    const onDialed = vi.fn();
    const { app } = await serve(near, { onDialed });
    app.end('early');
    expect(String(await readData(far))).toBe('early');
    expect(onDialed).not.toHaveBeenCalled();
    for (const outgoing of [message(Code.DialOK), data('late'), message(Code.CloseSend)]) far.send(outgoing);
    expect(String(await readAll(app))).toBe('late');
    expect(onDialed).toHaveBeenCalledOnce();
  });

  test('resets the socket when it is rejected', async () => {
    const [near, far] = await streamPair({ id: TCP_ID });
    const { app, done } = await serve(near);
    far.send(dialRejectMessage(new TowlineError('denied', 'not there')));
    expect(await endingOf(app)).toBe('reset');
    expect(await done).toMatchObject({ reason: 'rejected', error: { code: 'denied', message: 'not there' } });
  });

  test('is given up when no answer comes', async () => {
    const [near] = await streamPair({ id: TCP_ID, dialTimeoutMs: 10, roundTripLatencyMs: 10 });
    const { done } = await serve(near, { onDialed() {} });
    expect(await done).toMatchObject({ reason: 'rejected', error: { code: 'timeout' } });
  });
});

describe('on a simulated clock', () => {
  const MINUTE_MS = 60_000;

  /** Sockets and the pipe in memory run for real between the minutes. */
  async function passMinutes(minutes: number) {
    for (let minute = 0; minute < minutes; minute++) {
      vi.advanceTimersByTime(MINUTE_MS);
      for (let turn = 0; turn < 4; turn++) await new Promise(setImmediate);
    }
  }

  function simulatedTunnel(nearOptions?: ConnEndpointOptions, farOptions?: ConnEndpointOptions) {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'] });
    onTestFinished(() => void vi.useRealTimers());
    return tunnel(nearOptions, farOptions);
  }

  test('a quiet, open connection outlives its TTL, even where the two TTLs differ', async () => {
    const [near, far] = await simulatedTunnel({ ttlMs: 6 * MINUTE_MS });
    far.app.pipe(far.app);
    await passMinutes(300);
    expect(await roundTrip(near.app, 'still here')).toBe('still here');
  });

  test('without KeepAlive, TCP is reaped after 2 h, and no timer is left', async () => {
    const [near, far] = await simulatedTunnel({ keepAlive: false }, { keepAlive: false });
    await passMinutes(119);
    expect(near.socket.destroyed).toBe(false);
    await passMinutes(1);
    expect([(await near.done).reason, (await far.done).reason]).toEqual(['idle', 'idle']);
    expect(vi.getTimerCount()).toBe(0);
  });

  test('a half-closed connection lives while it is used, and then for 5 min', async () => {
    const [near, far] = await simulatedTunnel();
    near.app.end();
    await readAll(far.app);
    for (let round = 0; round < 3; round++) {
      await passMinutes(4);
      far.app.write('more');
      await once(near.app, 'data');
    }
    await passMinutes(5);
    expect(await near.done).toMatchObject({ reason: 'idle', error: { message: 'idle for 5m' } });
  });
});
