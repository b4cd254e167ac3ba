import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { bufferBudget, DEFAULT_BUFFER_LIMIT_BYTES, Holding } from '../../src/bytes/buffer-budget.js';
import { ByteQueue } from '../../src/bytes/byte-queue.js';
import { INITIAL_WINDOW_BYTES, MAX_WINDOW_BYTES, ReceiveWindow } from '../../src/bytes/receive-window.js';
import { KiB, MiB } from '../../src/bytes/units.js';
import { seededBytes } from '../support/sockets.js';

afterEach(() => void (bufferBudget.limitBytes = DEFAULT_BUFFER_LIMIT_BYTES));

describe('ByteQueue', () => {
  const owner = { reset() {} };

  test('two queues that share the pools each behave as one long buffer', () => {
    const source = seededBytes(400 * KiB);
    const size = fc.oneof(fc.nat(20), fc.constantFrom(4095, 4096, 4097, 65_536), fc.nat(150 * KiB));
    const step = fc.record({ which: fc.nat(1), pushes: fc.boolean(), size, from: fc.nat(200 * KiB) });
    const property = fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
      const queues = [0, 1].map(() => ({ queue: new ByteQueue(owner), model: Buffer.alloc(0) }));
      for (const { which, pushes, size, from } of steps) {
        const { queue, model } = queues[which];
        const taken = pushes ? 0 : Math.min(size, model.length);
        expect(queue.peekWhole(taken).equals(model.subarray(0, taken))).toBe(true);
        if (pushes) queue.push(source.subarray(0, from + size), from);
        else queue.consume(taken);
        const next = pushes ? Buffer.concat([model, source.subarray(from, from + size)]) : model.subarray(taken);
        queues[which].model = next;
        expect([queue.length, Buffer.concat(queue.views(Infinity)).equals(next)]).toEqual([next.length, true]);
        expect(bufferBudget.heldBytes).toBe(queues[0].model.length + queues[1].model.length);
      }
      for (const { queue } of queues) queue.clear();
    });
    fc.assert(property, { seed: 3, numRuns: 60 });
  });

  test('a view stays whole after clear, since a write may still hold it', () => {
    const [first, second] = [new ByteQueue(owner), new ByteQueue(owner)];
    first.push(Buffer.from('kept'));
    const view = first.peek();
    first.clear();
    second.push(Buffer.from('next'));
    second.clear();
    expect(String(view)).toBe('kept');
  });
});

test('the buffer budget resets the largest holders, later, and only as many as it must', async () => {
  bufferBudget.limitBytes = 100;
  const owners = [30, 80, 10, 70].map((bytes) => ({ bytes, reset: vi.fn() }));
  const holdings = owners.map((owner) => new Holding(owner));
  holdings.forEach((holding, index) => holding.set(owners[index].bytes));
  const resets = () => owners.map(({ reset }) => reset.mock.calls[0]?.[0].code);
  expect(resets().some(Boolean)).toBe(false);
  await Promise.resolve();
  expect([resets(), bufferBudget.heldBytes]).toEqual([[undefined, 'limit', undefined, 'limit'], 40]);
  for (const holding of holdings) holding.set(0);
});

describe('ReceiveWindow', () => {
  const ROUND_TRIP_MS = 50;
  const made: ReceiveWindow[] = [];
  let nowMs = 0;
  afterEach(() => made.splice(0).forEach((window) => window.release()));

  /** A window after 40 round trips, in each of which the reader took all that it could. */
  function windowAfterReading(bytesPerRoundTrip: number, roundTrips = 40) {
    const window = new ReceiveWindow({ roundTripMs: ROUND_TRIP_MS }, undefined, undefined, () => nowMs);
    made.push(window);
    for (let round = 0; round < roundTrips; round++) {
      nowMs += ROUND_TRIP_MS;
      window.spend(Math.min(window.credit, bytesPerRoundTrip));
      window.grant();
    }
    return window;
  }

  test('grants only what is worth a message', () => {
    const window = windowAfterReading(0);
    window.spend(KiB);
    expect(window.grant()).toBe(0);
    window.spend(99 * KiB);
    expect([window.grant(), window.credit]).toEqual([100 * KiB, INITIAL_WINDOW_BYTES]);
  });

  test.for([
    [10 * KiB, INITIAL_WINDOW_BYTES],
    [MiB, 2 * MiB],
    [Infinity, MAX_WINDOW_BYTES],
  ])('a reader of %d bytes a round trip gets a window of %d', ([rate, size]) => {
    expect(windowAfterReading(rate).size).toBe(size);
  });

  test('all windows together stay within the budget, and stalled ones keep their share', () => {
    bufferBudget.limitBytes = 20 * MiB;
    for (let count = 0; count < 10; count++) {
      const window = windowAfterReading(Infinity);
      window.spend(window.credit);
    }
    expect(made.reduce((sum, { size }) => sum + size - INITIAL_WINDOW_BYTES, 0)).toBeLessThanOrEqual(8 * MiB);
    expect(made[0].size).toBeGreaterThan(4 * MiB);
  });

  test('an idle window gives its share to a busy one', () => {
    bufferBudget.limitBytes = 20 * MiB;
    const idle = windowAfterReading(Infinity);
    nowMs += 10_000;
    expect(windowAfterReading(Infinity).size).toBeGreaterThan(4 * MiB);
    expect(idle.size).toBe(INITIAL_WINDOW_BYTES);
  });
});
