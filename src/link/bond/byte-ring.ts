import { Holding, type Sheddable } from '../../bytes/buffer-budget.js';
import { KiB, NO_BYTES } from '../../bytes/units.js';

const MIN_CAPACITY_BYTES = 16 * KiB;

/** A stretch of a stream, addressed by stream offset. Unlike a ByteQueue it is read and written anywhere. */
export class ByteRing {
  readonly #holding: Holding;
  #buffer = NO_BYTES;
  /** Where in the buffer `#start` lies. */
  #head = 0;
  #start = 0;
  #length = 0;
  #peakLength = 0;

  constructor(owner: Sheddable) {
    this.#holding = new Holding(owner);
  }

  /** From the first byte held to the last, with any gaps. */
  get length(): number {
    return this.#length;
  }

  put(offset: number, bytes: Buffer): void {
    if (bytes.length === 0) return;
    const length = Math.max(this.#length, offset + bytes.length - this.#start);
    if (length > this.#buffer.length) this.#resize(length);
    const copied = bytes.copy(this.#buffer, this.#indexOf(offset));
    if (copied < bytes.length) bytes.copy(this.#buffer, 0, copied);
    this.#peakLength = Math.max(this.#peakLength, length);
    this.#holding.set((this.#length = length));
  }

  /** As many of these bytes as lie side by side. The view is valid until the next `put`. */
  view(offset: number, length: number): Buffer {
    const index = this.#indexOf(offset);
    return this.#buffer.subarray(index, index + length);
  }

  dropBefore(offset: number): void {
    const length = Math.max(0, this.#start + this.#length - offset);
    this.#head = length > 0 ? this.#indexOf(offset) : 0;
    this.#start = offset;
    this.#holding.set((this.#length = length));
  }

  /** Gives back the memory that was not needed since the last call. */
  trim(): void {
    if (this.#buffer.length > Math.max(4 * this.#peakLength, MIN_CAPACITY_BYTES)) this.#resize(this.#peakLength);
    this.#peakLength = this.#length;
  }

  clear(): void {
    this.dropBefore(this.#start + this.#length);
    this.#buffer = NO_BYTES;
  }

  #indexOf(offset: number): number {
    return (this.#head + (offset - this.#start)) % this.#buffer.length;
  }

  #resize(neededBytes: number): void {
    const buffer = Buffer.allocUnsafeSlow(2 ** Math.ceil(Math.log2(Math.max(neededBytes, MIN_CAPACITY_BYTES))));
    const copied = this.#buffer.copy(buffer, 0, this.#head, Math.min(this.#head + this.#length, this.#buffer.length));
    this.#buffer.copy(buffer, copied, 0, this.#length - copied);
    this.#buffer = buffer;
    this.#head = 0;
  }
}
