import type { Socket as UdpSocket } from 'node:dgram';
import type { Server, Socket } from 'node:net';
import { toTowlineError } from '../errors/towline-error.js';
import type { Address } from '../net/address.js';
import { bindUdp, boundAddress, listenTcp } from '../net/listen.js';
import { ignore, onAbort } from '../time/abort.js';
import type { Responder } from './responder.js';
import { frameMessage, messageReader } from './tcp-frames.js';

export const MAX_CONNECTIONS = 128;
/** From one whole query to the next, so that trickled bytes do not hold a connection. */
const IDLE_MS = 10_000;
const MAX_PIPELINED_QUERIES = 16;
/** A port that is free for TCP may be taken for UDP. */
const FREE_PORT_ATTEMPTS = 10;

/** Answers in any order (RFC 7766), and reads no further while too many replies are owed or unsent. */
export function serveDnsConnection(socket: Socket, respond: Responder): void {
  const waiting: Buffer[] = [];
  let owed = 0;
  const idle = setTimeout(() => socket.destroy(), IDLE_MS);
  const reader = messageReader((query) => waiting.push(query));
  async function answer(query: Buffer): Promise<void> {
    owed++;
    idle.refresh();
    const reply = await respond(query, 'tcp');
    if (!reply) return void socket.destroy();
    await new Promise((written) => socket.write(frameMessage(reply), written));
    owed--;
    advance();
  }
  function advance(): void {
    if (socket.destroyed) return;
    for (const query of waiting.splice(0, MAX_PIPELINED_QUERIES - owed)) void answer(query);
    if (waiting.length > 0) socket.pause();
    else if (!socket.readableEnded) socket.resume();
    else if (owed === 0) socket.end();
  }
  socket.on('error', ignore).on('end', advance);
  socket.on('close', () => clearTimeout(idle));
  socket.on('data', (chunk) => {
    reader.push(chunk);
    advance();
  });
  socket.resume();
}

async function bindBoth(address: Address, onSocket: (socket: Socket) => void): Promise<[Server, UdpSocket]> {
  for (let attempt = 1; ; attempt++) {
    const tcp = await listenTcp(address, onSocket);
    try {
      return [tcp, await bindUdp(boundAddress(tcp))];
    } catch (error) {
      tcp.close();
      if (address.port !== 0 || attempt === FREE_PORT_ATTEMPTS || toTowlineError(error).code !== 'conflict')
        throw error;
    }
  }
}

/** Serves UDP and TCP on one port until the signal aborts, and gives the address. */
export async function serveDns(listen: Address, respond: Responder, signal: AbortSignal): Promise<Address> {
  const [tcp, udp] = await bindBoth(listen, (socket) => {
    serveDnsConnection(socket, respond);
    const release = onAbort(signal, () => socket.destroy());
    socket.on('close', release);
  });
  tcp.maxConnections = MAX_CONNECTIONS;
  udp.on('message', (query, from) => {
    respond(query, 'udp')
      .then((reply) => reply && udp.send(reply, from.port, from.address, ignore))
      .catch(ignore);
  });
  const address = boundAddress(tcp);
  onAbort(signal, () => {
    tcp.close();
    udp.close();
  });
  return address;
}
