import { NO_BYTES } from './units.js';

/** What follows a header. A body that is not `whole` is handed on in pieces as they arrive, with no copy. */
export interface FrameShape {
  readonly headerBytes: number;
  readonly bodyBytes: number;
  readonly whole: boolean;
}

export interface FrameFormat {
  /** The most that `header` needs to see, which may reach into the body. */
  readonly maxHeaderBytes: number;
  /** Reads the header at `offset`, or returns undefined if it is not all there. It must bound a whole body. */
  header(bytes: Buffer, offset: number): FrameShape | undefined;
  /** Called at least once for each frame. The bytes are borrowed. */
  body(bytes: Buffer, last: boolean): void;
}

/** Cuts a byte stream, split anywhere, into frames. What the format throws passes through `push`. */
export class FrameReader {
  #partialHeader = NO_BYTES;
  #assembly: Buffer | undefined;
  #missing = 0;
  #whole = false;

  constructor(private readonly format: FrameFormat) {}

  get midFrame(): boolean {
    return this.#missing > 0 || this.#partialHeader.length > 0;
  }

  push(chunk: Buffer): void {
    let offset = 0;
    while (offset < chunk.length) {
      offset = this.#missing > 0 ? this.#readBody(chunk, offset) : this.#readHeader(chunk, offset);
    }
  }

  #readHeader(chunk: Buffer, offset: number): number {
    const held = this.#partialHeader;
    const joined =
      held.length > 0 && Buffer.concat([held, chunk.subarray(offset, offset + this.format.maxHeaderBytes)]);
    const shape = joined ? this.format.header(joined, 0) : this.format.header(chunk, offset);
    if (!shape) {
      this.#partialHeader = joined || Buffer.from(chunk.subarray(offset));
      return chunk.length;
    }
    this.#partialHeader = NO_BYTES;
    this.#missing = shape.bodyBytes;
    this.#whole = shape.whole;
    if (shape.bodyBytes === 0) this.format.body(NO_BYTES, true);
    if (shape.headerBytes >= held.length) return offset + shape.headerBytes - held.length;
    // The format looked past its header, so the rest of what was held is body.
    this.push(held.subarray(shape.headerBytes));
    return offset;
  }

  #readBody(chunk: Buffer, offset: number): number {
    const end = Math.min(chunk.length, offset + this.#missing);
    let piece = offset === 0 && end === chunk.length ? chunk : chunk.subarray(offset, end);
    if (this.#whole && piece.length < this.#missing) this.#assembly ??= Buffer.allocUnsafe(this.#missing);
    if (this.#assembly) piece.copy(this.#assembly, this.#assembly.length - this.#missing);
    this.#missing -= piece.length;
    if (this.#assembly) {
      if (this.#missing > 0) return end;
      piece = this.#assembly;
      this.#assembly = undefined;
    }
    this.format.body(piece, this.#missing === 0);
    return end;
  }
}
