import type { RemoteInfo, Socket } from 'node:dgram';
import { DEFAULT_MAX_QUEUED_DATAGRAMS, type DatagramLimits } from '../net/udp-wire.js';
import { ignore, onAbort } from '../time/abort.js';

export interface Datagram {
  readonly payload: Buffer;
  readonly from: RemoteInfo;
}

/**
 * The datagrams of a socket, from this call until the socket closes or the signal aborts.
 * Those that the reader is too slow for are dropped.
 */
export function udpReader(
  socket: Socket,
  options: DatagramLimits & { readonly signal?: AbortSignal } = {},
): AsyncGenerator<Datagram, void> {
  const { maxQueuedDatagrams = DEFAULT_MAX_QUEUED_DATAGRAMS, onDrop, signal } = options;
  const waiting: Datagram[] = [];
  const state = { open: true, wake: ignore };
  const onMessage = (payload: Buffer, from: RemoteInfo): void => {
    if (waiting.length >= maxQueuedDatagrams) return onDrop?.();
    waiting.push({ payload, from });
    state.wake();
  };
  const stop = (): void => {
    state.open = false;
    socket.off('message', onMessage).off('close', stop);
    state.wake();
  };
  socket.on('message', onMessage).on('close', stop);
  const unsubscribe = onAbort(signal, stop);

  async function* read(): AsyncGenerator<Datagram, void> {
    try {
      while (state.open || waiting.length > 0) {
        const next = waiting.shift();
        if (next) yield next;
        else await new Promise<void>((resolve) => (state.wake = resolve));
      }
    } finally {
      unsubscribe();
      stop();
    }
  }
  return read();
}
