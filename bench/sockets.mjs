import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { within } from './waits.mjs';

export const HOST = '127.0.0.1';
export const REPLY_TIMEOUT_MS = 15_000;
const BLOCK = Buffer.alloc(256 * 1024, 'towline');

/** A failed socket shows as a close, which every waiter here watches for. */
const ignoreErrors = (socket) => socket.on('error', () => {});

export const dial = (port, options) => ignoreErrors(net.connect({ host: HOST, port, noDelay: true, ...options }));

export async function listen(serve, options) {
  const server = net.createServer({ noDelay: true, ...options }, (socket) => serve(ignoreErrors(socket)));
  await once(server.listen({ host: HOST, port: 0, backlog: 4096 }), 'listening');
  return server;
}

export const portOf = (server) => server.address().port;

/** For programs that cannot bind port 0 and say what they got. */
export async function freePorts(count) {
  const servers = await Promise.all(Array.from({ length: count }, () => listen((socket) => socket.destroy())));
  const ports = servers.map(portOf);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

export function reply(socket, timeoutMs = REPLY_TIMEOUT_MS) {
  const answer = new Promise((resolve, reject) => {
    const onClose = () => reject(new Error('the connection closed without a reply'));
    if (socket.destroyed) return onClose();
    socket.once('close', onClose).once('data', (data) => {
      socket.off('close', onClose);
      resolve(data);
    });
  });
  return within(timeoutMs, 'a reply', answer);
}

/** Milliseconds from a small write to the first byte of its reply. */
export async function exchangeMs(socket, request = 'x') {
  const start = performance.now();
  socket.write(request);
  await reply(socket);
  return performance.now() - start;
}

/** Resets the connection afterwards, so that queued bytes do not spill into the next sample. */
export async function withConnection(port, use) {
  const socket = dial(port);
  try {
    return await use(socket);
  } finally {
    if (socket.connecting || socket.destroyed || socket.writableEnded) socket.destroy();
    else socket.resetAndDestroy();
  }
}

export function flood(socket) {
  const fill = () => {
    while (socket.writable && socket.write(BLOCK));
  };
  socket.on('drain', fill);
  fill();
}

/** MB/s that arrive during `sampleMs`, starting `rampMs` after the first byte. */
export async function arrivalRate(socket, { rampMs, sampleMs }) {
  await reply(socket);
  await sleep(rampMs);
  const [bytes, start] = [socket.bytesRead, performance.now()];
  await sleep(sampleMs);
  if (socket.destroyed) throw new Error('the transfer was cut short');
  return (socket.bytesRead - bytes) / (performance.now() - start) / 1000;
}
