import { once } from 'node:events';
import { renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect as connectTls, createServer } from 'node:tls';
import { Client, credentials } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { getStatus } from '../../client/index.js';
import { dialLink } from '../../src/link/schemes.js';
import { silentLogger } from '../../src/log/logger.js';
import { parseManagerUrl } from '../../src/rpc/manager-url.js';
import { ManagerService } from '../../src/rpc/services.js';
import { ignore } from '../../src/time/abort.js';
import { authority, certificateFiles } from '../support/certificates.js';
import { ANY_PORT, eventually, startCluster, WORKLOAD } from '../support/cluster.js';
import { TLS_LANE } from '../support/lanes.js';
import { connect, roundTrip, tcpEcho, tcpServer } from '../support/sockets.js';
import { tempFolder } from '../support/towline.js';

async function tlsCluster(options = {}) {
  const reasons = [];
  const logger = { ...silentLogger(), warn: ({ reason }) => reasons.push(reason) };
  const cluster = await startCluster({ lane: TLS_LANE, logger, ...options });
  return { ...cluster, reasons, address: cluster.manager.addresses[0] };
}

test('a server with the wrong key sees the name and the protocol, and gets no byte', async () => {
  const seen = { bytes: 0 };
  const SNICallback = (name, done) => done(null, void (seen.name = name));
  const ALPNCallback = ({ protocols }) => (seen.protocols = protocols)[0];
  const server = createServer({ ...(await certificateFiles()).pem, SNICallback, ALPNCallback }, (socket) =>
    socket.on('error', ignore).on('data', (chunk) => (seen.bytes += chunk.length)),
  );
  const { port, sockets } = await tcpServer((socket) =>
    server.emit('connection', Object.assign(socket, { allowHalfOpen: false })),
  );
  const manager = `grpcs://localhost:${port}?pin=${(await certificateFiles()).pin}`;
  await expect(getStatus({ manager, token: 'secret' })).rejects.toMatchObject({ code: 'untrusted' });
  await eventually(() => [...sockets].every((socket) => socket.destroyed)).toBe(true);
  expect(seen).toEqual({ bytes: 0, name: 'localhost', protocols: ['h2'] });
});

test('a silent server is given up', async () => {
  const { link } = parseManagerUrl(`grpcs://127.0.0.1:${(await tcpServer(ignore)).port}`);
  await expect(dialLink(link, { timeoutMs: 200 })).rejects.toMatchObject({ code: 'timeout' });
});

test('a stalled handshake is ended, and a port probe is no refusal', async () => {
  const { address, reasons } = await tlsCluster({ handshakeTimeoutMs: 300 });
  const [stalled, probe] = await Promise.all([connect(address), connect(address)]);
  probe.end();
  stalled.write(Buffer.of(22, 3, 1));
  await once(stalled.resume(), 'end');
  expect(reasons).toEqual(['no TLS handshake in 300ms']);
});

test('TLS 1.2 is taken, and TLS 1.1 is refused', async () => {
  const { address, reasons } = await tlsCluster();
  const shake = async (version) => {
    const range = { minVersion: version, maxVersion: version, ciphers: 'DEFAULT@SECLEVEL=0' };
    const socket = connectTls({ ...address, ...range, rejectUnauthorized: false });
    await once(socket, 'secureConnect').finally(() => socket.destroy());
  };
  await shake('TLSv1.2');
  await expect(shake('TLSv1.1')).rejects.toThrow(/protocol version/);
  await eventually(() => reasons).toEqual([expect.stringContaining('UNSUPPORTED_PROTOCOL')]);
});

test('grpc-js can call over TLS', async () => {
  const { cert, key, pem } = await certificateFiles();
  const { address } = await tlsCluster({ tlsCert: cert, tlsKey: key });
  const options = { 'grpc.ssl_target_name_override': 'localhost', 'grpc.enable_http_proxy': 0 };
  const client = new Client(`127.0.0.1:${address.port}`, credentials.createSsl(Buffer.from(pem.cert)), options);
  onTestFinished(() => client.close());
  const { path, requestSerialize, responseDeserialize } = ManagerService.Version;
  const answer = await new Promise((resolve) =>
    client.makeUnaryRequest(path, requestSerialize, responseDeserialize, {}, (error, value) => resolve(error ?? value)),
  );
  expect(answer).toMatchObject({ version: expect.stringMatching(/^v\d/) });
});

test('certificates follow a symlink swap, a bad pair keeps the old one, and open links go on', async () => {
  const ca = await authority();
  const [first, second] = [await ca.issue(), await ca.issue()];
  const data = join(tempFolder(), '..data');
  symlinkSync(first.folder, data);
  const cluster = await tlsCluster({ tlsCert: join(data, 'tls.crt'), tlsKey: join(data, 'tls.key') });
  const shows = ({ pin }) =>
    getStatus({ manager: `grpcs://127.0.0.1:${cluster.address.port}?pin=${pin}` }).then(Boolean, ignore);
  const forward = await (await cluster.client()).forward({ listen: ANY_PORT, target: await tcpEcho() });
  const caller = await connect(forward.address);
  writeFileSync(first.cert, second.pem.cert);
  await eventually(() => cluster.reasons).toContainEqual(expect.stringContaining('does not belong'));
  expect(await shows(first)).toBe(true);
  symlinkSync(second.folder, `${data}.new`);
  renameSync(`${data}.new`, data);
  await eventually(() => shows(second)).toBe(true);
  expect(await roundTrip(caller, 'still open')).toBe('still open');
});

test("an agent's API port beyond loopback has TLS, and a direct client checks its pin", async () => {
  const cluster = await tlsCluster();
  const api = { host: '0.0.0.0', port: 0 };
  const agent = await cluster.agent({ api, token: 'any', podIp: '127.0.0.1', allowFrom: ['127.0.0.1'] });
  const plain = `grpc://127.0.0.1:${agent.apiAddress.port}`;
  await expect(getStatus({ manager: plain })).rejects.toThrow(/speaks TLS/);
  const client = await cluster.client({ direct: true });
  const forward = await client.forward({ listen: ANY_PORT, target: await tcpEcho(), via: WORKLOAD });
  expect(await roundTrip(await connect(forward.address), 'direct')).toBe('direct');
});
