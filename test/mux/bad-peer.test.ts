import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { createSession } from '../../src/mux/create-session.js';
import { TowlineError } from '../../src/mux/index.js';
import { ignore } from '../../src/time/abort.js';
import { roundTrip, socketPair } from '../support/sockets.js';
import { MUXES, muxPair, rawFrame, serve, start, times } from './support.js';

/** What a session makes of these pieces: each stream's bytes and ending, and its own failure. */
function outcomeOf({ name }, extensions, pieces) {
  let receiver;
  const link = { listen: (next) => (receiver = next), write: () => true };
  Object.assign(link, { end: ignore, reset: ignore, pause: ignore, resume: ignore });
  const streams = [];
  const record = (stream) => {
    const seen = { id: stream.id, label: stream.label, hex: '', ended: false };
    streams.push(seen);
    const data = (chunk) => (seen.hex += chunk.toString('hex'));
    stream.listen({ data, end: () => (seen.ended = true), drain: ignore, close: ignore });
  };
  const options = { role: 'server', extensions, ...(name !== 'yamux' && { version: Number(name.at(-1)) }) };
  const session = createSession(name.replace(/\d/, ''), () => link, options, record).start();
  for (const piece of pieces) receiver.data(piece);
  const { failure } = session;
  session.close();
  receiver.close();
  return { streams, failure };
}

describe.for(MUXES)('$name', (kind) => {
  const frame = (...parts) => rawFrame(kind, ...parts);
  const faults = {
    'speaks HTTP': [Buffer.from('GET / HTTP/1.1\r\n\r\n')],
    'sends an unknown frame': [frame('unknown', 1)],
    'opens a stream twice': [frame('open', 1), frame('open', 1)],
    'opens an id of the other end': [frame('open', 2)],
    'sends data after its end': [frame('open', 1), frame('end', 1), frame('data', 1, Buffer.from('x'))],
    ...(kind.hasWindows && {
      'overruns its window': [frame('open', 1), ...times(5, () => frame('data', 1, Buffer.alloc(60_000)))],
    }),
  };

  test.for(Object.keys(faults))('a peer that %s loses only its own session', async (fault) => {
    const { client, server } = await muxPair(kind);
    void serve(server);
    const [near, far] = await socketPair();
    const victim = start(kind, far, 'server', { extensions: false });
    near.write(Buffer.concat(faults[fault]));
    expect((await victim.closed).code).toBe('protocol');
    expect(await roundTrip(client.open(), 'fine')).toBe('fine');
  });

  test('any bytes, split anywhere, give the same frames or the same TowlineError', () => {
    const id = fc.constantFrom(1, 3, 5);
    const body = fc.uint8Array({ max: 4, maxLength: 20 }).map((bytes) => Buffer.from(bytes));
    const next = fc.oneof(
      { weight: 8, arbitrary: fc.tuple(id, body).map((parts) => frame('data', ...parts)) },
      fc.tuple(fc.constantFrom('open', 'end'), id).map((parts) => frame(...parts)),
      body,
    );
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 2 });
    const property = fc.property(
      fc.array(next),
      damage,
      fc.array(fc.nat()),
      fc.boolean(),
      (frames, changes, cuts, extensions) => {
        const bytes = Buffer.concat([frame('open', 1), frame('open', 3), ...frames]);
        for (const [at, value] of changes) bytes[at % bytes.length] = value;
        const ends = [...cuts.map((cut) => cut % bytes.length).sort((a, b) => a - b), bytes.length];
        const whole = outcomeOf(kind, extensions, [bytes]);
        const pieces = ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
        expect(outcomeOf(kind, extensions, pieces)).toEqual(whole);
        if (!whole.failure) return;
        expect(whole.failure).toBeInstanceOf(TowlineError);
        expect(['protocol', 'reset']).toContain(whole.failure.code);
      },
    );
    fc.assert(property, { seed: 4, numRuns: 300 });
  });
});
