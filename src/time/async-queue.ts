import { TowlineError } from '../errors/towline-error.js';

/** Turns pushed items into an async iterable for one reader. A reader that falls `maxLength` behind gets an error. */
export class AsyncQueue<T> implements AsyncIterable<T> {
  readonly #items: T[] = [];
  #ending: { error?: Error } | undefined;
  #wake: (() => void) | undefined;

  constructor(
    private readonly maxLength: number,
    private readonly onReaderGone?: () => void,
  ) {}

  push(item: T): void {
    if (this.#ending) return;
    if (this.#items.length >= this.maxLength) return this.end(new TowlineError('limit', 'too many unread messages'));
    this.#items.push(item);
    this.#wake?.();
  }

  /** The reader still gets what was pushed before. */
  end(error?: Error): void {
    this.#ending ??= { error };
    this.#wake?.();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<T> {
    try {
      for (;;) {
        if (this.#items.length > 0) yield* this.#items.splice(0);
        else if (this.#ending?.error) throw this.#ending.error;
        else if (this.#ending) return;
        else await new Promise<void>((resolve) => (this.#wake = resolve));
      }
    } finally {
      this.end();
      this.onReaderGone?.();
    }
  }
}
