import type { Sheddable } from '../bytes/buffer-budget.js';
import { TowlineError } from '../errors/towline-error.js';
import { ignore, onAbort } from '../time/abort.js';
import { MessageQueue } from './message-queue.js';
import type { Message } from './message.js';
import type { StreamReceiver } from './stream.js';

/** A full window of empty datagrams fits, with room to spare. */
export const MAX_WAITING_MESSAGES = 32_768;

/** The receiving half of a Stream: it hands messages to the receiver, and keeps them while there is none. */
export class Inbox {
  readonly #queue: MessageQueue;
  #receiver: StreamReceiver | undefined;
  #wake: (() => void) | undefined;
  #ending: { error?: TowlineError } | undefined;
  #replaying = false;

  constructor(
    private readonly isTcp: boolean,
    owner: Sheddable,
    private readonly onEmptied: () => void,
  ) {
    this.#queue = new MessageQueue(owner);
  }

  get isEmpty(): boolean {
    return this.#queue.count === 0;
  }

  deliver(message: Message): void {
    if (this.#receiver) return this.#receiver.message(message);
    if (this.#queue.count >= MAX_WAITING_MESSAGES) throw new TowlineError('limit', 'too many unread messages');
    this.#queue.push(message, this.isTcp);
    this.#wake?.();
  }

  drain(): void {
    this.#receiver?.drain();
  }

  /** Nobody may ever read a failed stream, so its messages move out of the budget, which would keep them for good. */
  close(error?: TowlineError): void {
    this.#ending = { error };
    if (this.#replaying) return;
    if (this.#receiver) return this.#receiver.close(error);
    this.#queue.leaveBudget();
    this.#wake?.();
  }

  listen(receiver: StreamReceiver): void {
    this.#replaying = true;
    while (!this.isEmpty) this.#queue.shift((message) => receiver.message(message));
    this.#replaying = false;
    this.#receiver = receiver;
    if (this.#ending) receiver.close(this.#ending.error);
    else this.onEmptied();
  }

  async receive(signal?: AbortSignal): Promise<Message | undefined> {
    if (this.#receiver || this.#wake) throw new TowlineError('invalid', 'this stream already has a reader');
    if (this.isEmpty && !this.#ending) await this.#arrival(signal);
    let next: Message | undefined;
    this.#queue.shift(({ code, body }) => (next = { code, body: Buffer.from(body) }));
    if (!next && this.#ending?.error) throw this.#ending.error;
    if (this.isEmpty) this.onEmptied();
    return next;
  }

  async #arrival(signal?: AbortSignal): Promise<void> {
    let unsubscribe = ignore;
    try {
      await new Promise<void>((resolve, reject) => {
        this.#wake = resolve;
        unsubscribe = onAbort(signal, reject);
      });
    } finally {
      this.#wake = undefined;
      unsubscribe();
    }
  }
}
