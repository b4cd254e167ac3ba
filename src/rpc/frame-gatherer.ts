import { KiB } from '../bytes/units.js';

/** Node cuts every call's data into frames of this size. */
const FULL_FRAME_BYTES = 16 * KiB;

const joined = Buffer.allocUnsafeSlow(512 * KiB);

/** Joins the frames that came in one read, so that they are passed on in one write and not in sixteen. */
export class FrameGatherer {
  #frames: Buffer[] = [];
  #length = 0;

  /** `deliver` only borrows what it is given. */
  constructor(private readonly deliver: (bytes: Buffer) => void) {}

  push(frame: Buffer): void {
    if (this.#length + frame.length > joined.length) this.flush();
    if (this.#length === 0 && (frame.length < FULL_FRAME_BYTES / 2 || frame.length > joined.length))
      return this.deliver(frame);
    if (this.#length === 0) process.nextTick(this.flush);
    this.#frames.push(frame);
    this.#length += frame.length;
  }

  readonly flush = (): void => {
    const frames = this.#frames;
    if (frames.length === 0) return;
    this.#frames = [];
    this.#length = 0;
    let length = 0;
    for (const frame of frames) length += frame.copy(joined, length);
    this.deliver(joined.subarray(0, length));
  };
}
