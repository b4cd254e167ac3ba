import { TowlineError } from '../errors/towline-error.js';
import { formatDuration } from '../time/duration.js';
import type { MuxConfig } from './options.js';

interface Watched {
  /** When the peer last sent anything, on the `performance.now` clock. */
  readonly lastHeardAt: number;
  /** While this end does not read, it cannot hear the peer. */
  readonly isReading: boolean;
  sendKeepAlive(): void;
  destroy(error: TowlineError): void;
}

/** A session's timers: keepalives out, silence in, and a link that takes nothing. */
export class Watchdog {
  readonly #keepAlive: NodeJS.Timeout | undefined;
  #silence: NodeJS.Timeout | undefined;
  #stuckWrite: NodeJS.Timeout | undefined;

  constructor(
    private readonly session: Watched,
    private readonly config: MuxConfig,
  ) {
    const { keepAliveIntervalMs, keepAliveTimeoutMs } = config;
    if (keepAliveIntervalMs > 0)
      this.#keepAlive = setInterval(() => session.sendKeepAlive(), keepAliveIntervalMs).unref();
    if (keepAliveTimeoutMs > 0) this.#listenFor(keepAliveTimeoutMs);
  }

  writeBlocked(): void {
    const { writeTimeoutMs } = this.config;
    if (writeTimeoutMs === 0) return;
    this.#stuckWrite ??= setTimeout(() => this.#fail('the link took no data', writeTimeoutMs), writeTimeoutMs).unref();
  }

  writeDrained(): void {
    clearTimeout(this.#stuckWrite);
    this.#stuckWrite = undefined;
  }

  stop(): void {
    clearInterval(this.#keepAlive);
    clearTimeout(this.#silence);
    this.writeDrained();
  }

  #listenFor(ms: number): void {
    this.#silence = setTimeout(() => {
      const { keepAliveTimeoutMs } = this.config;
      const silentMs = this.session.isReading ? performance.now() - this.session.lastHeardAt : 0;
      if (silentMs < keepAliveTimeoutMs) this.#listenFor(keepAliveTimeoutMs - silentMs);
      else this.#fail('the peer was silent', keepAliveTimeoutMs);
    }, ms).unref();
  }

  #fail(what: string, ms: number): void {
    this.session.destroy(new TowlineError('timeout', `${what} for ${formatDuration(ms)}`));
  }
}
