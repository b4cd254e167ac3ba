import { ignore, onAbort } from './abort.js';

/** Lets readers follow a changing state. A slow reader skips to the newest, so nothing queues up. */
export class Changes {
  readonly #waiting = new Set<() => void>();
  #count = 0;

  notify(): void {
    this.#count++;
    for (const wake of this.#waiting) wake();
  }

  /** Yields `read()` now, and again whenever its JSON has changed, until the signal aborts. */
  async *follow<T>(read: () => T, signal: AbortSignal): AsyncGenerator<T> {
    let last: string | undefined | null = null;
    while (!signal.aborted) {
      const seen = this.#count;
      const value = read();
      const text = JSON.stringify(value);
      if (text !== last) yield value;
      last = text;
      if (seen === this.#count) await this.next(signal);
    }
  }

  /** Resolves at the next change, or when the signal aborts. */
  next(signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      let unsubscribe = ignore;
      const wake = (): void => {
        this.#waiting.delete(wake);
        unsubscribe();
        resolve();
      };
      this.#waiting.add(wake);
      unsubscribe = onAbort(signal, wake);
    });
  }
}
