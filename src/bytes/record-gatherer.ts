import { KiB } from './units.js';

export const TLS_RECORD_BYTES = 16 * KiB;
const MAX_GATHERED_BYTES = 16 * TLS_RECORD_BYTES;

/** TLS hands over one record at a time. A run of full ones is joined, to be passed on in one write. */
export class RecordGatherer {
  #buffer: Buffer | undefined;
  #length = 0;
  #scheduled = false;

  /** `deliver` only borrows what it is given. */
  constructor(private readonly deliver: (bytes: Buffer) => void) {}

  push(record: Buffer): void {
    const isFull = record.length === TLS_RECORD_BYTES;
    if (this.#length === 0 && !isFull) return this.deliver(record);
    this.#buffer ??= Buffer.allocUnsafeSlow(MAX_GATHERED_BYTES);
    this.#length += record.copy(this.#buffer, this.#length);
    if (!isFull || this.#length === MAX_GATHERED_BYTES) return this.flush();
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#scheduled = false;
      this.flush();
    });
  }

  flush(): void {
    const buffer = this.#buffer;
    const length = this.#length;
    if (!buffer || length === 0) return;
    // A write can make TLS decrypt more, which must not land in the buffer that is lent out.
    this.#buffer = undefined;
    this.#length = 0;
    this.deliver(buffer.subarray(0, length));
    this.#buffer ??= buffer;
  }
}
