import { expect, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { CLIENT_NAME, eventually } from '../support/cluster.js';
import { readClientBytes } from '../support/metrics.js';
import { startRelay } from '../support/relay.js';
import { connect, readAll, seededBytes, tcpServer } from '../support/sockets.js';
import { ROUTES } from './routes.js';

const REQUEST = seededBytes(MiB + 11, 'request');
const RESPONSE = seededBytes(2 * MiB + 7, 'response');

test.for(ROUTES)('each byte of a $name is counted once', async ({ kind, direct, reach }) => {
  let toManager;
  const clientOptions = async (cluster) => {
    toManager = await startRelay(cluster.manager.addresses[0].port);
    return { manager: cluster.urlThrough(toManager) };
  };
  const target = await tcpServer((socket) => socket.resume().on('end', () => socket.end(RESPONSE)));
  const { cluster, entrance } = await reach(target, { clientOptions });
  expect((await readAll((await connect(entrance)).end(REQUEST))).length).toBe(RESPONSE.length);

  // In an intercept the client is the one that answers.
  const [ingress, egress] = (kind.includes('intercept') ? [RESPONSE, REQUEST] : [REQUEST, RESPONSE]).map(
    ({ length }) => length,
  );
  await eventually(() => readClientBytes(cluster.manager.adminAddress, CLIENT_NAME)).toEqual({ ingress, egress });
  const { sessions } = await cluster.status();
  expect(sessions.find(({ name }) => name === CLIENT_NAME)).toMatchObject({
    ingressBytes: ingress,
    egressBytes: egress,
  });

  if (direct) expect(toManager.carriedBytes).toBeLessThan(REQUEST.length / 10);
  else expect(toManager.carriedBytes).toBeGreaterThan(ingress + egress);
});
