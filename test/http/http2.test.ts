import { once } from 'node:events';
import { connect, constants } from 'node:http2';
import { Client, credentials, Metadata, Server, ServerCredentials, status } from '@grpc/grpc-js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/cluster.js';
import { closedPort, readAll, seededBytes, sha256 } from '../support/sockets.js';
import { DEV, filtered, http2Server, OWNERS } from './support.js';

const codec = [(text) => Buffer.from(text), String];

function metadataOf(name, value) {
  const metadata = new Metadata();
  metadata.set(name, value);
  return metadata;
}

async function grpcServer(name) {
  const server = new Server();
  const cancelled = [];
  const fail = (_, done) => done({ code: status.NOT_FOUND, details: `not at ${name}` });
  const chat = (call) => {
    call.on('data', (text) =>
      text === 'quit' ? call.emit('error', { code: status.ABORTED }) : call.write(`${name}:${text}`),
    );
    call.on('end', () => call.end(metadataOf('by', name))).on('cancelled', () => cancelled.push(name));
  };
  server.register('/t.T/Fail', fail, ...codec, 'unary');
  server.register('/t.T/Chat', chat, ...codec, 'bidi');
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
  );
  onTestFinished(() => server.forceShutdown());
  return { port, cancelled };
}

function grpcClient(port, dev) {
  const client = new Client(`127.0.0.1:${port}`, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  onTestFinished(() => client.close());
  return {
    fail: () =>
      new Promise((resolve) => client.makeUnaryRequest('/t.T/Fail', ...codec, 'x', metadataOf('x-dev', dev), resolve)),
    chat: () => client.makeBidiStreamRequest('/t.T/Chat', ...codec, metadataOf('x-dev', dev)).on('error', () => {}),
  };
}

const statusOf = (call) => new Promise((resolve) => call.on('status', resolve).resume());

function sessionTo(port) {
  const session = connect(`http://127.0.0.1:${port}`).on('error', () => {});
  onTestFinished(() => session.destroy());
  return (dev, headers = {}) => session.request({ ':method': 'POST', 'x-dev': dev, ...headers }).on('error', () => {});
}

const echoServer = (name) =>
  http2Server((stream) => {
    stream.on('error', () => {}).respond({ by: name, again: ['1', '2'] }, { sendDate: false });
    stream.pipe(stream);
  });

describe.for(OWNERS)('HTTP/2 to the %s', (owner) => {
  const dev = DEV[owner];

  test('gRPC streams, fails and is cancelled', async () => {
    const stage = await filtered(grpcServer);
    const client = grpcClient(stage.port, dev);
    const cancelled = client.chat();
    cancelled.write('0');
    await once(cancelled, 'data');
    cancelled.cancel();
    await eventually(() => stage[owner].cancelled).toEqual([owner]);

    expect(await client.fail()).toMatchObject({ code: status.NOT_FOUND, details: `not at ${owner}` });
    const chat = client.chat();
    for (const text of ['1', '2']) {
      chat.write(text);
      expect(await once(chat, 'data')).toEqual([`${owner}:${text}`]);
    }
    const { code, metadata } = await statusOf(chat.end());
    expect([code, metadata.get('by')]).toEqual([status.OK, [owner]]);

    const failing = client.chat();
    for (const text of ['1', 'quit']) failing.write(text);
    expect((await statusOf(failing)).code).toBe(status.ABORTED);
  });

  test('large bodies pass both ways at once, and headers are neither folded nor added', async () => {
    const request = sessionTo((await filtered(echoServer)).port);
    const body = seededBytes(4 << 20);
    const streams = [request(dev).end(body), request(dev).end(body)];
    const [, , raw] = await once(streams[0], 'response');
    expect(raw).toEqual([':status', '200', 'by', owner, 'again', '1', 'again', '2']);
    expect((await Promise.all(streams.map(readAll))).map(sha256)).toEqual([sha256(body), sha256(body)]);
  });

  test('a reset keeps its code, either way', async () => {
    const streams = [];
    const stage = await filtered(() => http2Server((stream) => streams.push(stream.on('error', () => {}))));
    const request = sessionTo(stage.port);
    const [first, second] = [request(dev), request(dev)];
    await eventually(() => streams.length).toBe(2);
    first.close(constants.NGHTTP2_CANCEL);
    streams[1].close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
    await eventually(() => [streams[0].rstCode, second.rstCode]).toEqual([
      constants.NGHTTP2_CANCEL,
      constants.NGHTTP2_ENHANCE_YOUR_CALM,
    ]);
  });
});

test('one connection has two owners, leaves nothing on the laptop, and ends with the filter', async () => {
  const { port, app, laptop, intercept } = await filtered(echoServer);
  const request = sessionTo(port);
  const { session } = request('blue').end().resume();
  for (const owner of ['laptop', 'app', 'laptop'])
    expect((await once(request(DEV[owner]).end().resume(), 'response'))[0].by).toBe(owner);
  await eventually(() => laptop.sockets.every((it) => it.destroyed)).toBe(true);
  expect(app.sockets).toHaveLength(1);
  await Promise.all([once(session, 'goaway'), intercept.close()]);
  await eventually(() => app.sockets[0].destroyed).toBe(true);
});

test.for([
  [false, { code: status.UNAVAILABLE, details: expect.stringContaining('--fallback') }],
  [true, { details: 'not at app' }],
])('a closed local port, with fallback %s', async ([fallback, error]) => {
  const { port } = await filtered((name) => (name === 'app' ? grpcServer(name) : closedPort()), { fallback });
  expect(await grpcClient(port, 'red').fail()).toMatchObject(error);
});

test('a mirror gets a body larger than a window, and one that stalls delays nobody', async () => {
  const copies = [];
  const record = async (stream, headers) => {
    stream.on('error', () => {});
    if (!headers.stall) copies.push(sha256(await readAll(stream)));
  };
  const { port } = await filtered((name) => (name === 'app' ? echoServer(name) : http2Server(record)), {
    mirror: true,
  });
  const request = sessionTo(port);
  expect(await readAll(request('red', { stall: '1' }).end(Buffer.alloc(9 << 20)))).toHaveLength(9 << 20);
  const body = seededBytes(300_000);
  expect(sha256(await readAll(request('red').end(body)))).toBe(sha256(body));
  await eventually(() => copies).toEqual([sha256(body)]);
});
