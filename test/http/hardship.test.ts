import { once } from 'node:events';
import { Agent } from 'node:http';
import { connect as connectHttp2, constants } from 'node:http2';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/cluster.js';
import { connect, readAll, seededBytes, sha256, tcpServer } from '../support/sockets.js';
import { ask, DEV, filtered, http2Server, OWNERS, webServer } from './support.js';

function sessionTo(port) {
  const session = connectHttp2(`http://127.0.0.1:${port}`).on('error', () => {});
  onTestFinished(() => session.destroy());
  return session;
}

/** It reads from no connection until the one before has closed. */
function oneAtATime(name) {
  let turn = Promise.resolve();
  return tcpServer((socket) => {
    turn = turn.then(async () => {
      socket.on('data', () => socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${name.length}\r\n\r\n${name}`));
      await once(socket.resume(), 'end');
      socket.end();
    });
  });
}

test('a local server that takes one connection at a time serves several pooled callers', async () => {
  const { port } = await filtered(oneAtATime);
  const agent = new Agent({ keepAlive: true, maxSockets: 3 });
  onTestFinished(() => agent.destroy());
  const answers = await Promise.all(Array.from({ length: 9 }, () => ask(port, 'red', { agent })));
  expect(answers.map(({ text }) => text)).toEqual(Array(9).fill('laptop'));
});

test('an answer that comes before the end of an upload arrives, and so does the next', async () => {
  const stage = await filtered((name) => webServer((_, response) => response.end(`<${name}>`)));
  const socket = await connect(stage);
  let text = '';
  socket.on('data', (chunk) => (text += chunk));
  for (const owner of ['laptop', 'app', 'laptop']) {
    text = '';
    socket.write(`PUT / HTTP/1.1\r\nHost: shop\r\nx-dev: ${DEV[owner]}\r\nContent-Length: 1000000\r\n\r\n`);
    await eventually(() => text).toContain(`<${owner}>`);
    socket.write(Buffer.alloc(1_000_000));
  }
});

test.for(OWNERS)('a slow HTTP/2 caller gets all from the %s, which has closed meanwhile', async (owner) => {
  const body = seededBytes(500_000);
  const answerAndLeave = (stream) => {
    stream.end(body);
    stream.session.close();
  };
  const stage = await filtered(() => http2Server(answerAndLeave));
  const stream = sessionTo(stage.port).request({ 'x-dev': DEV[owner] });
  await eventually(() => stage[owner].sockets[0]?.writableEnded).toBe(true);
  expect(sha256(await readAll(stream))).toBe(sha256(body));
});

test.for(OWNERS)('an HTTP/2 response that the %s breaks off does not pass for a whole one', async (owner) => {
  const stage = await filtered(() => http2Server((stream) => stream.on('error', () => {}).write('half')));
  const stream = sessionTo(stage.port).request({ 'x-dev': DEV[owner] });
  await once(stream, 'data');
  stage[owner].sockets[0].destroy();
  await once(stream, 'error');
  expect(stream.rstCode).toBe(constants.NGHTTP2_INTERNAL_ERROR);
});
