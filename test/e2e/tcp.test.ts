import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import { ignore } from '../../src/time/abort.js';
import { eventually } from '../support/cluster.js';
import { closedPort, connect, endingOf, readAll, readExactly, readToEnd, roundTrip } from '../support/sockets.js';
import { seededBytes, sha256, tcpEcho, tcpServer } from '../support/sockets.js';
import { ROUTES } from './routes.js';

const REQUEST = seededBytes(4 * MiB + 1, 'request');
const RESPONSE = seededBytes(4 * MiB + 3, 'response');

describe.for(ROUTES)('TCP through a $name', ({ reach }) => {
  /** Both ends of one tunnelled connection, after a byte has crossed it. */
  async function tunnelledPair() {
    const target = await tcpServer(ignore);
    const { cluster, entrance } = await reach(target);
    const [caller, [server]] = await Promise.all([connect(entrance), once(target.server, 'connection')]);
    server.write('+');
    await readExactly(caller, 1);
    return { cluster, caller, server };
  }

  test('carries bulk data both ways at once, and leaves no tunnel open', async () => {
    const { cluster, caller, server } = await tunnelledPair();
    const received = await Promise.all([readAll(server.end(RESPONSE)), readAll(caller.end(REQUEST))]);
    expect(received.map(sha256)).toEqual([REQUEST, RESPONSE].map(sha256));
    await eventually(() => cluster.metric('towline_tunnels_open')).toBe(0);
  });

  describe.for([
    ['caller', 'server'],
    ['server', 'caller'],
  ])('when the %s closes first', ([first, second]) => {
    test('by half, the other direction goes on', async () => {
      const ends = await tunnelledPair();
      ends[first].end('last words');
      expect(await readToEnd(ends[second])).toEqual({ data: Buffer.from('last words'), ending: 'end' });
      ends[second].end(RESPONSE);
      const { data, ending } = await readToEnd(ends[first]);
      expect([sha256(data), ending]).toEqual([sha256(RESPONSE), 'end']);
    });

    test('with a reset, the other end is reset', async () => {
      const ends = await tunnelledPair();
      ends[first].resetAndDestroy();
      expect(await endingOf(ends[second])).toBe('reset');
      await eventually(() => ends.cluster.metric('towline_tunnels_open')).toBe(0);
    });
  });

  test('lets the server speak before the caller has sent anything', async () => {
    const { entrance } = await reach(await tcpEcho({ greeting: 'SSH-2.0-test\r\n' }));
    expect(String(await readExactly(await connect(entrance), 14))).toBe('SSH-2.0-test\r\n');
  });

  test('delivers what the caller sent and ended before the dial was done', async () => {
    const { entrance } = await reach(await tcpEcho());
    const caller = await connect(entrance);
    expect(await readToEnd(caller.end('early'))).toEqual({ data: Buffer.from('early'), ending: 'end' });
  });

  test('resets the caller while the port is closed, and works once it opens', async () => {
    const target = await closedPort();
    const { client, entrance } = await reach(target);
    expect(await endingOf(await connect(entrance))).toBe('reset');
    await eventually(() => client.events).toContainEqual(
      expect.objectContaining({
        event: 'dial-failed',
        code: 'refused',
        target: expect.stringContaining(`:${target.port}`),
      }),
    );
    await tcpEcho(target);
    expect(await roundTrip(await connect(entrance), 'open now')).toBe('open now');
  });

  test('keeps 40 connections at once apart', async () => {
    const { entrance } = await reach(await tcpEcho());
    const bodies = Array.from({ length: 40 }, (_, seed) => seededBytes(64 * KiB, seed));
    const echoes = await Promise.all(bodies.map(async (body) => readAll((await connect(entrance)).end(body))));
    expect(echoes.map(sha256)).toEqual(bodies.map(sha256));
  });
});
