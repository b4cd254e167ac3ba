import { describe, expect, it } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { formatAddress } from '../../src/net/address.js';
import { eventually, startCluster } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { closedPort, connect, readAll, readToEnd, roundTrip, seededBytes, sha256 } from '../support/sockets.js';
import { tcpServer } from '../support/sockets.js';
import { goForward } from './go-peer.js';

/** A server that echoes to its first caller, and leaves every later one to `serve`. */
async function bystanderAnd(manager: string, serve) {
  let callers = 0;
  const target = await tcpServer((socket) => (callers++ === 0 ? socket.pipe(socket) : serve(socket)));
  const { address } = await goForward(manager, 'tcp', target);
  const bystander = await connect(address);
  expect(await roundTrip(bystander, 'before')).toBe('before');
  return { address, bystander };
}

describe("Telepresence's client leaning on Towline's manager", () => {
  // It cancels each call that it has finished with. Over a link with some delay the cancel beats the manager's status,
  // and about 1,000 of those trip HTTP/2's rapid-reset guard.
  it('loses nothing in a burst of short connections', { timeout: 60_000 }, async () => {
    const relay = await startRelay((await startCluster()).manager.addresses[0].port, { delayMs: 10 });
    const { address, bystander } = await bystanderAnd(formatAddress(relay), (socket) => socket.resume().end('x'));
    const answers = [];
    const callRepeatedly = async () => {
      for (let call = 0; call < 16; call++) {
        const socket = await connect(address);
        answers.push(String(await readAll(socket)));
        socket.destroy();
      }
    };
    await Promise.all(Array.from({ length: 100 }, callRepeatedly));
    expect(answers.join('')).toBe('x'.repeat(1600));
    expect(await roundTrip(bystander, 'after')).toBe('after');
  });

  it('holds back an upload that is not read, without Credit and without harm to others', async () => {
    const cluster = await startCluster();
    let stalled;
    const { address, bystander } = await bystanderAnd(cluster.url, (socket) => (stalled = socket));
    const sent = seededBytes(32 * MiB);
    (await connect(address)).end(sent);
    await eventually(() => stalled?.readableLength ?? 0).toBeGreaterThan(0);
    for (let turn = 0; turn < 100; turn++) expect(await roundTrip(bystander, 'meanwhile')).toBe('meanwhile');
    expect(await cluster.metric('towline_client_ingress_bytes_total')).toBeLessThan(sent.length);
    expect(sha256(await readAll(stalled))).toBe(sha256(sent));
  });

  it('leaves no tunnel open after rejected dials', async () => {
    const cluster = await startCluster();
    const { address } = await goForward(cluster.url, 'tcp', await closedPort());
    await Promise.all(Array.from({ length: 20 }, async () => readToEnd(await connect(address))));
    expect(await cluster.metric('towline_dials_total', { result: 'refused' })).toBe(20);
    await eventually(() => cluster.metric('towline_tunnels_open')).toBe(0);
  });
});
