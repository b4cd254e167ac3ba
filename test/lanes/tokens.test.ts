import { expect, test } from 'vitest';
import { ManagerService } from '../../src/rpc/services.js';
import { Code, managerProvider, openStream } from '../../src/tunnel/index.js';
import { guardedManager } from '../auth/support.js';
import { CLIENT_INFO } from '../manager/foreign-peer.js';
import { connectionTo } from '../support/cluster.js';
import { tcpEcho } from '../support/sockets.js';
import { idTo } from '../support/streams.js';

test.for(['yamux', 'smux'])('on %s a tunnel needs a session, and the token that owns it', async (mux) => {
  const [{ manager, arrive, issue, log }, target] = await Promise.all([guardedManager(), tcpEcho()]);
  const url = `${mux}+tcp://127.0.0.1:${manager.addresses[0].port}`;
  const tunnel = (connection, { sessionId }) =>
    openStream(managerProvider(connection).tunnel(), { id: idTo('tcp', target), sessionId });
  const ana = await arrive('ana');
  const [stranger, bob] = [await connectionTo(url), await connectionTo(url, (await issue('bob')).token)];

  await expect(stranger.unary(ManagerService.ArriveAsClient, CLIENT_INFO)).rejects.toMatchObject({
    code: 'unauthenticated',
  });
  for (const early of [stranger, bob]) await expect(tunnel(early, ana.session).ready).rejects.toThrow(/reset/);

  const own = await bob.unary(ManagerService.ArriveAsClient, CLIENT_INFO);
  await expect(tunnel(bob, ana.session).ready).rejects.toMatchObject({ code: 'denied' });
  expect(log).toContainEqual(expect.objectContaining({ audit: 'refused', call: 'Tunnel', code: 'denied' }));
  expect(target.sockets.size).toBe(0);
  expect(await tunnel(bob, own).receive()).toMatchObject({ code: Code.DialOK });
});
