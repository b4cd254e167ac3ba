import type { TowlineError } from '../errors/towline-error.js';

/** Why an endpoint ended. After two half-closes it is the first of them. */
export type EndReason =
  | 'eof' // the local side had no more to send
  | 'close-send' // the peer had no more to send
  | 'local-failure' // the local socket was reset, or a write to it failed
  | 'idle'
  | 'aborted'
  | 'disconnect' // the peer sent Disconnect, or the stream broke
  | 'rejected'; // the dial failed, here or at the peer

export interface Ending {
  readonly reason: EndReason;
  /** Absent when both directions ended cleanly. */
  readonly error?: TowlineError;
}

/** Something that serves a Stream until it ends. */
export interface Endpoint {
  /** Call it once. Aborting the signal resets both sides. */
  start(signal?: AbortSignal): void;
  /** Resolves once all is released. It never rejects. */
  readonly done: Promise<Ending>;
}
