import type { TowlineError } from '../errors/towline-error.js';
import type { Dialect } from './dialect.js';
import type { FrameWriter } from './frame-writer.js';
import type { MuxWire } from './mux-wire.js';
import type { MuxConfig } from './options.js';

/** What a stream needs of its session. */
export interface StreamHost {
  readonly config: MuxConfig;
  readonly dialect: Dialect;
  readonly writer: FrameWriter;
  readonly roundTripMs: number;
  /** Why the session ended. */
  readonly failure: TowlineError | undefined;
  /** The stream has data that only the link holds up. It will be given turns. */
  wantsTurn(stream: MuxWire): void;
  /** Bytes that wait for a reader have been added, or taken away. */
  noteUnread(change: number): void;
  onLabelled(stream: MuxWire): void;
  onAcknowledged(stream: MuxWire): void;
  onClosed(stream: MuxWire): void;
}
