// What every Link promises, over each scheme.
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import { Credentials } from '../../src/link/credentials.js';
import { newIdentity } from '../../src/link/identity.js';
import { dialLink, listenForLinks } from '../../src/link/schemes.js';
import { parseLinkUrl } from '../../src/link/url.js';
import { ignore } from '../../src/time/abort.js';
import { deferred } from '../../src/time/deferred.js';
import { connect, LOOPBACK, seededBytes, sha256 } from '../support/sockets.js';
import { staysPending } from '../support/streams.js';
import { tempFolder } from '../support/towline.js';
import { registerPlainScheme } from './support.js';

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

registerPlainScheme('mine');
const pin = `pin=${credentials.pin}`;

/** `showsReset` where the far end can tell a reset from an end, and `isTcp` where a plain socket can reach it. */
const LINKS = [
  { name: 'tcp', showsReset: true },
  { name: 'tls', dialWith: pin },
  { name: 'unix', hasAddresses: false, isTcp: false },
  { name: 'ws', showsReset: true },
  { name: 'wss', dialWith: pin, showsReset: true },
  { name: "user's", scheme: 'mine' },
  { name: 'bonded', scheme: 'tcp', dialWith: 'paths=2', listenWith: 'paths=2', isTcp: false },
  { name: 'resuming ws', scheme: 'ws', dialWith: 'resume=60s', listenWith: 'resume=60s', showsReset: true },
  // Its one socket stays open for the sessions that it has, so no ICMP error refuses a new one.
  { name: 'kcp', dialWith: pin, isTcp: false, onceClosed: 'reset' },
];

describe.for(LINKS)('a $name link', (kind) => {
  const { name, scheme = name, dialWith = '', listenWith = '', showsReset, hasAddresses = true, isTcp = true } = kind;
  const dial = ({ url, address }, options = {}) =>
    dialLink({ ...url, ...address, options: new URLSearchParams(dialWith) }, { timeoutMs: 10_000, ...options });

  async function listen(options = {}) {
    const place = hasAddresses ? `${LOOPBACK}:0` : `${tempFolder()}/link`;
    const url = parseLinkUrl(`${scheme}://${place}?${listenWith}`, 'listen');
    const listener = await listenForLinks(url, { credentials, onLink: ignore, ...options });
    onTestFinished(() => listener.close());
    return { ...listener, url, close: () => listener.close() };
  }

  async function pair(options = {}) {
    const accepted = deferred();
    const listener = await listen({ onLink: accepted.resolve, ...options });
    const [near, far] = await Promise.all([dial(listener), accepted.promise]);
    return { listener, near, far, atNear: record(near), atFar: record(far) };
  }

  if (hasAddresses)
    test('knows the addresses of both ends', async () => {
      const { listener, near, far } = await pair({ allowFrom: ['127.0.0.0/8'] });
      expect([near.remote, far.local, far.remote.host]).toEqual([listener.address, listener.address, LOOPBACK]);
      if (isTcp) expect(far.remote).toEqual(near.local);
    });

  test('is done with a chunk when the write returns', async () => {
    const { near, far, atNear, atFar } = await pair();
    const body = seededBytes(MiB);
    for (const { wire } of [near, far]) {
      const lent = Buffer.alloc(body.length / 64);
      for (let at = 0; at < body.length; at += lent.length) wire.write(lent.fill(body.subarray(at)));
      lent.fill(0);
      wire.end();
    }
    expect([sha256(await atNear.ended), sha256(await atFar.ended)]).toEqual([sha256(body), sha256(body)]);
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
    const seen = await Promise.race([atFar.closed, atFar.ended]);
    if (showsReset) expect(seen).toMatchObject({ code: 'reset' });
  });

  test('outlives its listener, which takes no more', async () => {
    const { listener, near, atFar } = await pair();
    listener.close();
    await expect(dial(listener)).rejects.toMatchObject({ code: kind.onceClosed ?? 'refused' });
    near.wire.write(Buffer.from('still here'));
    near.wire.end();
    expect(String(await atFar.ended)).toBe('still here');
  });

  test('a dial can be aborted', async () => {
    await expect(dial(await listen(), { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: 'aborted' });
  });

  if (isTcp)
    test('a peer outside allowFrom is closed before it has said anything', async () => {
      const refusals = [];
      const onRefusal = ({ code }, { host }) => refusals.push([code, host]);
      const { address } = await listen({ allowFrom: ['10.0.0.0/8'], onRefusal });
      await once((await connect(address)).resume(), 'end');
      expect(refusals).toEqual([['denied', LOOPBACK]]);
    });
});
