import type { TowlineError } from '../errors/towline-error.js';
import type { Stream } from '../tunnel/stream.js';

/** The open tunnels of one session, which end with it. */
export class StreamSet {
  readonly #streams = new Set<Stream>();
  #closedBy: TowlineError | undefined;

  get size(): number {
    return this.#streams.size;
  }

  /** Holds the stream while `work` runs. */
  async during<T>(stream: Stream, work: () => Promise<T>): Promise<T> {
    if (this.#closedBy) stream.reset(this.#closedBy);
    this.#streams.add(stream);
    try {
      return await work();
    } finally {
      this.#streams.delete(stream);
    }
  }

  close(reason: TowlineError): void {
    this.#closedBy = reason;
    for (const stream of this.#streams) stream.reset(reason);
  }
}
