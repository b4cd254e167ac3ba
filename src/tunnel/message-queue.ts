import type { Sheddable } from '../bytes/buffer-budget.js';
import { ByteQueue } from '../bytes/byte-queue.js';
import { Code, type Message } from './message.js';

/** Messages that wait their turn. TCP data is merged; datagrams and control messages keep their bounds. */
export class MessageQueue {
  readonly #bytes: ByteQueue;
  readonly #entries: { code: number; length: number; merges: boolean }[] = [];

  constructor(owner: Sheddable) {
    this.#bytes = new ByteQueue(owner);
  }

  get count(): number {
    return this.#entries.length;
  }

  push({ code, body }: Message, isTcp: boolean): void {
    const merges = isTcp && code === Code.Normal;
    const last = this.#entries.at(-1);
    if (merges && last?.merges) last.length += body.length;
    else this.#entries.push({ code, length: body.length, merges });
    this.#bytes.push(body);
  }

  get nextCode(): number | undefined {
    return this.#entries[0]?.code;
  }

  /** Removes the first message, or a piece of it if it is TCP data, and lends it to `consumer`. */
  shift(consumer: (message: Message) => void): void {
    const entry = this.#entries[0];
    if (!entry) return;
    const body = entry.merges ? this.#bytes.peek(entry.length) : this.#bytes.peekWhole(entry.length);
    if ((entry.length -= body.length) === 0) this.#entries.shift();
    consumer({ code: entry.code, body });
    this.#bytes.consume(body.length);
  }

  leaveBudget(): void {
    this.#bytes.leaveBudget();
  }

  clear(): void {
    this.#entries.length = 0;
    this.#bytes.clear();
  }
}
