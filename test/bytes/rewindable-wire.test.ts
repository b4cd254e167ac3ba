import { expect, test } from 'vitest';
import { relay } from '../../src/bytes/relay.js';
import { RewindableWire } from '../../src/bytes/rewindable-wire.js';
import { SocketWire } from '../../src/bytes/socket-wire.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { ignore } from '../../src/time/abort.js';
import { connect, endingOf, readAll, seededBytes, sha256, socketPair, tcpEcho } from '../support/sockets.js';

const FAILURE = new TowlineError('unavailable', 'gone');

async function readOnTrial(sent: Buffer, untilBytes: number) {
  const [caller, accepted] = await socketPair();
  const wire = new RewindableWire(new SocketWire(accepted));
  caller.end(sent);
  let read = 0;
  await new Promise((enough) =>
    wire.listen({
      data: (chunk) => (read += chunk.length) >= untilBytes && enough(),
      end: ignore,
      drain: ignore,
      close: ignore,
    }),
  );
  return { caller, wire };
}

test.for([5, 3_000_000])(
  'a second reader gets all of %i bytes and the end, after the first gave up',
  async (length) => {
    const sent = seededBytes(length);
    const { caller, wire } = await readOnTrial(sent, Math.min(length, 200_000));
    wire.reset(FAILURE);
    relay(new SocketWire(await connect(await tcpEcho())), wire, ignore);
    expect(sha256(await readAll(caller))).toBe(sha256(sent));
  },
);

test('once something was written, a reset reaches the caller', async () => {
  const { caller, wire } = await readOnTrial(Buffer.from('hello'), 5);
  wire.write(Buffer.from('half an ans'));
  wire.reset(FAILURE);
  expect([wire.committed, await endingOf(caller)]).toEqual([true, 'reset']);
});
