import { PassThrough } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import { smux } from '../../src/mux/index.js';
import { eventually } from '../support/cluster.js';
import { readAll, roundTrip, socketPair } from '../support/sockets.js';
import { MUXES, muxPair, serve, start, streamPair, times } from './support.js';

describe.for(MUXES)('a session of $name', (kind) => {
  test('resets what overflows its backlog', async () => {
    const { client, server } = await muxPair(kind, { server: { acceptBacklog: 2 } });
    const streams = times(3, () => client.open());
    expect((await streams[2].done).code).toBe('reset');
    void serve(server);
    for (const stream of streams.slice(0, 2)) expect(await roundTrip(stream, 'kept')).toBe('kept');
  });

  test('takes a burst beyond its backlog while someone accepts', async () => {
    const { client, server } = await muxPair(kind);
    void serve(server);
    const echoes = await Promise.all(times(600, (index) => readAll(client.open().end(`${index}`))));
    expect(echoes.map(String)).toEqual(times(600, String));
  });

  test('caps the streams of both ends', async () => {
    const { client, server } = await muxPair(kind, { server: { maxStreams: 1 } });
    const [opened, accepted] = await streamPair(client, server);
    expect(() => server.open()).toThrow('1 streams are open');
    expect((await client.open().done).code).toBe('reset');
    opened.destroy();
    await accepted.done;
    expect(server.open().destroyed).toBe(false);
  });

  test('takes no streams after goAway, and keeps those it has', async () => {
    const { client, server } = await muxPair(kind);
    const [opened, accepted] = await streamPair(client, server);
    server.goAway();
    accepted.pipe(accepted);
    expect(await roundTrip(opened, 'still')).toBe('still');
    if (kind.name === 'yamux') expect(() => client.open()).toThrow('no more streams');
    else expect((await client.open().done).code).toBe('reset');
  });

  test('pings, and stops waiting in accept on request', async () => {
    const { client } = await muxPair(kind);
    expect(await client.ping()).toBeGreaterThan(0);
    await expect(client.accept(AbortSignal.timeout(5))).rejects.toThrow();
    client.close();
    await expect(client.ping()).rejects.toThrow('closed');
  });

  test('sends keepalives, and ends when the peer is silent', async () => {
    const [near, far] = await socketPair();
    start(kind, near, 'client', { extensions: false, keepAliveIntervalMs: 5 });
    await eventually(() => far.readableLength).toBeGreaterThan(48);
    const mux = start(kind, (await socketPair())[0], 'client', { keepAliveIntervalMs: 10, keepAliveTimeoutMs: 50 });
    const stream = mux.open();
    expect((await mux.closed).message).toContain('silent');
    expect((await stream.done).code).toBe('timeout');
  });

  test('ends when the link takes nothing', async () => {
    const mux = start(kind, (await socketPair())[0], 'client', { writeTimeoutMs: 50 });
    const chunk = Buffer.alloc(256 * KiB);
    times(100, () => mux.open().write(chunk));
    expect((await mux.closed).message).toContain('took no data');
  });

  test.for([
    [{ role: 'peer' }, 'role'],
    [{ extensions: 'yes' }, 'extensions'],
    [{ windowSize: 1 }, 'no option windowSize'],
    [{ maxStreams: 0 }, 'maxStreams'],
    [{ maxFrameBytes: 1.5 }, 'maxFrameBytes'],
    [{ initialWindowBytes: 2 * MiB, maxWindowBytes: MiB }, 'below'],
    [{ keepAliveTimeoutMs: 10 }, 'above'],
  ])('refuses %j before it touches the link', ([options, problem]) => {
    const link = new PassThrough();
    expect(() => kind.create(link, { role: 'client', ...options })).toThrow(problem);
    expect(link.listenerCount('error')).toBe(0);
  });
});

test('smux without extensions has no label and no ping, and its reset is an end', async () => {
  const plain = { extensions: false };
  const { client, server } = await muxPair(MUXES[2], { client: plain, server: plain });
  expect(() => client.open({ name: 'a' })).toThrow('needs extensions');
  await expect(client.ping()).rejects.toThrow('only with extensions');
  client.open().destroy();
  expect(await readAll(await server.accept())).toHaveLength(0);
  expect(() => smux(new PassThrough())).toThrow('role');
});
