import { once } from 'node:events';
import { expect, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { settlesWithin } from '../../src/time/abort.js';
import { startRelay } from './relay.js';
import { connect, endingOf, readAll, readExactly, roundTrip, seededBytes, sha256, tcpEcho } from './sockets.js';

async function relayed(options = {}) {
  const target = await tcpEcho();
  const relay = await startRelay(target.port, options);
  const [caller, [server]] = await Promise.all([connect(relay), once(target.server, 'connection')]);
  return { relay, caller, server };
}

test('a delayed relay keeps every byte and the half-close', async () => {
  const { relay, caller } = await relayed({ delayMs: 40 });
  const body = seededBytes(2 * MiB);
  const startedAtMs = performance.now();
  expect(sha256(await readAll(caller.end(body)))).toBe(sha256(body));
  expect(performance.now() - startedAtMs).toBeGreaterThanOrEqual(80);
  expect(relay.carriedBytes).toBe(2 * body.length);
});

test('a frozen relay delivers nothing until it thaws', async () => {
  const { relay, caller } = await relayed();
  relay.freeze();
  const echo = roundTrip(caller, 'held');
  expect(await settlesWithin(echo, 100)).toBe(false);
  relay.thaw();
  expect(await echo).toBe('held');
});

test('a cut resets both ends, and a new connection works', async () => {
  const { relay, caller, server } = await relayed();
  caller.write('up');
  await readExactly(caller, 2);
  relay.cut();
  expect(await Promise.all([endingOf(caller), endingOf(server)])).toEqual(['reset', 'reset']);
  expect(await roundTrip(await connect(relay), 'again')).toBe('again');
});
