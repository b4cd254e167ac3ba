// What every Link promises, over each scheme.
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { Credentials } from '../../src/link/credentials.js';
import { newIdentity } from '../../src/link/identity.js';
import { dialLink, listenForLinks } from '../../src/link/schemes.js';
import { ignore } from '../../src/time/abort.js';
import { deferred } from '../../src/time/deferred.js';
import { closedPort, connect, LOOPBACK, seededBytes, sha256 } from '../support/sockets.js';
import { staysPending } from '../support/streams.js';

const OVER = new TowlineError('aborted', 'the test is over');

function record({ wire }) {
  const chunks = [];
  const [ended, drained, closed] = [deferred(), deferred(), deferred()];
  wire.listen({
    data: (chunk) => chunks.push(Buffer.from(chunk)),
    end: () => ended.resolve(Buffer.concat(chunks)),
    drain: drained.resolve,
    close: closed.resolve,
  });
  onTestFinished(() => wire.reset(OVER));
  return { ended: ended.promise, drained: drained.promise, closed: closed.promise };
}

const credentials = new Credentials(await newIdentity());

describe.for(['tcp', 'tls'])('a %s link', (scheme) => {
  const dial = (address, options = {}) => {
    const pin = new URLSearchParams(scheme === 'tls' ? { pin: credentials.pin } : {});
    return dialLink({ ...address, scheme, options: pin }, { timeoutMs: 10_000, ...options });
  };

  async function listen(options) {
    const url = { scheme, host: LOOPBACK, port: 0, options: new URLSearchParams() };
    const listener = await listenForLinks(url, { credentials, onLink: ignore, ...options });
    onTestFinished(() => listener.close());
    return listener;
  }

  async function pair(options = {}) {
    const accepted = deferred();
    const listener = await listen({ onLink: accepted.resolve, ...options });
    const [near, far] = await Promise.all([dial(listener.address), accepted.promise]);
    return { listener, near, far, atNear: record(near), atFar: record(far) };
  }

  test('knows the addresses of both ends', async () => {
    const { listener, near, far } = await pair({ allowFrom: ['127.0.0.0/8'] });
    expect([near.remote, far.local, far.remote]).toEqual([listener.address, listener.address, near.local]);
  });

  test.for(['dialer', 'listener'])('carries bytes on after the %s has half-closed', async (first) => {
    const { near, far, atNear, atFar } = await pair();
    const turns = [
      [near, atFar],
      [far, atNear],
    ];
    for (const [seed, [from, to]] of (first === 'dialer' ? turns : turns.toReversed()).entries()) {
      const body = seededBytes(3 * MiB, seed);
      from.wire.write(body);
      from.wire.end();
      expect(sha256(await to.ended)).toBe(sha256(body));
    }
    expect(await Promise.all([atNear.closed, atFar.closed])).toEqual([undefined, undefined]);
  });

  test('pushes back while the reader is paused, and loses nothing', async () => {
    const { near, far, atNear, atFar } = await pair();
    const body = seededBytes(24 * MiB);
    far.wire.pause();
    expect(near.wire.write(body)).toBe(false);
    expect(await staysPending(atNear.drained)).toBe(true);
    far.wire.resume();
    await atNear.drained;
    near.wire.end();
    expect(sha256(await atFar.ended)).toBe(sha256(body));
  });

  test('a reset closes this end, and the far end notices', async () => {
    const { near, atNear, atFar } = await pair();
    near.wire.reset(OVER);
    expect(await atNear.closed).toBe(OVER);
    await Promise.race([atFar.closed, atFar.ended]);
  });

  test('outlives its listener, which takes no more', async () => {
    const { listener, near, atFar } = await pair();
    listener.close();
    await expect(dial(listener.address)).rejects.toMatchObject({ code: 'refused' });
    near.wire.write(Buffer.from('still here'));
    near.wire.end();
    expect(String(await atFar.ended)).toBe('still here');
  });

  test('a dial can be aborted', async () => {
    await expect(dial(await closedPort(), { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: 'aborted' });
  });

  test('a peer outside allowFrom is closed before it has said anything', async () => {
    const refusals = [];
    const onRefusal = ({ code }, { host }) => refusals.push([code, host]);
    const { address } = await listen({ allowFrom: ['10.0.0.0/8'], onRefusal });
    await once((await connect(address)).resume(), 'end');
    expect(refusals).toEqual([['denied', LOOPBACK]]);
  });
});
