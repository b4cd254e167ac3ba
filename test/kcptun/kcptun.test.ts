import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { smux } from '../../src/mux/index.js';
import { dial, listen, streamOf } from '../kcp/links.js';
import { seededRandom } from '../kcp/simulator.js';
import { eventually } from '../support/cluster.js';
import {
  closedPort,
  connect,
  LOOPBACK,
  readExactly,
  seededBytes,
  sha256,
  tcpEcho,
  udpSocket,
} from '../support/sockets.js';

const SENT = Buffer.concat([seededBytes(400_000), Buffer.from('towline '.repeat(50_000))]);

async function kcptun(role, flags) {
  const child = spawn(`kcptun-${role}`, ['--key', 'sesame', ...flags.split(' ')], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  onTestFinished(() => void child.kill());
  await once(child, 'spawn');
  const lines = [];
  createInterface(child.stderr).on('line', (line) => lines.push(line));
  await eventually(() => lines.join('\n')).toContain('key derivation done');
}

/** Drops a twentieth of the datagrams each way, so that both sides have to repair. */
async function lossyRelay(port) {
  const [socket, random] = [await udpSocket(), seededRandom(1)];
  let dialerPort;
  socket.on('message', (datagram, from) => {
    if (from.port !== port) dialerPort = from.port;
    if (random() > 0.05) socket.send(datagram, from.port === port ? dialerPort : port, LOOPBACK);
  });
  return socket.address().port;
}

async function expectEcho(stream) {
  stream.on('error', () => {}).write(SENT);
  expect(sha256(await readExactly(stream, SENT.length))).toBe(sha256(SENT));
}

describe.each([
  ['key=sesame&ds=10&ps=3&comp=on', '--mode fast3', 1],
  ['key=sesame&crypt=aes-128&ds=5&ps=6&mtu=900', '--crypt aes-128 --ds 5 --ps 6 --nocomp --mtu 900', 2],
  ['crypt=none&mode=normal', '--crypt none --ds 0 --ps 0 --nocomp', 2],
])('?%s', (query, flags, version) => {
  function expectRepairs(link) {
    const { counters } = link.paths()[0];
    expect([counters.fec_recovered > 0, counters.fec_mismatches]).toEqual([query.includes('ds='), 0]);
  }

  test('we dial kcptun-server', async () => {
    const [echo, { port }] = await Promise.all([tcpEcho(), closedPort()]);
    await kcptun('server', `${flags} --smuxver ${version} -l ${LOOPBACK}:${port} -t ${LOOPBACK}:${echo.port}`);
    const link = await dial(await lossyRelay(port), `tls=off&${query}`);
    const mux = smux(streamOf(link), { role: 'client', version });
    await Promise.all([expectEcho(mux.open()), expectEcho(mux.open())]);
    expectRepairs(link);
  });

  test('kcptun-client dials us', async () => {
    const [listener, local] = await Promise.all([listen(`tls=off&${query}`), closedPort()]);
    const port = await lossyRelay(listener.port);
    await kcptun('client', `${flags} --smuxver ${version} -l ${LOOPBACK}:${local.port} -r ${LOOPBACK}:${port}`);
    const echoed = expectEcho(await connect(local));
    const link = await listener.next();
    const stream = await smux(streamOf(link), { role: 'server', version }).accept();
    stream.on('error', () => {}).pipe(stream);
    await echoed;
    expectRepairs(link);
  });
});
