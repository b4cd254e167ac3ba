import { expect, test } from 'vitest';
import { eventually } from '../support/cluster.js';
import { connect, roundTrip, tcpEcho } from '../support/sockets.js';
import { MAIN_ROUTES } from './routes.js';

// HTTP/2 servers end a connection on which about 1,000 streams are cancelled in quick succession.
const WAVES = 13;
const RESETS_PER_WAVE = 100;

test.for(MAIN_ROUTES)('a storm of resets in a $name harms no other connection', { timeout: 90_000 }, async (route) => {
  const target = await tcpEcho();
  const { cluster, client, entrance } = await route.reach(target);
  const openOne = async () => {
    const socket = await connect(entrance);
    expect(await roundTrip(socket, 'up')).toBe('up');
    return socket;
  };
  const survivor = await openOne();

  // All are opened first, so that the resets come in one burst however slow the machine is.
  const doomed = [];
  for (let wave = 0; wave < WAVES; wave++) {
    doomed.push(...(await Promise.all(Array.from({ length: RESETS_PER_WAVE }, openOne))));
  }
  for (const socket of doomed) socket.resetAndDestroy();

  await eventually(() => target.sockets.size).toBe(1);
  await eventually(() => cluster.metric('towline_tunnels_open')).toBe(1);
  expect(await roundTrip(survivor, 'still here')).toBe('still here');
  await openOne();
  expect(client.events.map(({ event }) => event)).not.toContain('reconnecting');
});
