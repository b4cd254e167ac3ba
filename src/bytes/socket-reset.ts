import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { systemCode } from '../errors/towline-error.js';
import { NO_BYTES } from './units.js';

/** Aborts with an RST where the socket has one: TLS and Unix sockets can only be destroyed. */
export function resetSocket(socket: Duplex): void {
  if (socket.destroyed) return;
  if (!(socket instanceof Socket) || socket.connecting || 'encrypted' in socket) return void socket.destroy();
  // A reset during a pending shutdown fails with EINVAL and leaks the descriptor. It begins after the last write.
  const shuttingDown = socket.writableEnded && !socket.writableFinished && socket.writableLength === 0;
  if (shuttingDown) return void socket.once('finish', () => resetSocket(socket));
  try {
    socket.resetAndDestroy();
  } catch {
    socket.destroy();
  }
}

/** Node reports data followed at once by RST as a clean end. An empty write uncovers the reset. */
export function findHiddenReset(socket: Duplex, descriptor: number, report: (error?: unknown) => void): void {
  if (descriptor < 0) {
    const canProbe = socket instanceof Socket && socket.writable && socket.writableLength === 0;
    if (canProbe && !('encrypted' in socket)) socket.write(NO_BYTES, (error) => report(error ?? undefined));
    else report();
    return;
  }
  let reset: unknown;
  try {
    writeSync(descriptor, NO_BYTES);
  } catch (error) {
    // EPIPE only says that this side has ended, or that the FIN came before the RST.
    if (systemCode(error) === 'ECONNRESET') reset = error;
  }
  report(reset);
}
