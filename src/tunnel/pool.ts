import { TowlineError } from '../errors/towline-error.js';
import type { ConnID } from './conn-id.js';

export interface Closeable {
  close(): void;
}

interface Slot<H> {
  handler?: H;
  creation: Promise<H>;
}

/** The live handlers of connections, by ConnID. */
export class Pool<H extends Closeable> {
  readonly #slots = new Map<ConnID, Slot<H>>();

  /** Counts those still being created. */
  get size(): number {
    return this.#slots.size;
  }

  get(id: ConnID): H | undefined {
    return this.#slots.get(id)?.handler;
  }

  /**
   * Callers that race for one id share one creation. `create` is given the function that takes its own handler out
   * of the pool, and never a later one with the same id.
   */
  getOrCreate(id: ConnID, create: (release: () => void) => H | Promise<H>): Promise<H> {
    const existing = this.#slots.get(id);
    if (existing) return existing.creation;
    const release = (): void => void (this.#slots.get(id) === slot && this.#slots.delete(id));
    const adopt = (handler: H): H => {
      if (this.#slots.get(id) === slot) return (slot.handler = handler);
      handler.close();
      throw new TowlineError('aborted', 'released while it was being created');
    };
    const slot: Slot<H> = { creation: Promise.resolve(release).then(create).then(adopt) };
    slot.creation.catch(release);
    this.#slots.set(id, slot);
    return slot.creation;
  }

  /** Takes the handler out without closing it. */
  release(id: ConnID): void {
    this.#slots.delete(id);
  }

  /** A handler that is still being created is closed as soon as it exists. */
  closeAll(): void {
    const slots = [...this.#slots.values()];
    this.#slots.clear();
    for (const { handler } of slots) handler?.close();
  }
}
