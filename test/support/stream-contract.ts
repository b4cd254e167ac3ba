// What every implementation of Stream must do, whatever carries it.
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { Capability, Code, ConnID, message, readLoop, toDuplex, TowlineError } from '../../src/tunnel/index.js';
import { dialRejectMessage, readDialReject, sessionMessage, writeLoop } from '../../src/tunnel/index.js';
import type { OpenOptions, Stream } from '../../src/tunnel/index.js';
import { readAll, seededBytes, sha256 } from './sockets.js';
import { data, fillUntilStalled, readData, TCP_ID, UDP_ID } from './streams.js';

/** Gives the opener's Stream, then the acceptor's. It is called inside a test, and may use `onTestFinished`. */
export type MakePair = (options: OpenOptions) => Promise<[Stream, Stream]>;

export function streamContract(name: string, makePair: MakePair): void {
  const pairOf = async (options: Partial<OpenOptions> = {}) => {
    const pair = await makePair({ id: TCP_ID, ...options });
    onTestFinished(() => pair.forEach((stream) => stream.reset(new TowlineError('aborted', 'the test is over'))));
    await pair[0].ready;
    return pair;
  };

  describe(`Stream over ${name}`, () => {
    test('the handshake tells the acceptor what the opener asked for', async () => {
      const id = ConnID.of('tcp', { host: '2001:db8::1', port: 1 }, { host: '192.0.2.1', port: 2 });
      const info = { id, sessionId: 'sessión', dialTimeoutMs: 1234, roundTripLatencyMs: 56 };
      const extensions = { host: 'db.shop', via: 'orders' };
      const [opener, acceptor] = await pairOf({ ...info, extensions });
      expect(opener).toMatchObject({ ...info, tag: 'CLI', peerVersion: 2 });
      expect(acceptor).toMatchObject({ ...info, extensions, tag: 'SRV', peerVersion: 2 });
      expect(opener.peerCapabilities & acceptor.peerCapabilities & Capability.Towline).toBeTruthy();
    });

    test('both sides send at once, and the stream closes itself after two CloseSends', async () => {
      const pair = await pairOf();
      const sent = [seededBytes(3 * MiB, 'up'), seededBytes(3 * MiB + 1, 'down')];
      const writes = pair.map((stream, side) => writeLoop(stream, [data(sent[side])]));
      const [down, up] = await Promise.all(pair.map(readData));
      await Promise.all(writes);
      expect([up, down].map(sha256)).toEqual(sent.map(sha256));
      for (const stream of pair) expect([await stream.receive(), stream.closed]).toEqual([undefined, true]);
    });

    describe.for(['opener', 'acceptor'])('from the %s', (side) => {
      const ends = async (options?: Partial<OpenOptions>) => {
        const pair = await pairOf(options);
        return side === 'opener' ? pair : pair.toReversed();
      };

      test('datagrams keep their bounds, from empty to the largest', async () => {
        const [near, far] = await ends({ id: UDP_ID });
        const sent = [0, 1, 0, 1200, 65_535, 65_507, 65_535, 65_535, 65_535, 2].map((size, n) => seededBytes(size, n));
        const written = writeLoop(near, sent.map(data));
        const received = [];
        for await (const { body } of readLoop(far)) received.push(body);
        await written;
        expect(received.map(sha256)).toEqual(sent.map(sha256));
      });

      test('control messages keep their place among the data', async () => {
        const [near, far] = await ends();
        const sent = [sessionMessage('abc'), message(Code.DialOK), data('x'), message(Code.CloseSend)];
        for (const outgoing of sent) near.send(outgoing);
        for (const outgoing of sent) expect(await far.receive()).toEqual(outgoing);
      });

      test('a body may be overwritten as soon as send returns', async () => {
        const [near, far] = await ends();
        const scratch = Buffer.alloc(50_000);
        for (let round = 0; round < 40; round++) near.send(data(scratch.fill(round)));
        near.closeSend();
        const expected = Buffer.concat(Array.from({ length: 40 }, (_, round) => Buffer.alloc(50_000, round)));
        expect(sha256(await readData(far))).toBe(sha256(expected));
      });

      test('CloseSend leaves the other direction open', async () => {
        const [near, far] = await ends();
        await writeLoop(near, [data('question')]);
        expect(String(await readData(far))).toBe('question');
        const answer = seededBytes(2 * MiB);
        far.send(data(answer));
        far.closeSend();
        expect(sha256(await readData(near))).toBe(sha256(answer));
      });

      test.for(['open', 'half-closed'])('a reset while %s is an error at the far end', async (state) => {
        const [near, far] = await ends();
        if (state === 'half-closed') {
          near.closeSend();
          await readData(far);
        }
        near.reset(new TowlineError('aborted', 'enough'));
        await expect(far.receive()).rejects.toMatchObject({ code: 'reset' });
        await expect(near.receive()).rejects.toThrow('enough');
        expect([near.send(data('late')), far.send(data('late'))]).toEqual([false, false]);
      });

      test('a close with no CloseSend does not pass for the end of the data', async () => {
        const [near, far] = await ends();
        near.send(data('half'));
        near.close();
        expect(await far.receive()).toEqual(data('half'));
        await expect(far.receive()).rejects.toMatchObject({ code: 'reset' });
      });

      test('a DialReject arrives ahead of the close, with its reason', async () => {
        const [near, far] = await ends();
        near.send(dialRejectMessage(new TowlineError('denied', 'not that host')));
        near.close();
        expect(readDialReject((await far.receive())!)).toMatchObject({ code: 'denied', message: 'not that host' });
      });

      test('a reader that stalls holds the sender back, and loses nothing', async () => {
        const [near, far] = await ends();
        const sent = await fillUntilStalled(near);
        expect(sent.length).toBeLessThan(8 * MiB);
        far.send(data('the other way still works'));
        expect(await near.receive()).toEqual(data('the other way still works'));
        near.closeSend();
        expect(sha256(await readData(far))).toBe(sha256(sent));
      });

      test('a sender that waits for room hears of a reset', async () => {
        const [near, far] = await ends();
        await fillUntilStalled(near);
        far.reset(new TowlineError('aborted', 'enough'));
        await expect(writeLoop(near, [data(Buffer.alloc(8 * MiB))])).rejects.toMatchObject({ code: 'reset' });
      });
    });

    test('a KeepAlive with a body is answered by one without', async () => {
      const [opener, acceptor] = await pairOf();
      opener.send(message(Code.KeepAlive, Buffer.of(1)));
      expect((await acceptor.receive())?.code).toBe(Code.KeepAlive);
      expect(await opener.receive()).toEqual(message(Code.KeepAlive));
    });

    test('a refusal reaches the opener with its code and its words', async () => {
      const [opener, acceptor] = await pairOf();
      acceptor.refuse(new TowlineError('not-found', 'no such session'));
      const refusal = { code: 'not-found', message: expect.stringContaining('no such session') };
      await expect(opener.receive()).rejects.toMatchObject(refusal);
    });

    test('as a Duplex it pipes, half-closes and closes', async () => {
      const [near, far] = (await pairOf()).map(toDuplex);
      const closed = Promise.all([once(near, 'close'), once(far, 'close')]);
      const sent = seededBytes(4 * MiB);
      far.pipe(far);
      near.end(sent);
      expect(sha256(await readAll(near))).toBe(sha256(sent));
      await closed;
    });

    test('a destroyed Duplex is an error at the far end', async () => {
      const [near, far] = (await pairOf()).map(toDuplex);
      near.destroy();
      await expect(readAll(far)).rejects.toMatchObject({ code: 'reset' });
    });
  });
}
