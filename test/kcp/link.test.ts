import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TowlineError } from '../../src/errors/towline-error.js';
import { totals } from '../../src/link/kcp/counters.js';
import { Gate } from '../../src/link/kcp/gate.js';
import { ACK, ASK_WINDOW, barePacket, PUSH, readHeader, RESET } from '../../src/link/kcp/segment.js';
import { checkLinkUrl } from '../../src/link/schemes.js';
import { parseLinkUrl } from '../../src/link/url.js';
import { certificateFiles } from '../support/certificates.js';
import { eventually } from '../support/cluster.js';
import { LOOPBACK, readAll, readExactly, seededBytes, sha256, udpSocket } from '../support/sockets.js';
import { tempFolder } from '../support/towline.js';
import { dial, listen, streamOf } from './links.js';

const PLAIN = 'tls=off';
const failureOf = async (stream) => (await once(stream.resume(), 'error'))[0].code;

async function secureListener(options = {}) {
  const { pem, pin } = await certificateFiles();
  return { ...(await listen('', { credentials: { current: { ...pem, ...options } } })), pin };
}

test.each([
  ['mode=warp', 'mode= takes one of'],
  ['mtu=9000', 'from 128 to 1500'],
  ['sndwnd=1e3', 'whole number'],
  ['ds=10', 'both ds= and ps='],
  ['timeout=soon', 'duration'],
  ['crypt=aes', 'needs key='],
  ['key=', 'is empty'],
  ['key=sesame&key-file=f', 'not both'],
  ['key=sesame&key=sesame', 'twice'],
  ['comp=on?key=sesame', 'on, off'],
])('?%s is refused at start, without the key', (query, message) => {
  const check = () => checkLinkUrl(parseLinkUrl(`kcp://host:1?${query}`));
  expect(check).toThrow(message);
  expect(check).not.toThrow('sesame');
});

test.each([true, false])('each direction ends by itself, with TLS: %s', async (hasTls) => {
  const listener = await (hasTls ? secureListener() : listen(PLAIN));
  const link = await dial(listener.port, hasTls ? `pin=${listener.pin}` : PLAIN);
  const client = streamOf(link).end('request');
  const server = streamOf(await listener.next());
  expect(String(await readAll(server))).toBe('request');
  const reply = seededBytes(3_000_000);
  server.end(reply);
  expect(sha256(await readAll(client))).toBe(sha256(reply));
  expect(link.paths()[0].counters.bytes_received).toBeGreaterThan(reply.length);
});

test('a wrong pin and a missing client certificate are refused', async () => {
  const other = await certificateFiles();
  const listener = await secureListener({ ca: other.pem.cert });
  await expect(dial(listener.port, `pin=${other.pin}`)).rejects.toMatchObject({ code: 'untrusted' });
  const refused = streamOf(await dial(listener.port, `pin=${listener.pin}`));
  expect(String(await readAll(refused))).toContain('client certificate refused');
  await dial(listener.port, `pin=${listener.pin}`, { tls: { cert: other.cert, key: other.key } });
  await listener.next();
  expect(listener.links).toHaveLength(1);
});

test('many sessions share a socket, and outlive a reset of one and the close of the listener', async () => {
  const listener = await listen(PLAIN);
  const links = await Promise.all(Array.from({ length: 50 }, () => dial(listener.port, PLAIN)));
  await eventually(() => listener.links.length).toBe(50);
  const servers = listener.links.map(streamOf).map((stream) => stream.pipe(stream));
  listener.close();
  const victim = links.pop();
  victim.wire.reset(new TowlineError('aborted', 'on purpose'));
  expect(await failureOf(servers[listener.links.findIndex((l) => l.remote.port === victim.local.port)])).toBe('reset');
  await expect(dial(listener.port, PLAIN)).rejects.toMatchObject({ code: 'reset' });
  const echoes = await Promise.all(links.map((link, index) => readAll(streamOf(link).end(String(index)))));
  expect(echoes.map(Number)).toEqual([...links.keys()]);
});

test('a listener that has restarted without a word resets the old session', async () => {
  const [first, second, relay] = await Promise.all([listen(PLAIN), listen(PLAIN), udpSocket()]);
  let [serverPort, dialerPort] = [first.port, 0];
  relay.on('message', (datagram, { port }) => {
    dialerPort ||= port;
    relay.send(datagram, port === dialerPort ? serverPort : dialerPort, LOOPBACK);
  });
  const client = streamOf(await dial(relay.address().port, PLAIN));
  streamOf(await first.next()).write('hello');
  await readExactly(client, 5);
  serverPort = second.port;
  client.write('anyone?');
  expect([await failureOf(client), second.links]).toEqual(['reset', []]);
});

test('a dial to a closed port is refused', async () => {
  const listener = await listen(PLAIN);
  listener.close();
  await expect(dial(listener.port, '')).rejects.toMatchObject({ code: 'refused' });
});

test('key-file= stands for key=, and another key gets no answer', async () => {
  const path = join(tempFolder(), 'key');
  writeFileSync(path, 'sesame\n');
  const listener = await listen(`${PLAIN}&key-file=${path}`);
  await expect(dial(listener.port, `${PLAIN}&key=barley`, { timeoutMs: 300 })).rejects.toThrow('key= and crypt=');
  const link = await dial(listener.port, `${PLAIN}&key=sesame`, { localAddress: LOOPBACK });
  expect((await listener.next()).remote).toEqual(link.local);
});

test('an address outside allowFrom is reset and reported', async () => {
  const refusals = [];
  const listener = await listen(PLAIN, { allowFrom: ['10.0.0.0/8'], onRefusal: ({ code }) => refusals.push(code) });
  expect(await failureOf(streamOf(await dial(listener.port, PLAIN)))).toBe('reset');
  expect([refusals, listener.links]).toEqual([['denied'], []]);
});

test('stray datagrams open no session, earn no larger reply, and displace nobody', async () => {
  const listener = await listen(PLAIN);
  const socket = await udpSocket();
  const send = (packet) => socket.send(packet, listener.port, LOOPBACK);
  send(barePacket(1, ASK_WINDOW));
  const [challenge] = await once(socket, 'message');
  expect(challenge).toHaveLength(24);
  send(barePacket(1, ACK, { ...readHeader(challenge), command: ACK }));
  const server = streamOf(await listener.next());
  const before = totals.stray_datagrams + totals.invalid_datagrams;
  for (let other = 2; other < 22; other++) {
    send(seededBytes(other * 3, other));
    for (const command of [PUSH, RESET]) send(barePacket(other, command));
    send(barePacket(other, ACK, { serial: -1, timestamp: readHeader(challenge).timestamp }));
  }
  await eventually(() => totals.stray_datagrams + totals.invalid_datagrams - before).toBeGreaterThanOrEqual(80);
  send(Buffer.concat([barePacket(1, PUSH, { length: 5 }), Buffer.from('alive')]));
  expect(String(await readExactly(server, 5))).toBe('alive');
  expect(listener.links).toHaveLength(1);
});

test('the gate resets a conversation under way, and binds a cookie to its address and time', () => {
  const gate = new Gate(32);
  const judge = (packet, peer = 'a', nowMs = 0) => gate.judge(readHeader(packet), peer, nowMs);
  for (const packet of [barePacket(1, PUSH, { expected: 3 }), barePacket(1, ASK_WINDOW, { serial: 3 })]) {
    expect(readHeader(judge(packet)).command).toBe(RESET);
  }
  const challenge = judge(barePacket(1, PUSH));
  expect([judge(challenge), judge(barePacket(1, RESET))]).toEqual([undefined, undefined]);
  const answer = barePacket(1, ACK, { ...readHeader(challenge), command: ACK });
  const verdicts = [judge(answer, 'a', 20_000), judge(answer, 'b'), judge(answer, 'a', 31_000)];
  expect(verdicts.map((verdict) => verdict === 'admit')).toEqual([true, false, false]);
});
