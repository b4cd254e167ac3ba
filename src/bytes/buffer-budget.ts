import { TowlineError } from '../errors/towline-error.js';
import { MiB } from './units.js';

export const DEFAULT_BUFFER_LIMIT_BYTES = 320 * MiB;

/** Whoever holds bytes for a slow reader. `reset` must make it let go of them. */
export interface Sheddable {
  reset(error: TowlineError): void;
}

const holdings = new Set<Holding>();
let shedding = false;

/** All bytes that this process holds for slow readers. Past the limit, the largest holder is reset. */
export const bufferBudget = {
  limitBytes: DEFAULT_BUFFER_LIMIT_BYTES,
  heldBytes: 0,
  shedCount: 0,
  onShed: undefined as ((error: TowlineError) => void) | undefined,
};

/** One holder's share of the budget. */
export class Holding {
  #bytes = 0;

  constructor(readonly owner: Sheddable) {}

  get bytes(): number {
    return this.#bytes;
  }

  set(bytes: number): void {
    if (bytes === this.#bytes) return;
    if (this.#bytes === 0) holdings.add(this);
    else if (bytes === 0) holdings.delete(this);
    bufferBudget.heldBytes += bytes - this.#bytes;
    this.#bytes = bytes;
    if (bufferBudget.heldBytes > bufferBudget.limitBytes && !shedding) {
      // Deferred, so that nobody is reset in the middle of its own write.
      shedding = true;
      queueMicrotask(shed);
    }
  }
}

function shed(): void {
  const limit = `${Math.round(bufferBudget.limitBytes / MiB)} MiB`;
  for (const holding of [...holdings].sort((a, b) => b.bytes - a.bytes)) {
    if (bufferBudget.heldBytes <= bufferBudget.limitBytes) break;
    bufferBudget.shedCount++;
    const error = new TowlineError('limit', `stalled readers hold over ${limit}; raise --max-buffered`);
    bufferBudget.onShed?.(error);
    holding.owner.reset(error);
    holding.set(0);
  }
  shedding = false;
}
