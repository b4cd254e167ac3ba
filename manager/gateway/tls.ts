import type { Socket } from 'node:net';
import { relay } from '../../src/bytes/relay.js';
import { SocketWire } from '../../src/bytes/socket-wire.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import type { Address } from '../../src/net/address.js';
import { ignore } from '../../src/time/abort.js';
import type { ManagerState } from '../state.js';
import { dialBackend, firstToAnswer } from './backend-dial.js';
import type { Routes } from './routes.js';

/** RFC 8446 §6. */
export const Alert = { DecodeError: 50, InternalError: 80, UnrecognizedName: 112 } as const;

/** Sends a fatal alert and closes. It is in the clear, as is every alert ahead of the ServerHello. */
export function refuseTls(socket: Socket, alert: number): void {
  socket.resume().end(Buffer.of(21, 3, 3, 0, 2, 2, alert), () => socket.destroy());
}

/** Joins the caller, whose hello is still unread, to a backend of that name. */
export async function passTls(
  state: ManagerState,
  routes: Routes,
  socket: Socket,
  from: Address,
  serverName: string,
): Promise<void> {
  const candidates = routes.candidatesFor(serverName);
  if (candidates.length === 0) return refuseTls(socket, Alert.UnrecognizedName);
  const tunnel = await firstToAnswer(
    candidates,
    () => !socket.destroyed,
    (backend) => dialBackend(state, backend, backend.tlsPort, from),
  );
  if (!tunnel) refuseTls(socket, Alert.InternalError);
  else if (socket.destroyed) tunnel.reset(new TowlineError('reset', 'the caller has gone'));
  else relay(new SocketWire(socket), tunnel, ignore);
}
