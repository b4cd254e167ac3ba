// What follows the greetings on a path. docs/bond.md has the layouts.
import type { FrameFormat, FrameShape } from '../../bytes/frame-reader.js';
import { KiB, MiB } from '../../bytes/units.js';
import { TowlineError } from '../../errors/towline-error.js';

/** How far a sender may be ahead of the peer's reader. It bounds both the reorder buffer and the resend buffer. */
export const STREAM_WINDOW_BYTES = 16 * MiB;
export const MAX_SEGMENT_BYTES = 512 * KiB;
export const DATA_HEADER_BYTES = 11;

const TYPE = { data: 1, ack: 2, reset: 3 };
const FLAG = { ends: 1, sawEnd: 2 };
const ACK_BYTES = 30;
const OFFSET_BYTES = 6;
const MAX_DELAY_MICROSECONDS = 2 ** 32 - 1;

export const RESET_FRAME = Buffer.of(TYPE.reset);

/** All that one end knows of the stream. It only ever advances, so any copy on any path will do. */
export interface StreamState {
  /** Bytes that have arrived with no gap. */
  readonly received: number;
  /** Bytes that the reader has taken. */
  readonly consumed: number;
  /** The length of this end's own stream, once it has ended. */
  readonly endsAt: number | undefined;
  readonly sawEnd: boolean;
}

export interface Ack extends StreamState {
  /** The bytes of data frames, headers included, that have arrived on this path. */
  readonly pathBytes: number;
  /** Since the last of them arrived. */
  readonly delayMs: number;
}

export interface FrameHandler {
  /** The start of a data frame. One with no bytes is a probe. */
  segment(length: number): void;
  data(offset: number, bytes: Buffer): void;
  ack(ack: Ack): void;
  reset(): void;
}

export const violation = (what: string): TowlineError => new TowlineError('protocol', `the bond's peer ${what}`);

export function encodeDataHeader(offset: number, length: number): Buffer {
  const header = Buffer.allocUnsafe(DATA_HEADER_BYTES);
  header[0] = TYPE.data;
  header.writeUIntBE(offset, 1, OFFSET_BYTES);
  header.writeUInt32BE(length, 7);
  return header;
}

export function encodeAck(state: StreamState, pathBytes: number, delayMs: number): Buffer {
  const frame = Buffer.allocUnsafe(ACK_BYTES);
  frame[0] = TYPE.ack;
  frame[1] = (state.endsAt === undefined ? 0 : FLAG.ends) | (state.sawEnd ? FLAG.sawEnd : 0);
  frame.writeUIntBE(state.received, 2, OFFSET_BYTES);
  frame.writeUIntBE(state.consumed, 8, OFFSET_BYTES);
  frame.writeUIntBE(state.endsAt ?? 0, 14, OFFSET_BYTES);
  frame.writeUIntBE(pathBytes, 20, OFFSET_BYTES);
  frame.writeUInt32BE(Math.min(Math.floor(delayMs * 1000), MAX_DELAY_MICROSECONDS), 26);
  return frame;
}

function decodeAck(bytes: Buffer, at: number): Ack {
  const flags = bytes.readUInt8(at + 1);
  return {
    received: bytes.readUIntBE(at + 2, OFFSET_BYTES),
    consumed: bytes.readUIntBE(at + 8, OFFSET_BYTES),
    endsAt: flags & FLAG.ends ? bytes.readUIntBE(at + 14, OFFSET_BYTES) : undefined,
    sawEnd: (flags & FLAG.sawEnd) !== 0,
    pathBytes: bytes.readUIntBE(at + 20, OFFSET_BYTES),
    delayMs: bytes.readUInt32BE(at + 26) / 1000,
  };
}

const ACK_SHAPE: FrameShape = { headerBytes: ACK_BYTES, bodyBytes: 0, whole: false };
const RESET_SHAPE: FrameShape = { headerBytes: RESET_FRAME.length, bodyBytes: 0, whole: false };

export class BondFormat implements FrameFormat {
  readonly maxHeaderBytes = ACK_BYTES;
  #offset = 0;

  constructor(private readonly handler: FrameHandler) {}

  header(bytes: Buffer, at: number): FrameShape | undefined {
    const type = bytes[at];
    if (type === TYPE.data) return bytes.length - at < DATA_HEADER_BYTES ? undefined : this.#dataHeader(bytes, at);
    if (type === TYPE.reset) {
      this.handler.reset();
      return RESET_SHAPE;
    }
    if (type !== TYPE.ack) throw violation(`sent a frame of unknown type ${type}`);
    if (bytes.length - at < ACK_BYTES) return undefined;
    this.handler.ack(decodeAck(bytes, at));
    return ACK_SHAPE;
  }

  body(bytes: Buffer): void {
    if (bytes.length === 0) return;
    const offset = this.#offset;
    this.#offset += bytes.length;
    this.handler.data(offset, bytes);
  }

  #dataHeader(bytes: Buffer, at: number): FrameShape {
    const bodyBytes = bytes.readUInt32BE(at + 7);
    if (bodyBytes > MAX_SEGMENT_BYTES) throw violation(`sent a frame of ${bodyBytes} bytes`);
    this.#offset = bytes.readUIntBE(at + 1, OFFSET_BYTES);
    this.handler.segment(bodyBytes);
    return { headerBytes: DATA_HEADER_BYTES, bodyBytes, whole: false };
  }
}
