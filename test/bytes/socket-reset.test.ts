import { once } from 'node:events';
import { fstatSync, mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { descriptorOf } from '../../src/bytes/socket-internals.js';
import { resetSocket } from '../../src/bytes/socket-reset.js';
import { endingOf, readAll, readExactly, readToEnd, socketPair } from '../support/sockets.js';

test('a FIN reads as a clean end, and the other direction goes on', async () => {
  const [near, far] = await socketPair();
  near.end('question');
  expect(String(await readExactly(far, 3))).toBe('que');
  expect(await readToEnd(far)).toEqual({ data: Buffer.from('stion'), ending: 'end' });
  far.end('answer');
  expect(String(await readAll(near))).toBe('answer');
});

test.for([false, true])('data followed at once by RST is seen as a reset (half-closed: %s)', async (halfClosed) => {
  const [near, far] = await socketPair();
  if (halfClosed) await once(far.end(), 'finish');
  near.write('half an answer');
  resetSocket(near);
  expect(await endingOf(far)).toBe('reset');
});

test('a reset while an end is pending frees the descriptor', async () => {
  const [near] = await socketPair();
  const descriptor = descriptorOf(near);
  near.end();
  await new Promise((resolve) => process.nextTick(resolve));
  resetSocket(near);
  await once(near, 'close');
  expect(() => fstatSync(descriptor)).toThrow(/EBADF/);
});

test('a reset does not wait for an end that is stuck behind unread data', async () => {
  const [near, far] = await socketPair();
  near.end(Buffer.alloc(32 << 20));
  resetSocket(near);
  await once(near, 'close');
  expect(await endingOf(far)).toBe('reset');
});

test('a Unix socket, which has no RST, is destroyed', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'towline-'));
  const server = createServer((socket) => socket.resume()).listen(join(folder, 's'));
  onTestFinished(() => {
    server.close();
    rmSync(folder, { recursive: true, force: true });
  });
  const socket = connect(join(folder, 's'));
  await once(socket, 'connect');
  resetSocket(socket);
  expect(await once(socket, 'close')).toEqual([false]);
});
