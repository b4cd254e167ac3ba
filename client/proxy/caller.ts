import type { Socket } from 'node:net';
import { RewindableWire } from '../../src/bytes/rewindable-wire.js';
import { resetSocket } from '../../src/bytes/socket-reset.js';
import { SocketWire } from '../../src/bytes/socket-wire.js';
import { NO_BYTES } from '../../src/bytes/units.js';
import type { Wire } from '../../src/bytes/wire.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import type { Address } from '../../src/net/address.js';
import type { Parsed } from '../../src/socks/codec.js';
import { ignore, onAbort } from '../../src/time/abort.js';
import type { Outbound } from './outbound.js';

/** How long a peer has to close, once all has been said. */
export const LINGER_MS = 2000;

export interface Answers {
  readonly success: Buffer;
  failure(error: TowlineError): Buffer;
}

/** One connection to the proxy's port. */
export class Caller {
  #stopWaiting = ignore;

  constructor(
    readonly socket: Socket,
    readonly from: Address,
    readonly outbound: Outbound,
    /** Aborts when the proxy takes no new work. */
    readonly listening: AbortSignal,
  ) {
    const unsubscribe = onAbort(outbound.context.closed, () => resetSocket(socket));
    socket.on('error', ignore).once('close', () => {
      unsubscribe();
      this.stopWaiting();
    });
  }

  /** Closes the connection after this time, or with the proxy, unless `stopWaiting` comes first. */
  awaitRequest(timeoutMs: number): void {
    this.stopWaiting();
    if (this.socket.destroyed) return;
    const close = (): void => void this.socket.destroy();
    const timer = setTimeout(close, timeoutMs);
    const unsubscribe = onAbort(this.listening, close);
    this.#stopWaiting = () => {
      clearTimeout(timer);
      unsubscribe();
    };
  }

  stopWaiting(): void {
    this.#stopWaiting();
  }

  /** The next message, whose size `parse` bounds. What follows it stays unread. */
  read<T>(parse: (bytes: Buffer) => Parsed<T> | undefined): Promise<T> {
    const { socket } = this;
    return new Promise((resolve, reject) => {
      let bytes: Buffer = NO_BYTES;
      const stop = (): Socket => socket.pause().off('data', onData).off('end', onEnd).off('close', onEnd);
      const fail = (error: Error): void => {
        stop();
        reject(error);
      };
      const onEnd = (): void => fail(new TowlineError('reset', 'the caller left during the handshake'));
      const onData = (chunk: Buffer): void => {
        bytes = Buffer.concat([bytes, chunk]);
        try {
          const parsed = parse(bytes);
          if (!parsed) return;
          stop().unshift(bytes.subarray(parsed.length));
          resolve(parsed.value);
        } catch (error) {
          fail(error as Error);
        }
      };
      if (socket.readableEnded || socket.destroyed) onEnd();
      else socket.on('data', onData).on('end', onEnd).on('close', onEnd).resume();
    });
  }

  /** Joins the caller to the target. What it has sent already leaves with the request to dial. */
  async connect(target: Address, answers: Answers): Promise<void> {
    this.stopWaiting();
    const wire = new RewindableWire(new SocketWire(this.socket));
    const request = { protocol: 'tcp', from: this.from, target } as const;
    const carried = this.outbound.carry(wire, request, () => void wire.write(answers.success));
    this.outbound.context.connections.track(carried);
    const failure = await carried;
    if (failure) this.refuse(answers.failure(failure), wire.rewind());
  }

  /** It goes on reading, because to close with unread data sends a reset, which could overtake the answer. */
  refuse(answer: Buffer, wire: Wire = new SocketWire(this.socket)): void {
    this.awaitRequest(LINGER_MS);
    wire.write(answer);
    wire.end();
    wire.listen({ data: ignore, end: ignore, drain: ignore, close: ignore });
  }
}
