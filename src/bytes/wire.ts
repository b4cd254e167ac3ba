import type { TowlineError } from '../errors/towline-error.js';

export interface WireReceiver {
  /** The chunk is borrowed: its memory is reused when this call returns, so copy what you keep. */
  data(chunk: Buffer): void;
  /** The peer has no more to send. The other direction stays open. */
  end(): void;
  /** Writing is welcome again after `write` returned false. */
  drain(): void;
  /** The last call. With no error, both directions ended and everything was written. */
  close(error?: TowlineError): void;
}

/** An ordered byte stream in push style, with TCP's half-close and reset. It is the hot path's Duplex. */
export interface Wire {
  /** Starts delivery, or hands it to a new receiver. An end or a close that came earlier is repeated. */
  listen(receiver: WireReceiver): void;
  /** The chunk is free again on return. False asks the caller to wait for `drain`. */
  write(chunk: Buffer): boolean;
  /** Like a `write` of each chunk, where that saves system calls. */
  writeAll?(chunks: readonly Buffer[]): boolean;
  /** Half-closes once everything queued is written. */
  end(): void;
  /** Drops what is queued and aborts both directions. */
  reset(error: TowlineError): void;
  /** Asks for no more data. What is already on its way may still be delivered. */
  pause(): void;
  resume(): void;
}

export function writeAll(wire: Wire, chunks: readonly Buffer[]): boolean {
  if (wire.writeAll) return wire.writeAll(chunks);
  let hasRoom = true;
  for (const chunk of chunks) hasRoom = wire.write(chunk);
  return hasRoom;
}
