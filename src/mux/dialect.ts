import type { FrameFormat } from '../bytes/frame-reader.js';
import type { FrameWriter } from './frame-writer.js';

/** What a dialect may do to a stream when a frame arrives for it. */
export interface FrameTarget {
  /** What this end may still send. */
  readonly sendWindow: number;
  readonly sentBytes: number;
  setSendWindow(bytes: number): void;
  onAcknowledged(): void;
  /** Called with the frame's whole length, before its pieces. Throws if the peer may not send that much. */
  expectData(length: number): void;
  onData(piece: Buffer): void;
  onEnd(): void;
  onReset(): void;
}

/** What a dialect may do to its session. Whatever throws ends that session. */
export interface DialectHost {
  readonly writer: FrameWriter;
  /** Undefined for a stream that has closed, whose frames may still be on their way. */
  stream(id: number): FrameTarget | undefined;
  onOpen(id: number): void;
  onPong(token: number): void;
  onGoAway(): void;
}

/** The frames of one mux protocol: it reads them as a FrameFormat, and writes them on request. */
export interface Dialect extends FrameFormat {
  readonly hasWindows: boolean;
  readonly acknowledgesOpens: boolean;
  open(id: number): void;
  acknowledge(id: number): void;
  dataHeader(id: number, length: number): void;
  end(id: number): void;
  reset(id: number): void;
  /** The peer may send `granted` more than before, which is `window` beyond the `received` bytes so far. */
  credit(id: number, granted: number, received: number, window: number): void;
  /** False if the dialect has no ping, and has sent a sign of life that gets no answer. */
  ping(token: number): boolean;
  goAway(isFault: boolean): void;
}
