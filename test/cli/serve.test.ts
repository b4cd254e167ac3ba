import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Output } from '../../cli/output/output.js';
import { serve } from '../../cli/serve.js';
import { TowlineError } from '../../src/errors/towline-error.js';

// The test runner keeps its own signals.
beforeEach(() => void vi.spyOn(process, 'on').mockReturnValue(process));
afterEach(() => void vi.restoreAllMocks());

const run = (service, ready) => serve({ output: new Output({}), graceMs: 0, start: async () => service, ready });

test.each([
  ['after it was ready', () => {}],
  ['before it is ready', () => new Promise(() => {})],
])('a service that ends with an error %s fails the command', async (_, ready) => {
  const error = new TowlineError('kicked', 'the manager ended the session');
  await expect(run({ closed: Promise.resolve(error), close: async () => {} }, ready)).rejects.toBe(error);
});

test('a service that cannot get ready is closed at once', async () => {
  const close = vi.fn(async () => {});
  const error = new TowlineError('conflict', 'taken');
  await expect(run({ close }, () => Promise.reject(error))).rejects.toBe(error);
  expect(close).toHaveBeenCalledExactlyOnceWith({ graceMs: 0 });
});
