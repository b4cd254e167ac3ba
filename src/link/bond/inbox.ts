import type { Sheddable } from '../../bytes/buffer-budget.js';
import { KiB } from '../../bytes/units.js';
import type { WireReceiver } from '../../bytes/wire.js';
import { ByteRing } from './byte-ring.js';
import { STREAM_WINDOW_BYTES, violation } from './frames.js';

/** More than the segments that an honest peer can have in flight. */
const MAX_GAPS = 65_536;
const MAX_CHUNK_BYTES = 256 * KiB;

/** The stream's bytes from `start` up to `end`. */
export interface Range {
  start: number;
  end: number;
}

/** Puts what the paths bring in order, and gives each byte to the reader once. Bytes in order are not copied. */
export class Inbox {
  readonly ring: ByteRing;
  received = 0;
  consumed = 0;
  endsAt: number | undefined;
  hasDeliveredEnd = false;
  /** Absent while nobody listens, or the listener has paused. */
  reader: WireReceiver | undefined;
  /** What has arrived behind a gap, in order. No two touch. */
  readonly #islands: Range[] = [];
  #isDelivering = false;

  constructor(owner: Sheddable) {
    this.ring = new ByteRing(owner);
  }

  get isComplete(): boolean {
    return this.received === this.endsAt;
  }

  take(offset: number, bytes: Buffer): void {
    const end = offset + bytes.length;
    if (end <= this.received) return;
    if (end > this.consumed + STREAM_WINDOW_BYTES) throw violation('overran the window');
    if (end > (this.endsAt ?? Infinity)) throw violation('sent data after its end');
    const start = Math.max(offset, this.received);
    const fresh = start === offset ? bytes : bytes.subarray(start - offset);
    this.#note(start, end);
    if (this.reader && start === this.consumed && !this.#isDelivering) {
      this.ring.dropBefore((this.consumed = end));
      this.#handOver(this.reader, fresh);
    } else this.ring.put(start, fresh);
    this.deliver();
  }

  noteEnd(endsAt: number): void {
    const highest = this.#islands.at(-1)?.end ?? this.received;
    if (endsAt < highest || endsAt !== (this.endsAt ?? endsAt)) throw violation('moved the end of its stream');
    this.endsAt = endsAt;
    this.deliver();
  }

  deliver(): void {
    if (this.#isDelivering) return;
    while (this.reader && this.consumed < this.received) {
      const chunk = this.ring.view(this.consumed, Math.min(this.received - this.consumed, MAX_CHUNK_BYTES));
      this.ring.dropBefore((this.consumed += chunk.length));
      this.#handOver(this.reader, chunk);
    }
    if (!this.reader || this.consumed !== this.endsAt || this.hasDeliveredEnd) return;
    this.hasDeliveredEnd = true;
    this.reader.end();
  }

  #handOver(reader: WireReceiver, chunk: Buffer): void {
    this.#isDelivering = true;
    try {
      reader.data(chunk);
    } finally {
      this.#isDelivering = false;
    }
  }

  #note(start: number, end: number): void {
    const islands = this.#islands;
    if (start === this.received && islands.length === 0) return void (this.received = end);
    let first = 0;
    for (let above = islands.length; first < above;) {
      const middle = (first + above) >>> 1;
      if ((islands[middle]?.end ?? 0) < start) first = middle + 1;
      else above = middle;
    }
    let next = first;
    for (let island = islands[next]; island && island.start <= end; island = islands[++next]) {
      start = Math.min(start, island.start);
      end = Math.max(end, island.end);
    }
    if (start === this.received) {
      islands.splice(0, next);
      this.received = end;
    } else islands.splice(first, next - first, { start, end });
    if (islands.length > MAX_GAPS) throw violation('left too many gaps');
  }
}
