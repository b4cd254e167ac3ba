import { once } from 'node:events';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { eventually } from '../support/cluster.js';
import * as net from '../support/sockets.js';
import { socksAddress, startProxy, webServer } from './support.js';

const BULK = net.seededBytes(8 << 20);

test.for(['web', '127.0.0.1'])('an answer that comes before the end of an upload to %s arrives', async (host) => {
  const { address } = await startProxy();
  const server = await webServer((_, response) => response.writeHead(413).end('too large'));
  const sent = request({ ...address, agent: false, method: 'PUT', path: `http://${host}:${server.port}/` });
  sent.on('error', () => {}).write('the start');
  const [response] = await once(sent, 'response');
  expect([response.statusCode, String(await net.readAll(response))]).toEqual([413, 'too large']);
});

test.for([
  ['with a length', `200 OK\r\nContent-Length: ${BULK.length}`, ''],
  ['that ends with its connection', '200 OK', ''],
  ['to a declined upgrade', '200 OK', 'Connection: Upgrade\r\nUpgrade: x\r\n'],
  ['behind an upgrade', '101 Go\r\nConnection: Upgrade\r\nUpgrade: x', 'Connection: Upgrade\r\nUpgrade: x\r\n'],
])('a large response %s arrives whole', async ([, head, headers]) => {
  const { address } = await startProxy();
  const answer = Buffer.concat([Buffer.from(`HTTP/1.1 ${head}\r\n\r\n`), BULK]);
  const server = await net.tcpServer((socket) => socket.once('data', () => socket.end(answer)));
  for (const host of ['web', '127.0.0.1']) {
    const socket = await net.connect(address);
    socket.write(`GET http://${host}:${server.port}/ HTTP/1.0\r\n${headers}\r\n`);
    const all = await net.readAll(socket);
    expect(net.sha256(all.subarray(all.indexOf('\r\n\r\n') + 4))).toBe(net.sha256(BULK));
  }
});

test('callers that leave at any point leave nothing behind', async () => {
  const { address, cluster } = await startProxy();
  const server = await net.tcpServer((socket) => socket.resume().on('end', () => socket.end()));
  const to = `web:${server.port}`;
  const openings = [
    [5, 1, 0, 5, 1, 0, ...socksAddress('web', server.port), 1],
    [5, 1, 0, 5, 3, 0, ...socksAddress([0, 0, 0, 0], 0)],
    `CONNECT ${to} HTTP/1.1\r\n\r\nx`,
    `PUT http://${to}/ HTTP/1.1\r\nContent-Length: 2\r\n\r\nxy`,
    `GET http://${to}/ HTTP/1.1\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\n`,
  ].map((opening) => Buffer.from(opening));
  const sockets = () => process.getActiveResourcesInfo().filter((kind) => /^(TCPSocket|UDP)Wrap$/.test(kind)).length;
  const before = sockets();
  for (const opening of openings) {
    for (const cut of [1, 4, opening.length - 1, opening.length]) {
      for (const leave of ['destroy', 'resetAndDestroy']) {
        const socket = await net.connect(address);
        await new Promise((resolve) => socket.write(opening.subarray(0, cut), resolve));
        await cluster.status();
        socket[leave]();
      }
    }
  }
  await eventually(async () => (await cluster.status()).sessions[0].tunnels).toBe(0);
  await eventually(sockets).toBeLessThanOrEqual(before);
});
