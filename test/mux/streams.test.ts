import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import { eventually } from '../support/cluster.js';
import { readAll, roundTrip, seededBytes, sha256 } from '../support/sockets.js';
import { MUXES, muxPair, serve, streamPair, times } from './support.js';

const LARGE = seededBytes(8 * MiB);
const text = async (stream) => String(await readAll(stream));

describe.for(MUXES)('a stream of $name', (kind) => {
  test.for(['client', 'server'])('opens from the %s, with a type and a name, and carries megabytes', async (role) => {
    const pair = await muxPair(kind);
    const opened = pair[role].open({ type: 255, name: 'büro' }).end(LARGE);
    const accepted = await pair[role === 'client' ? 'server' : 'client'].accept();
    expect(accepted).toMatchObject({ id: opened.id, type: 255, name: 'büro' });
    accepted.pipe(accepted);
    expect(sha256(await readAll(opened))).toBe(sha256(LARGE));
  });

  test('keeps a label that is cut into frames, and refuses one that cannot be sent', async () => {
    const { client, server } = await muxPair(kind, { client: { maxFrameBytes: 3 } });
    const name = 'n'.repeat(255);
    client.open({ name }).end('body');
    const accepted = await server.accept();
    expect([accepted.name, await text(accepted)]).toEqual([name, 'body']);
    expect(() => client.open({ name: `${name}n` })).toThrow('255 bytes');
    expect(() => client.open({ type: 256 })).toThrow('0 to 255');
  });

  test.for(['opener', 'acceptor'])('is half-closed by the %s first, and tells of its close', async (who) => {
    const { client, server } = await muxPair(kind);
    const streams = await streamPair(client, server);
    const [first, second] = who === 'opener' ? streams : streams.reverse();
    first.end('question');
    expect(await text(second)).toBe('question');
    second.end('answer');
    expect(await text(first)).toBe('answer');
    expect([await first.done, await second.done]).toEqual([undefined, undefined]);
    expect([client.streamCount, server.streamCount]).toEqual([0, 0]);
  });

  test('is reset alone', async () => {
    const { client, server } = await muxPair(kind);
    const [opened, accepted] = await streamPair(client, server);
    opened.destroy();
    expect([(await opened.done).code, (await accepted.done).code]).toEqual(['aborted', 'reset']);
    void serve(server);
    expect(await roundTrip(client.open(), 'next')).toBe('next');
  });

  test('holds its writer back while it is not read, and loses nothing', async () => {
    const { client, server } = await muxPair(kind, { client: { writeTimeoutMs: 0 } });
    const [opened, accepted] = await streamPair(client, server);
    times(6, () => opened.write(LARGE));
    opened.end();
    await eventually(() => accepted.readableLength).toBeGreaterThanOrEqual(255 * KiB);
    for (let round = 0; round < 20; round++) await (kind.hasWindows ? client.ping() : new Promise(setImmediate));
    expect(accepted.readableLength).toBeLessThanOrEqual(MiB);
    expect(opened.writableLength).toBeGreaterThanOrEqual(LARGE.length);
    expect((await readAll(accepted)).length).toBe(6 * LARGE.length);
  });

  test('times out once no data passes', async () => {
    const { client, server } = await muxPair(kind);
    const [opened, accepted] = await streamPair(client, server);
    const spared = client.open().setIdleTimeout(1).setIdleTimeout(0);
    expect((await opened.setIdleTimeout(30).done).code).toBe('timeout');
    expect((await accepted.done).code).toBe('reset');
    expect(spared.destroyed).toBe(false);
  });

  test("is whole if it ended right before the session's close, and fails if it had not", async () => {
    const { client, server } = await muxPair(kind);
    const sent = LARGE.subarray(0, 200 * KiB);
    const [whole, unanswerable, cut] = [client.open().end(sent), client.open().end(), client.open()];
    await Promise.all([once(whole, 'finish'), once(unanswerable, 'finish')]);
    client.close();
    expect(await server.closed).toBeUndefined();
    expect(sha256(await readAll(await server.accept()))).toBe(sha256(sent));
    expect(await (await server.accept()).end('too late').done).toBeInstanceOf(Error);
    expect((await (await server.accept()).done).code).toBe('unavailable');
    expect((await cut.done).code).toBe('aborted');
    expect(await server.accept()).toBeUndefined();
  });
});
