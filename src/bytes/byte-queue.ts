import { Holding, type Sheddable } from './buffer-budget.js';
import { KiB, MiB, NO_BYTES } from './units.js';

interface Block {
  readonly buffer: Buffer;
  start: number;
  end: number;
}

/** Fresh memory costs page faults and collections, so emptied blocks are used again. */
class BlockPool {
  readonly #free: Buffer[] = [];

  constructor(
    readonly blockBytes: number,
    private readonly keptBytes: number,
  ) {}

  take(): Buffer {
    return this.#free.pop() ?? Buffer.allocUnsafeSlow(this.blockBytes);
  }

  give(buffer: Buffer): void {
    if (this.#free.length * this.blockBytes < this.keptBytes) this.#free.push(buffer);
  }
}

const smallBlocks = new BlockPool(4 * KiB, MiB);
const largeBlocks = new BlockPool(64 * KiB, 16 * MiB);

/**
 * A queue that copies what it is given into pooled blocks, so that many tiny chunks cost no more than their bytes.
 * A view from `peek` or `views` is valid until those bytes are consumed.
 */
export class ByteQueue {
  readonly #blocks: Block[] = [];
  #holding: Holding | undefined;
  #length = 0;

  constructor(owner: Sheddable) {
    this.#holding = new Holding(owner);
  }

  get length(): number {
    return this.#length;
  }

  push(chunk: Buffer, offset = 0): void {
    this.#setLength(this.#length + chunk.length - offset);
    while (offset < chunk.length) {
      let tail = this.#blocks.at(-1);
      if (!tail || tail.end === tail.buffer.length) {
        const pool = this.#length <= smallBlocks.blockBytes ? smallBlocks : largeBlocks;
        this.#blocks.push((tail = { buffer: pool.take(), start: 0, end: 0 }));
      }
      const copied = chunk.copy(tail.buffer, tail.end, offset);
      tail.end += copied;
      offset += copied;
    }
  }

  /** The first bytes that lie side by side, `maxBytes` at most. */
  peek(maxBytes = Infinity): Buffer {
    const head = this.#blocks[0];
    return head ? head.buffer.subarray(head.start, Math.min(head.end, head.start + maxBytes)) : NO_BYTES;
  }

  /** The first `length` bytes in one piece, copied only if they span blocks. */
  peekWhole(length: number): Buffer {
    const first = this.peek(length);
    return first.length === length ? first : Buffer.concat(this.views(length), length);
  }

  /** Views of whole blocks from the front, until they cover `minBytes` or the queue. */
  views(minBytes: number): Buffer[] {
    const views: Buffer[] = [];
    for (const { buffer, start, end } of this.#blocks) {
      views.push(buffer.subarray(start, end));
      if ((minBytes -= end - start) <= 0) break;
    }
    return views;
  }

  consume(length: number): void {
    this.#setLength(Math.max(0, this.#length - length));
    for (let head = this.#blocks[0]; head && length > 0; head = this.#blocks[0]) {
      const taken = Math.min(length, head.end - head.start);
      head.start += taken;
      length -= taken;
      if (head.start < head.end) return;
      this.#blocks.shift();
      (head.buffer.length === smallBlocks.blockBytes ? smallBlocks : largeBlocks).give(head.buffer);
    }
  }

  /** Drops everything. The blocks are not reused, because a write may still hold a view of them. */
  clear(): void {
    this.#blocks.length = 0;
    this.#setLength(0);
  }

  /** Stops counting against the buffer budget, so that the queue can be collected unread. */
  leaveBudget(): void {
    this.#holding?.set(0);
    this.#holding = undefined;
  }

  #setLength(length: number): void {
    this.#length = length;
    this.#holding?.set(length);
  }
}
