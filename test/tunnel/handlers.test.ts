import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { deferred } from '../../src/time/deferred.js';
import { isTimeout, Pool, TimedHandler, TowlineError } from '../../src/tunnel/index.js';
import { TCP_ID, UDP_ID } from '../support/streams.js';

describe('TimedHandler', () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  function started(ttlMs: number) {
    const onIdle = vi.fn();
    const handler = new TimedHandler(ttlMs, onIdle);
    handler.start();
    return { handler, onIdle };
  }

  test('goes idle once, a TTL after the last reset', () => {
    const { handler, onIdle } = started(100);
    vi.advanceTimersByTime(99);
    expect(handler.reset()).toBe(true);
    vi.advanceTimersByTime(99);
    expect(handler.idle).toBe(false);
    vi.advanceTimersByTime(1);
    expect([handler.idle, handler.reset()]).toEqual([true, false]);
    vi.advanceTimersByTime(1000);
    expect(onIdle).toHaveBeenCalledOnce();
  });

  test.for([60, 500, 2 ** 32])('a new TTL of %i ms counts from the last activity', (ttlMs) => {
    const { handler } = started(100);
    vi.advanceTimersByTime(50);
    handler.ttlMs = ttlMs;
    vi.advanceTimersByTime(ttlMs - 51);
    expect([handler.ttlMs, handler.idle]).toEqual([ttlMs, false]);
    vi.advanceTimersByTime(1);
    expect(handler.idle).toBe(true);
  });

  test('stays stopped when its TTL changes', () => {
    const { handler } = started(100);
    handler.stop();
    handler.ttlMs = 1;
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('Pool', () => {
  const handler = () => ({ close: vi.fn() });
  type Handler = ReturnType<typeof handler>;

  test('callers that race share one creation', async () => {
    const [pool, creation, made] = [new Pool<Handler>(), deferred<Handler>(), handler()];
    const create = vi.fn(() => creation.promise);
    const callers = Array.from({ length: 20 }, () => pool.getOrCreate(TCP_ID, create));
    expect([pool.get(TCP_ID), pool.size]).toEqual([undefined, 1]);
    creation.resolve(made);
    expect(new Set([...(await Promise.all(callers)), pool.get(TCP_ID)])).toEqual(new Set([made]));
    expect(create).toHaveBeenCalledOnce();
  });

  test('a failed creation fails every caller, and the next one tries again', async () => {
    const pool = new Pool<Handler>();
    const fail = () => Promise.reject(new Error('no luck'));
    const callers = [pool.getOrCreate(TCP_ID, fail), pool.getOrCreate(TCP_ID, handler)];
    for (const caller of callers) await expect(caller).rejects.toThrow('no luck');
    expect(await pool.getOrCreate(TCP_ID, handler)).toBe(pool.get(TCP_ID));
  });

  test("a handler's release never removes its successor", async () => {
    const [pool, create] = [new Pool<Handler>(), vi.fn<(release: () => void) => Handler>(handler)];
    const first = await pool.getOrCreate(TCP_ID, create);
    pool.release(TCP_ID);
    const second = await pool.getOrCreate(TCP_ID, create);
    const [[releaseFirst], [releaseSecond]] = create.mock.calls;
    releaseFirst();
    expect(pool.get(TCP_ID)).toBe(second);
    releaseSecond();
    expect([pool.size, first.close.mock.calls]).toEqual([0, []]);
  });

  test('closeAll also closes a handler that was still being created', async () => {
    const [pool, creation, late] = [new Pool<Handler>(), deferred<Handler>(), handler()];
    const live = await pool.getOrCreate(TCP_ID, handler);
    const pending = pool.getOrCreate(UDP_ID, () => creation.promise);
    pool.closeAll();
    creation.resolve(late);
    await expect(pending).rejects.toMatchObject({ code: 'aborted' });
    expect([live.close.mock.calls.length, late.close.mock.calls.length, pool.size]).toEqual([1, 1, 0]);
  });
});

test('isTimeout knows the time-outs of Towline, sockets and signals', () => {
  const system = (code: string) => Object.assign(new Error(code), { code });
  const signal = new DOMException('late', 'TimeoutError');
  const timeouts = [new TowlineError('timeout', ''), system('ETIMEDOUT'), signal, new Error('', { cause: signal })];
  const others = [new TowlineError('reset', 'timeout'), system('ECONNRESET'), AbortSignal.abort().reason, undefined];
  expect([timeouts.every(isTimeout), others.some(isTimeout)]).toEqual([true, false]);
});
