import { describe, expect, test } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { encodeAck, encodeDataHeader, STREAM_WINDOW_BYTES } from '../../src/link/bond/frames.js';
import { World } from './simulator.js';

const CLEAN = { wrongChunks: 0, ends: 1, closes: [undefined] };
const codesOf = (end) => end.closes.map((error) => error?.code);

test.for(Array.from({ length: 30 }, (_, index) => index + 1))('seed %i: each byte arrives once, in order', (seed) => {
  const slots = 1 + (seed % 4);
  const world = new World({ seed, isStriped: slots > 1 });
  const { a, b, random } = world;
  const dial = (slot) => world.connect(slot, { bytesPerMs: 100 + random() * 1000, delayMs: random() * 40 });
  const paths = Array.from({ length: slots }, (_, slot) => dial(slot));
  const total = 2 * MiB + seed;
  world.run(6000, () => {
    for (const end of [a, b]) {
      end.writeUpTo(Math.min(total, world.nowMs * 400), 1 + Math.floor(random() * 5000));
      if (random() < 0.01) end.bond[random() < 0.3 ? 'pause' : 'resume']();
    }
    const slot = Math.floor(random() * slots);
    const mishaps = [
      () => paths[slot].cut(),
      () => paths[slot].freeze(),
      () => paths[slot].freeze(random() * 1500),
      () => (paths[slot] = dial(slot)),
      () => (paths[slot] = dial(slot)),
    ];
    if (world.nowMs === 3000) paths.forEach((path) => path.cut());
    if (random() < 0.006) mishaps[Math.floor(random() * mishaps.length)]();
  });
  dial(0);
  world.run(60_000, () => {
    for (const end of [a, b]) {
      end.bond.resume();
      end.writeUpTo(total);
      if (end.written === total) end.bond.end();
    }
    return a.closes.length > 0 && b.closes.length > 0;
  });
  for (const end of [a, b]) expect(end).toMatchObject({ ...CLEAN, read: total });
  expect(a.bond.status().some((path) => path.retransmissions > 0)).toBe(true);
});

describe('striping, in simulated time', () => {
  /** Bytes a millisecond, for a writer that stays within `windowBytes` of the reader, as a mux stream does. */
  function rateOver(paths, windowBytes = Infinity) {
    const world = new World();
    paths.forEach((conditions, slot) => world.connect(slot, conditions));
    const flood = () => world.a.writeUpTo(world.b.read + windowBytes);
    world.run(1500, flood);
    const before = world.b.read;
    world.run(3000, flood);
    expect(world.b.wrongChunks).toBe(0);
    return (world.b.read - before) / 3000;
  }

  test.for([
    [1, 128 * KiB],
    [1, Infinity],
    [25, Infinity],
  ])('four paths %i ms away add up, under a window of %d', ([delayMs, windowBytes]) => {
    expect(rateOver(Array(4).fill({ bytesPerMs: 2000, delayMs }), windowBytes)).toBeGreaterThan(3.8 * 2000);
  });

  test.for([
    [100, 256 * KiB],
    [100, Infinity],
    [20, 256 * KiB],
    [2, 256 * KiB],
  ])('a slow path %i ms away does not hold a fast one back, under a window of %d', ([delayMs, windowBytes]) => {
    const paths = [
      { bytesPerMs: 200, delayMs },
      { bytesPerMs: 8000, delayMs: 2 },
    ];
    expect(rateOver(paths, windowBytes)).toBeGreaterThan(0.95 * 8000);
  });
});

test('a path that froze is left out, and taken back when it answers', () => {
  const world = new World();
  const [frozen] = [world.connect(0), world.connect(1)];
  const flood = () => world.a.writeUpTo(Infinity);
  const health = () => world.a.bond.status().map((path) => path.isUp);
  world.run(500, flood);
  frozen.freeze(2000);
  const before = world.b.read;
  world.run(1500, flood);
  expect([health(), world.a.bond.isDown]).toEqual([[false, true], false]);
  expect(world.b.read - before).toBeGreaterThan(2 * MiB);
  world.run(2500, flood);
  expect([health(), world.b.wrongChunks]).toEqual([[true, true], 0]);
  expect(world.a.bond.status()[0].bytesPerSecond).toBeGreaterThan(MiB);
});

test.for(['a paused reader', 'a gap'])('%s stops the writer within the window', (cause) => {
  const world = new World();
  const { a, b } = world;
  const paths = [0, 1].map((slot) => world.connect(slot, { bytesPerMs: 100_000 }));
  const total = 2 * STREAM_WINDOW_BYTES;
  world.run(10, () => a.writeUpTo(total));
  if (cause === 'a gap') paths[0].freeze();
  else b.bond.pause();
  world.run(2000, () => a.writeUpTo(total));
  expect(a.written === total).toBe(cause === 'a gap');
  b.bond.resume();
  world.run(2000, () => a.writeUpTo(total));
  expect(b).toMatchObject({ read: total, wrongChunks: 0 });
  expect(b.peakHeldBytes).toBeLessThanOrEqual(STREAM_WINDOW_BYTES);
  expect(a.peakHeldBytes).toBeLessThanOrEqual(STREAM_WINDOW_BYTES + MiB);
});

test('a paused reader gets everything after the peer has closed', () => {
  const world = new World({ graceMs: 0 });
  const { a, b } = world;
  world.connect(0);
  b.bond.pause();
  a.writeUpTo(100_000);
  for (const end of [a, b]) end.bond.end();
  world.run(1000);
  expect([a.closes, b.closes, b.read]).toEqual([[undefined], [], 0]);
  b.bond.resume();
  expect(b).toMatchObject({ ...CLEAN, read: 100_000 });
});

test('a reset reaches the peer, which does not wait out its grace', () => {
  const world = new World();
  world.connect(0);
  world.a.bond.reset(new TowlineError('aborted', 'done'));
  world.run(10);
  expect([codesOf(world.a), codesOf(world.b)]).toEqual([['aborted'], ['reset']]);
});

test('silence makes it down within 2 s, and it fails after its grace', () => {
  const world = new World({ graceMs: 5000 });
  const path = world.connect(0);
  world.run(10_000, () => world.a.bond.isDown);
  expect(world.nowMs).toBe(10_000);
  path.freeze();
  world.run(2000, () => world.a.bond.isDown);
  expect(world.a.bond.isDown).toBe(true);
  world.run(4900);
  expect(codesOf(world.a)).toEqual([]);
  world.run(200);
  expect(codesOf(world.a)).toEqual(['timeout']);
});

test('with no grace it fails with its last path', () => {
  const world = new World({ graceMs: 0 });
  const paths = [world.connect(0), world.connect(1)];
  paths[0].cut();
  expect(codesOf(world.a)).toEqual([]);
  paths[1].cut();
  expect(codesOf(world.a)).toEqual(['reset']);
});

const state = { received: 0, consumed: 0, endsAt: undefined, sawEnd: false };

test.for([
  ['unknown type', [Buffer.of(9)]],
  ['a frame of', [encodeDataHeader(0, 2 ** 31)]],
  ['overran', [encodeDataHeader(STREAM_WINDOW_BYTES, 1), Buffer.of(0)]],
  ['never sent', [encodeAck({ ...state, received: 1 }, 0, 0)]],
  ['miscounted', [encodeAck(state, 1000, 0)]],
  ['after its end', [encodeAck({ ...state, endsAt: 0 }, 0, 0), encodeDataHeader(0, 1), Buffer.of(0)]],
  ['moved the end', [encodeAck({ ...state, endsAt: 5 }, 0, 0), encodeAck({ ...state, endsAt: 6 }, 0, 0)]],
])('a broken peer ends the bond: %s', ([message, frames]) => {
  const world = new World();
  world.connect(0).atA.data(Buffer.concat(frames));
  expect(world.a.closes).toMatchObject([{ code: 'protocol', message: expect.stringContaining(message) }]);
});
