import { expect, onTestFinished, test, vi } from 'vitest';
import { KickMemory, REMEMBERED_KICKS } from '../../manager/kick-memory.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { MAX_SILENCE_MS, PhiDetector, SilenceWatch } from '../../src/session/silence.js';
import { Backoff } from '../../src/time/backoff.js';
import { seededBytes } from '../support/sockets.js';

function detectorAfter(intervalsMs) {
  const detector = new PhiDetector();
  let nowMs = 0;
  detector.heartbeat(nowMs);
  for (const intervalMs of intervalsMs) detector.heartbeat((nowMs += intervalMs));
  return detector;
}

function patienceMs(detector) {
  let silenceMs = 0;
  while (!detector.isDead(silenceMs)) silenceMs += 100;
  return silenceMs;
}

const steady = (count) => Array(count).fill(1000);
const uneven = (count, maxMs, seed = 1) => [...seededBytes(count, seed)].map((byte) => (byte / 255) * maxMs);

test('an uneven link gets more patience than a steady one, up to a limit, and loses it once it is steady', () => {
  expect(patienceMs(detectorAfter(steady(50)))).toBe(4900);
  expect(patienceMs(detectorAfter(uneven(50, 2000)))).toBeGreaterThan(6000);
  expect(patienceMs(detectorAfter(uneven(50, 8000)))).toBe(MAX_SILENCE_MS);
  expect(patienceMs(detectorAfter([...uneven(50, 8000), ...steady(100)]))).toBe(4900);
});

test.for([1, 2, 3])('no gap of up to 3.5 s between heartbeats is taken for death (seed %i)', (seed) => {
  const gapsMs = uneven(300, 3500, seed);
  expect(gapsMs.filter((gapMs, index) => detectorAfter(gapsMs.slice(0, index)).isDead(gapMs))).toEqual([]);
});

test('phi grows with the silence, and stays a number', () => {
  const phis = [0, 3000, 4000, 5000, 1e9].map((silenceMs) => detectorAfter(steady(10)).phi(silenceMs));
  expect(phis).toEqual(phis.toSorted((a, b) => a - b));
  expect(phis.every(Number.isFinite)).toBe(true);
  expect(phis[0]).toBeCloseTo(0);
});

test('a process that stood still gives its peer time to answer before it blames it', () => {
  let nowMs = 0;
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => nowMs);
  onTestFinished(() => void (clock.mockRestore(), vi.useRealTimers()));
  const checkAfter = (ms) => ((nowMs += ms), vi.advanceTimersToNextTimer());
  const onSilence = vi.fn();
  new SilenceWatch({ lastHeardAt: 0 }, onSilence);
  for (const ms of [60_000, 250, 250, 250]) checkAfter(ms);
  expect(onSilence).not.toHaveBeenCalled();
  checkAfter(250);
  expect([onSilence.mock.calls, vi.getTimerCount()]).toEqual([[[61_000]], 0]);
});

test('retries double up to 5 s, are cut by up to half at random, and start afresh', () => {
  const waits = (backoff) => Array.from({ length: 8 }, () => backoff.nextMs());
  const longest = new Backoff(undefined, () => 0);
  expect(waits(longest)).toEqual([100, 200, 400, 800, 1600, 3200, 5000, 5000]);
  expect(waits(new Backoff(undefined, () => 1))).toEqual([50, 100, 200, 400, 800, 1600, 2500, 2500]);
  longest.reset();
  expect(longest.nextMs()).toBe(100);
});

test('a kick is remembered for its own process and intercept, and the oldest is forgotten', () => {
  const [kicks, reason] = [new KickMemory(), new TowlineError('kicked', 'kicked')];
  const [first, nameless] = [{ instance: 'first' }, { instance: '' }];
  kicks.remember(first, reason, 'a');
  kicks.remember(nameless, reason);
  expect(kicks.recall(first, 'a')).toBe(reason);
  expect(kicks.recall(first, 'b') ?? kicks.recall(first) ?? kicks.recall(nameless)).toBeUndefined();
  for (let count = 0; count < REMEMBERED_KICKS; count++) kicks.remember({ instance: `${count}` }, reason);
  expect([kicks.recall(first, 'a'), kicks.recall({ instance: '0' }, 'a')]).toEqual([undefined, reason]);
});
