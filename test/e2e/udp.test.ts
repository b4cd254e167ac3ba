import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/cluster.js';
import { seededBytes, sha256, udpClient, udpEcho, udpSocket } from '../support/sockets.js';
import { ROUTES } from './routes.js';

const SIZES = [0, 1, 1472, 1473, 16_383, 16_384, 32_769, 65_507, 0];

describe.for(ROUTES)('UDP through a $name', ({ reach }) => {
  test('keeps each datagram whole, from the empty one to the largest, in one flow', async () => {
    const target = await udpEcho();
    const caller = await udpClient((await reach(target, { protocol: 'udp' })).entrance);
    for (const size of SIZES) {
      const datagram = seededBytes(size, size);
      const echo = await caller.ask(datagram);
      expect([echo.length, sha256(echo)]).toEqual([size, sha256(datagram)]);
    }
    expect(new Set(target.senders).size).toBe(1);
  });

  test('keeps the order and the bounds of a burst that opens a flow', async () => {
    const caller = await udpClient((await reach(await udpEcho(), { protocol: 'udp' })).entrance);
    const burst = Array.from({ length: 30 }, (_, index) => `datagram ${index}`);
    const echoes = [];
    caller.socket.on('message', (echo) => echoes.push(String(echo)));
    for (const datagram of burst) caller.send(datagram);
    await eventually(() => echoes).toEqual(burst);
  });

  test('gives each sender its own flow, and answers from the port that it sent to', async () => {
    const target = await udpEcho();
    const { entrance } = await reach(target, { protocol: 'udp' });
    const exchange = async (_, index) => {
      const caller = await udpClient(entrance);
      caller.send(`sender ${index}`);
      const [echo, from] = await once(caller.socket, 'message');
      expect([String(echo), from.port]).toEqual([`sender ${index}`, entrance.port]);
    };
    await Promise.all(Array.from({ length: 60 }, exchange));
    expect(new Set(target.senders).size).toBe(60);
  });

  test('frees a quiet flow, and the next datagram starts another', async () => {
    const target = await udpEcho();
    const { cluster, entrance } = await reach(target, { protocol: 'udp', udpTtlMs: 800 });
    const caller = await udpClient(entrance);
    expect(String(await caller.ask('first'))).toBe('first');

    // The port that the flow sent from can be bound again only once the far end has let it go.
    await eventually(() => udpSocket({ port: target.senders[0] })).toBeDefined();
    await eventually(() => cluster.metric('towline_tunnels_open')).toBe(0);
    expect(String(await caller.ask('second'))).toBe('second');
    expect(target.senders[1]).not.toBe(target.senders[0]);
  });
});
