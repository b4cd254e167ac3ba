import type { Sheddable } from '../../bytes/buffer-budget.js';
import { ByteRing } from './byte-ring.js';
import { STREAM_WINDOW_BYTES, violation, type StreamState } from './frames.js';
import type { Range } from './inbox.js';
import type { Path } from './path.js';
import { choosePath, findStraggler, segmentBytesFor } from './scheduler.js';

/** Keeps what is written until the peer has it, and spreads it over the paths. */
export class Outbox {
  readonly ring: ByteRing;
  endsAt: number | undefined;
  #written = 0;
  #sent = 0;
  #acked = 0;
  #limit = STREAM_WINDOW_BYTES;
  #isEndSeen = false;
  /** What must be sent again, the earliest last. */
  readonly #lost: Range[] = [];

  constructor(owner: Sheddable) {
    this.ring = new ByteRing(owner);
  }

  get unsentBytes(): number {
    return this.#written - this.#sent;
  }

  get isComplete(): boolean {
    return this.#isEndSeen && this.#acked === this.endsAt;
  }

  push(chunk: Buffer): void {
    this.ring.put(this.#written, chunk);
    this.#written += chunk.length;
  }

  end(): void {
    this.endsAt = this.#written;
  }

  acknowledge({ received, consumed, sawEnd }: StreamState): void {
    if (received > this.#sent || consumed > received || (sawEnd && this.endsAt === undefined))
      throw violation('acknowledged what was never sent');
    this.#limit = Math.max(this.#limit, consumed + STREAM_WINDOW_BYTES);
    this.#isEndSeen ||= sawEnd;
    if (received > this.#acked) this.ring.dropBefore((this.#acked = received));
  }

  /** Takes back what is in flight on a path, to send it on another. */
  recall(path: Path): void {
    const count = this.#lost.length;
    for (const segment of path.inFlight) {
      if (segment.isResent || segment.end <= this.#acked) continue;
      segment.isResent = true;
      this.#lost.push({ start: segment.start, end: segment.end });
      path.retransmissions++;
    }
    if (this.#lost.length > count) this.#lost.sort((a, b) => b.start - a.start);
  }

  /** Sends all that the paths have room for. A write may close its path, which changes `paths`. */
  pump(paths: readonly Path[], now: () => number): void {
    for (const path of paths) if (path.isStalled && paths.some((other) => other.isUsable)) this.recall(path);
    while (this.#sendLost(paths) || this.#sendNew(paths));
    if (paths.length > 1 && this.#acked < this.#sent) this.#overtake(paths, now());
  }

  #sendLost(paths: readonly Path[]): boolean {
    const range = this.#lost.at(-1);
    if (!range) return false;
    const start = Math.max(range.start, this.#acked);
    if (start >= range.end) return this.#lost.pop() !== undefined;
    const path = choosePath(paths, range.end - start);
    if (!path) return false;
    const bytes = this.ring.view(start, Math.min(range.end - start, segmentBytesFor(path)));
    range.start = start + bytes.length;
    path.send(start, bytes);
    return true;
  }

  #sendNew(paths: readonly Path[]): boolean {
    const start = this.#sent;
    const backlogBytes = Math.min(this.#written, this.#limit) - start;
    const path = backlogBytes > 0 && this.#lost.length === 0 && choosePath(paths, backlogBytes);
    if (!path) return false;
    const bytes = this.ring.view(start, Math.min(backlogBytes, segmentBytesFor(path)));
    this.#sent += bytes.length;
    path.send(start, bytes);
    return true;
  }

  #overtake(paths: readonly Path[], nowMs: number): void {
    const straggler = findStraggler(paths, this.#acked, nowMs);
    if (!straggler) return;
    const { segment, from, to } = straggler;
    const bytes = this.ring.view(this.#acked, segment.end - this.#acked);
    // The rest of a segment that wraps around the ring is still its first path's duty.
    segment.isResent = this.#acked + bytes.length === segment.end;
    from.retransmissions++;
    to.send(this.#acked, bytes);
  }
}
