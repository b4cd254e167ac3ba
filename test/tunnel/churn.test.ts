import { once } from 'node:events';
import { expect, test, vi } from 'vitest';
import { bufferBudget } from '../../src/bytes/buffer-budget.js';
import { KiB } from '../../src/bytes/units.js';
import { BidiPipe, ConnEndpoint, Dialer, streamPair, type Endpoint } from '../../src/tunnel/index.js';
import { connect, readToEnd, seededBytes, sha256, tcpEcho, tcpServer } from '../support/sockets.js';
import { idTo } from '../support/streams.js';

const CALLERS = 160;
const MANNERS = ['polite', 'resets at once', 'resets midway', 'closes unread'] as const;

test('callers that vanish harm no other, and leave nothing behind', async () => {
  const app = await tcpEcho();
  const id = idTo('tcp', app);
  const counter = { value: 0 };
  const endpoints: Endpoint[] = [];
  const front = await tcpServer(async (socket) => {
    const [[near, a], [b, far]] = await Promise.all([streamPair({ id }), streamPair({ id })]);
    const chain = [new ConnEndpoint(near, socket), new BidiPipe(a, b, { counter }), new Dialer(far)];
    for (const endpoint of chain) endpoint.start();
    endpoints.push(...chain);
  });

  async function call(index: number) {
    const sent = seededBytes((seededBytes(2, index).readUInt16BE() % 700) * KiB + 1, index);
    const manner = MANNERS[index % MANNERS.length];
    const socket = await connect(front);
    if (manner === 'polite') {
      const { data, ending } = await readToEnd(socket.end(sent));
      return expect([sha256(data), ending]).toEqual([sha256(sent), 'end']);
    }
    socket.write(sent);
    if (manner !== 'resets at once') await once(socket, 'readable');
    if (manner === 'closes unread') socket.destroy();
    else socket.resetAndDestroy();
  }

  await Promise.all(Array.from({ length: CALLERS }, (_, index) => call(index)));
  await vi.waitUntil(() => front.sockets.size === 0, 9000);
  await Promise.all(endpoints.map(({ done }) => done));
  await vi.waitUntil(() => app.sockets.size === 0, 9000);
  expect([counter.value, bufferBudget.heldBytes]).toEqual([0, 0]);
});
