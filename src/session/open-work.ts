import { settlesWithin } from '../time/abort.js';
import { Changes } from '../time/changes.js';

/** Counts open connections, so that a role that stops can wait for them. */
export class OpenWork {
  readonly #emptied = new Changes();
  #count = 0;

  get count(): number {
    return this.#count;
  }

  /** Counts until `work` settles. */
  track(work: Promise<unknown>): void {
    const finish = (): void => void (--this.#count === 0 && this.#emptied.notify());
    this.#count++;
    work.then(finish, finish);
  }

  /** Resolves once nothing is open, or after `graceMs`. */
  async drain(graceMs: number): Promise<void> {
    if (this.#count > 0 && graceMs > 0) await settlesWithin(this.#emptied.next(), graceMs);
  }
}

export interface CloseOptions {
  /** How long open connections may go on before they are reset. By default, not at all. */
  readonly graceMs?: number;
}
