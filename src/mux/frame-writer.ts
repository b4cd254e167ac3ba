import { KiB } from '../bytes/units.js';
import { writeAll, type Wire } from '../bytes/wire.js';

const STAGE_BYTES = 64 * KiB;
/** A larger body is not worth a copy to save a system call. */
const MAX_COPIED_BYTES = 16 * KiB;
/** Well below the 1,024 pieces that one system call takes. */
const MAX_PIECES = 256;
/** Only a flush finds out that the link is full, so this is how far one large write gets ahead of the others. */
const MAX_BORROWED_BYTES = 512 * KiB;

/** Joins what is written in one turn of the event loop into one write. */
export class FrameWriter {
  /** True from a write that the link could not take until it drains. */
  congested = false;
  /** What has been written since then. */
  backlogBytes = 0;
  readonly #stage = Buffer.allocUnsafeSlow(STAGE_BYTES);
  #pieces: Buffer[] = [];
  #borrowedBytes = 0;
  #start = 0;
  #end = 0;
  #scheduled = false;

  constructor(
    private readonly link: Wire,
    private readonly onCongested: () => void,
  ) {}

  /** Where `reserve` makes room. */
  get stage(): Buffer {
    return this.#stage;
  }

  /** Returns the offset in `stage` at which the caller is to begin a frame with `length` bytes. */
  reserve(length: number): number {
    if (this.#borrowedBytes >= MAX_BORROWED_BYTES || this.#pieces.length >= MAX_PIECES) this.flush();
    while (this.#end + length > STAGE_BYTES) this.flush();
    if (!this.#scheduled) {
      this.#scheduled = true;
      setImmediate(this.#onTurnEnd);
    }
    return (this.#end += length) - length;
  }

  /**
   * A body may be only borrowed, so `release` must follow before its memory is reused. It never flushes: a link
   * may deliver from inside a write, and the answer to that would land in the middle of this frame.
   */
  body(bytes: Buffer): void {
    if (bytes.length <= MAX_COPIED_BYTES && this.#end + bytes.length <= STAGE_BYTES) {
      this.#stage.set(bytes, this.#end);
      this.#end += bytes.length;
      return;
    }
    this.#cutStage();
    this.#pieces.push(bytes);
    this.#borrowedBytes += bytes.length;
  }

  release(): void {
    if (this.#pieces.length > 0) this.flush();
  }

  flush(): void {
    this.#cutStage();
    const pieces = this.#pieces;
    if (pieces.length === 0) return;
    this.#pieces = [];
    this.#start = this.#end = this.#borrowedBytes = 0;
    if (this.congested) for (const piece of pieces) this.backlogBytes += piece.length;
    if (writeAll(this.link, pieces) && !this.congested) return;
    this.congested = true;
    this.onCongested();
  }

  drained(): void {
    this.congested = false;
    this.backlogBytes = 0;
  }

  #cutStage(): void {
    if (this.#end > this.#start) this.#pieces.push(this.#stage.subarray(this.#start, this.#end));
    this.#start = this.#end;
  }

  readonly #onTurnEnd = (): void => {
    this.#scheduled = false;
    this.flush();
  };
}
