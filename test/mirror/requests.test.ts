import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { ignore } from '../../src/time/abort.js';
import { eventually, inFrontOf, WORKLOAD } from '../support/cluster.js';
import { closedPort, LOOPBACK, readAll, readToEnd, tcpServer } from '../support/sockets.js';
import { mirrored } from './support.js';

const RED = { 'x-dev': 'red' };
const FILTER = { headers: [{ name: 'x-dev', value: 'red' }] };

/** Answers with its name and the size of the body. `answered` lists the requests whose answer was written whole. */
async function httpServer(name, delayMs = 0) {
  const answered = [];
  const answer = async (incoming, response) => {
    await sleep(delayMs);
    const body = await readAll(incoming);
    response.end(`${name} ${body.length}`, () => answered.push(`${incoming.url} ${body.subarray(0, 20)}`));
  };
  const server = createServer((incoming, response) => void answer(incoming, response).catch(ignore));
  onTestFinished(() => server.close().closeAllConnections());
  await once(server.listen(0, LOOPBACK), 'listening');
  return { port: server.address().port, answered };
}

async function shop({ keepAlive = true } = {}) {
  const stage = await mirrored({ ports: [inFrontOf(await httpServer('app'))] });
  const agent = new Agent({ keepAlive, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  async function post(path, headers, body) {
    const options = { host: LOOPBACK, port: stage.entrance.port, method: 'POST', path, headers, agent };
    const [response] = await once(request(options).end(body), 'response');
    return String(await readAll(response));
  }
  return { ...stage, post };
}

test('a local server that is slower than the app can finish, though the caller has hung up', async () => {
  const { mirrorTo, post } = await shop({ keepAlive: false });
  const laptop = await httpServer('mirror', 100);
  await mirrorTo(laptop);
  expect(await post('/', {}, 'one')).toBe('app 3');
  await eventually(() => laptop.answered).toEqual(['/ one']);
});

test('filtered mirrors get their own requests of one connection, whoever answers', async () => {
  const { cluster, mirrorTo, post, dropped } = await shop();
  const [red, api, laptop] = await Promise.all(['red', 'api', 'laptop'].map((name) => httpServer(name, 20)));
  await mirrorTo(red, { filter: FILTER });
  await mirrorTo(api, { filter: { path: '/api' } });
  const ports = [{ localPort: laptop.port }];
  await (await cluster.client()).intercept({ workload: WORKLOAD, ports, filter: { path: '/api/new' } });
  expect(await post('/', RED, 'a')).toBe('app 1');
  expect(await post('/', {}, 'bb')).toBe('app 2');
  expect(await post('/api', { 'transfer-encoding': 'chunked' }, 'ccc')).toBe('app 3');
  expect(await post('/api/new', RED, 'dddd')).toBe('laptop 4');
  await eventually(() => red.answered.toSorted()).toEqual(['/ a', '/api/new dddd']);
  await eventually(() => api.answered.toSorted()).toEqual(['/api ccc', '/api/new dddd']);
  expect(await dropped()).toEqual([0, 0, undefined]);
});

test('with the local port closed, each request that matches is counted', async () => {
  const { mirrorTo, post, expectDropped } = await shop();
  const mirror = await mirrorTo(await closedPort(), { filter: FILTER });
  for (const headers of [RED, {}, RED]) expect(await post('/', headers, 'a')).toBe('app 1');
  await expectDropped(mirror, 2);
});

test('a filtered mirror that does not read is cut, and the upload reaches the app', async () => {
  const { mirrorTo, post, expectDropped } = await shop();
  const laptop = await tcpServer(ignore);
  const mirror = await mirrorTo(laptop, { filter: FILTER });
  const accepted = once(laptop.server, 'connection');
  expect(await post('/', RED, Buffer.alloc(64 * MiB))).toBe(`app ${64 * MiB}`);
  await expectDropped(mirror, 1);
  expect((await readToEnd((await accepted)[0])).ending).toBe('reset');
});
