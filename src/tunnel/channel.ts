import type { TowlineError } from '../errors/towline-error.js';
import type { Message } from './message.js';

export interface ChannelReceiver {
  /** True once the stream is known to be TCP: a Normal message may then be delivered in pieces. */
  readonly splitsData: boolean;
  /** The body is borrowed: its memory is reused when this call returns. */
  message(message: Message): void;
  /** The peer will send no more messages. */
  end(): void;
  drain(): void;
  /** The channel is gone. It is not called after this side's own `close`. */
  close(error?: TowlineError): void;
}

/** Carries the messages of one Stream: a gRPC call, a mux stream, or a pipe in memory. */
export interface Channel {
  /** Whether `pause` holds the sender back within a window that adapts. If not, the Stream uses Credit. */
  readonly hasAdaptiveWindow: boolean;
  /** The shortest round trip measured on the link, or 0. */
  readonly roundTripMs: number;
  /** Called once, in the tick in which the channel is handed over. It must not call back before it returns. */
  listen(receiver: ChannelReceiver): void;
  /** The body is free again on return. False asks the caller to wait for `drain`. */
  send(message: Message): boolean;
  pause(): void;
  resume(): void;
  /** Ends the channel behind what was sent, and tells the peer of the error where the transport can. */
  close(error?: TowlineError): void;
}
