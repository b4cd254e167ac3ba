import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import { MAX_SILENCE_MS } from '../../src/session/silence.js';
import { connect, tcpServer } from '../support/sockets.js';
import { eventsNamed, sideBySide, startStage, urlOf } from './stage.js';

const TICK_MS = 100;
const BYTES_PER_TICK = KiB;
const WATCH_MS = MAX_SILENCE_MS + 500;

/** 10 KiB/s each way behind a deep queue, so that a heartbeat waits for as long as the data ahead of it. */
function narrowLink(target) {
  const trickle = (from, to) => {
    const timer = setInterval(() => {
      const chunk = from.read(Math.min(from.readableLength, BYTES_PER_TICK));
      if (chunk) to.write(chunk);
    }, TICK_MS);
    onTestFinished(() => clearInterval(timer));
  };
  return tcpServer(async (near) => {
    const far = await connect(target);
    trickle(near, far);
    trickle(far, near);
  });
}

test('a link that is full, or slow and uneven, is not taken for dead', async () => {
  const stage = await startStage();
  async function staysConnected(name, through, target, act) {
    const client = await stage.start(['forward', `0:${urlOf(target)}`, '--client-name', name], through);
    await act(await connect(client.ready.forwards[0]));
    expect(eventsNamed(client, 'reconnecting')).toEqual([]);
    const session = (await stage.status()).sessions.find((it) => it.name === name);
    expect(session.phi).toBeLessThan(8);
    client.signal('SIGKILL');
    return session;
  }
  await sideBySide({
    async upload(name) {
      const sink = await tcpServer((socket) => socket.resume());
      const send = (socket) => sleep(WATCH_MS, socket.write(Buffer.alloc(4 * MiB)));
      const session = await staysConnected(name, await narrowLink(stage.address), sink, send);
      expect(session.ingressBytes).toBeGreaterThan(16 * KiB);
    },
    async download(name) {
      const source = await tcpServer((socket) => socket.write(Buffer.alloc(4 * MiB)));
      const receive = async (socket) => expect((await sleep(WATCH_MS, socket.resume())).bytesRead).toBeGreaterThan(0);
      await staysConnected(name, await narrowLink(stage.address), source, receive);
    },
    async jitter(name) {
      const relay = await stage.relay({ delayMs: 100 });
      const session = await staysConnected(name, relay, await tcpServer(() => {}), async () => {
        for (const delayMs of [900, 100, 1200, 300, 100, 1000, 200, 600]) await sleep(1000, relay.delay(delayMs));
      });
      expect(session.roundTripMs).toBeGreaterThan(190);
    },
  });
}, 45_000);
