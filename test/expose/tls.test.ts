import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { connect as connectTls, createServer } from 'node:tls';
import { expect, test } from 'vitest';
import { inRecords } from '../sni/records.js';
import { certificateFiles } from '../support/certificates.js';
import { closedPort, connect, LOOPBACK, readAll, seededBytes, sha256, tcpServer } from '../support/sockets.js';
import { listening, startGateway } from './support.js';

/** Passes on the first record as several, a few bytes at a time. */
function shredder(port: number) {
  return tcpServer(async (near) => {
    const [hello] = await once(near, 'data');
    const far = await connect({ port });
    const bytes = inRecords(hello, 50);
    for (let at = 0; at < bytes.length; at += 7) await nextTurn(far.write(bytes.subarray(at, at + 7)));
    near.pipe(far).pipe(near);
  });
}

test('TLS reaches the TLS port unopened, past a dead backend, even when its hello is in pieces', async () => {
  const { client, port } = await startGateway();
  const { pem } = await certificateFiles({ hosts: ['a.dev.test'] });
  const server = await listening(createServer({ ...pem, allowHalfOpen: true }, (socket) => socket.pipe(socket)));
  const dead = { hostname: '*.dev.test', localPort: (await closedPort()).port };
  await (await client()).expose(dead);
  await (await client()).expose({ ...dead, tlsPort: server.port });
  const sent = seededBytes(500_000);
  for (const entry of [port, (await shredder(port)).port]) {
    const socket = connectTls({ host: LOOPBACK, port: entry, servername: 'A.dev.test', ca: pem.cert });
    expect(sha256(await readAll(socket.end(sent)))).toBe(sha256(sent));
  }
});

test.for([
  ['other.test', /UNRECOGNIZED_NAME/],
  [undefined, /UNRECOGNIZED_NAME/],
  ['dead.test', /INTERNAL_ERROR/],
])('the server name %s gets an alert', async ([servername, alert]) => {
  const { client, port } = await startGateway();
  await (await client()).expose({ hostname: 'dead.test', localPort: (await closedPort()).port });
  const [error] = await once(connectTls({ host: LOOPBACK, port, servername }), 'error');
  expect(error.code).toMatch(alert);
});
