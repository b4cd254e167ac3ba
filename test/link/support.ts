import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { dial, listen, registerScheme } from '../../src/link/index.js';
import { labelledEcho, ANY_PORT } from '../support/cluster.js';
import { connect as connectTo, readAll, seededBytes, sha256 } from '../support/sockets.js';

/** TCP again, written as a user of the library would. */
export function registerPlainScheme(name) {
  registerScheme(name, {
    async dial({ host, port }) {
      const socket = connect({ host, port, allowHalfOpen: true });
      await once(socket, 'connect');
      return socket;
    },
    async listen({ host, port }, onStream) {
      const server = createServer({ allowHalfOpen: true }, onStream).listen(port, host);
      await once(server, 'listening');
      return { port: server.address().port, close: () => server.close() };
    },
  });
}

/** Speaks first, which shows bytes that a handshake has swallowed, and then echoes. */
export async function echoListener(url, options = {}) {
  const listener = await listen(url, (stream) => stream.pipe(stream).write('hello:'), options);
  onTestFinished(() => listener.close());
  return listener;
}

export const withOption = (url, option) => `${url}${url.includes('?') ? '&' : '?'}${option}`;

async function expectEchoOn(stream) {
  const body = seededBytes(600_000);
  const [answer] = await Promise.all([readAll(stream), stream.end(body)]);
  expect(sha256(answer)).toBe(sha256(Buffer.concat([Buffer.from('hello:'), body])));
}

/** For an `echoListener`. */
export async function expectEcho(url, options = {}) {
  const stream = await dial(url, options);
  onTestFinished(() => void stream.destroy());
  await expectEchoOn(stream);
}

export async function expectForward(client) {
  const target = await labelledEcho('hello:');
  const forward = await client.forward({ protocol: 'tcp', listen: ANY_PORT, target });
  await expectEchoOn(await connectTo(forward.address));
}
