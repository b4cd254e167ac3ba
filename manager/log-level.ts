import { LevelOverride, type LevelRequest } from '../src/log/level-override.js';
import type { Logger } from '../src/log/logger.js';
import { Changes } from '../src/time/changes.js';

/** Sets this manager's log level, and passes each request on to the agents that watch. */
export class LogLevel {
  readonly #override: LevelOverride;
  readonly #changes = new Changes();
  #latest: { request: LevelRequest; serial: number } | undefined;

  constructor(logger: Logger) {
    this.#override = new LevelOverride(logger);
  }

  set(request: LevelRequest): void {
    this.#override.apply(request);
    this.#latest = { request, serial: (this.#latest?.serial ?? 0) + 1 };
    this.#changes.notify();
  }

  /** Gives the function that yields the requests made from now on. */
  fromNow(): (signal: AbortSignal) => AsyncIterable<LevelRequest> {
    const before = this.#latest;
    const follow = (signal: AbortSignal): AsyncIterable<typeof before> =>
      this.#changes.follow(() => this.#latest, signal);
    return async function* (signal) {
      for await (const set of follow(signal)) if (set && set !== before) yield set.request;
    };
  }
}
