import type { TowlineError } from '../errors/towline-error.js';
import type { StreamInfo } from './handshake.js';
import type { Message } from './message.js';

export interface StreamReceiver {
  /** The body is borrowed: its memory is reused when this call returns, so copy what you keep. */
  message(message: Message): void;
  /** Sending is welcome again after `send` returned false. */
  drain(): void;
  /** The last call. With no error, the peer ended in good order. */
  close(error?: TowlineError): void;
}

/** The TunnelMessages of one TCP connection or UDP flow. It closes by itself once both sides have sent CloseSend. */
export interface Stream extends Required<StreamInfo> {
  /** `CLI` on the side that opened the stream, `SRV` on the side that accepted it. */
  readonly tag: 'CLI' | 'SRV';
  /** The version that the peer announced, or 0 before the handshake is done. */
  readonly peerVersion: number;
  /** The peer's `Capability` bits. */
  readonly peerCapabilities: number;
  /** Settles with the handshake. Sending need not wait for it. */
  readonly ready: Promise<void>;
  readonly closed: boolean;
  /** The body is free again on return. False asks the caller to wait for `drain`; nothing is lost. */
  send(message: Message): boolean;
  /** Resolves when sending is welcome again. It rejects if the stream fails first. */
  drained(): Promise<void>;
  /** The next message with a body of its own, or undefined after a clean close. One call at a time. */
  receive(signal?: AbortSignal): Promise<Message | undefined>;
  /** Delivers in push style, beginning with what has arrived so far. It replaces `receive`. */
  listen(receiver: StreamReceiver): void;
  /** Holds the sender back. What is already on its way, one window at most, is still delivered. */
  pause(): void;
  resume(): void;
  /** Tells the peer that there is no more data. */
  closeSend(): void;
  /** Ends the stream behind all that was sent. */
  close(): void;
  /** Drops what is queued and sends Disconnect, which reaches the far socket as a reset. */
  reset(error: TowlineError): void;
  /** Like `reset`, for a peer that is at fault: the call ends with the error as its status. */
  refuse(error: TowlineError): void;
}
