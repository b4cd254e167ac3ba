// Finds the ports that the command listens on, and connects to them.
import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { closeSync, existsSync, readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { endianness } from 'node:os';
import { ipFromBytes, isLoopback, isWildcard, LOOPBACK_IPS } from '../../../src/net/address.js';
import type { Address, Protocol } from '../../../src/net/address.js';
import { pause } from '../../../src/time/abort.js';
import { bindFreePort, connect, familyOf, openSocket, type Family } from './libc.js';

/** LISTEN, and for UDP "not connected". */
const LISTENING = { tcp: '0A', udp: '07' };
/** A loopback connection is made at once, unless the server's backlog is full. */
const CONNECT_TIMEOUT_MS = 5000;
const CONNECT_RETRY_MS = 10;

export function listeningOn(protocol: Protocol): Address[] {
  const row = new RegExp(`^ *\\d+: (\\w+):(\\w+) \\w+:0000 ${LISTENING[protocol]} `, 'gm');
  const tables = [`/proc/net/${protocol}`, `/proc/net/${protocol}6`].filter(existsSync);
  return tables
    .flatMap((table) => [...readFileSync(table, 'latin1').matchAll(row)])
    .map(([, ip = '', port = '']) => {
      const words = Buffer.from(ip, 'hex');
      return { host: ipFromBytes(endianness() === 'LE' ? words.swap32() : words), port: parseInt(port, 16) };
    });
}

async function dialTcp(target: Address): Promise<Socket | undefined> {
  const descriptor = openSocket(familyOf(target.host), 'tcp', ['own']);
  const deadline = performance.now() + CONNECT_TIMEOUT_MS;
  let state = connect(descriptor, target);
  for (let tries = 0; state === 'pending' && performance.now() < deadline; tries++) {
    if (tries > 0) await pause(CONNECT_RETRY_MS);
    state = connect(descriptor, target);
  }
  // Whatever the server says first must stay in the kernel, for the process that gets the socket.
  if (state === 'connected') return new Socket({ fd: descriptor, readable: false, writable: true });
  closeSync(descriptor);
  return undefined;
}

async function dialUdp({ host, port }: Address): Promise<UdpSocket | undefined> {
  const serves = (bound: string): boolean => bound === host || (isWildcard(bound) && familyOf(bound) >= familyOf(host));
  if (!listeningOn('udp').some((bound) => bound.port === port && serves(bound.host))) return undefined;
  const fd = openSocket(familyOf(host), 'udp', ['own', 'roomForBursts']);
  bindFreePort(fd, host);
  const socket = createSocket(`udp${familyOf(host)}`);
  const bound = once(socket, 'listening');
  socket.bind({ fd });
  await bound;
  return socket;
}

/** The socket's packets are never captured, so a port that nobody listens on is refused and cannot loop. */
export async function dialCommand(
  protocol: Protocol,
  { host: asked, port }: Address,
  families: readonly Family[],
): Promise<{ host: string; socket: Socket | UdpSocket } | undefined> {
  const hosts = new Set([...(isLoopback(asked) ? [asked] : []), ...LOOPBACK_IPS]);
  for (const host of [...hosts].filter((it) => families.includes(familyOf(it)))) {
    const socket = await (protocol === 'tcp' ? dialTcp : dialUdp)({ host, port });
    if (socket) return { host, socket };
  }
  return undefined;
}
