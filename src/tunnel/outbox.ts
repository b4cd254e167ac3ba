import type { Sheddable } from '../bytes/buffer-budget.js';
import { INITIAL_WINDOW_BYTES } from '../bytes/receive-window.js';
import { KiB } from '../bytes/units.js';
import type { Channel } from './channel.js';
import { MessageQueue } from './message-queue.js';
import { Code, type Message } from './message.js';

/** A sender with any credit left may send one more message of this size. */
export const MAX_SENT_DATA_BYTES = 256 * KiB;
/** Charged for each datagram, so that empty ones are not free. */
const DATAGRAM_OVERHEAD_BYTES = 64;

export function creditCost(body: Buffer, isTcp: boolean): number {
  return isTcp ? body.length : body.length + DATAGRAM_OVERHEAD_BYTES;
}

/** The sending half of a Stream: it holds messages, in order, while credit or the channel has no room. */
export class Outbox {
  readonly #queue: MessageQueue;
  #credit: number;
  #channelFull = false;

  constructor(
    private readonly channel: Channel,
    private readonly isTcp: boolean,
    owner: Sheddable,
  ) {
    this.#queue = new MessageQueue(owner);
    this.#credit = channel.hasAdaptiveWindow ? Infinity : INITIAL_WINDOW_BYTES;
  }

  get count(): number {
    return this.#queue.count;
  }

  get hasRoom(): boolean {
    return this.#queue.count === 0 && this.#credit > 0 && !this.#channelFull;
  }

  get channelHasRoom(): boolean {
    return !this.#channelFull;
  }

  push(message: Message): void {
    const fits = message.body.length <= MAX_SENT_DATA_BYTES;
    if (fits && this.#queue.count === 0 && this.#maySend(message.code)) return this.#send(message);
    this.#queue.push(message, this.isTcp);
    this.#flush();
  }

  addCredit(bytes: number): void {
    this.#credit += bytes;
    this.#flush();
  }

  channelDrained(): void {
    this.#channelFull = false;
    this.#flush();
  }

  /** Sends a control message ahead of all that waits. */
  sendNow(message: Message): void {
    if (!this.channel.send(message)) this.#channelFull = true;
  }

  clear(): void {
    this.#queue.clear();
  }

  #maySend(code: number): boolean {
    return !this.#channelFull && (code !== Code.Normal || this.#credit > 0);
  }

  #send(message: Message): void {
    if (message.code === Code.Normal) this.#credit -= creditCost(message.body, this.isTcp);
    this.sendNow(message);
  }

  #flush(): void {
    for (let code = this.#queue.nextCode; code !== undefined && this.#maySend(code); code = this.#queue.nextCode) {
      this.#queue.shift((message) => this.#send(message));
    }
  }
}
