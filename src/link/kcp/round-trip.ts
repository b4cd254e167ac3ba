import type { Tuning } from './options.js';

const FIRST_TIMEOUT_MS = 200;
const MAX_BACKOFF_MS = 3000;

/** Smooths round trips as TCP does, and derives the retransmission time-out with KCP's floors and linear back-off. */
export class RoundTrip {
  smoothedMs = 0;
  /** Time-outs since the last acknowledgement. */
  backoffs = 0;
  #deviationMs: number | undefined;

  constructor(private readonly tuning: Tuning) {}

  sample(ms: number): void {
    const error = ms - this.smoothedMs;
    const deviation = this.#deviationMs;
    this.smoothedMs += deviation === undefined ? error : error / 8;
    this.#deviationMs = deviation === undefined ? ms / 2 : deviation + (Math.abs(error) - deviation) / 4;
  }

  get timeoutMs(): number {
    const { noDelay, intervalMs } = this.tuning;
    const base =
      this.#deviationMs === undefined
        ? FIRST_TIMEOUT_MS
        : Math.max(noDelay ? 30 : 100, this.smoothedMs + Math.max(intervalMs, 4 * this.#deviationMs));
    return base + Math.min(MAX_BACKOFF_MS, base * this.backoffs * (noDelay ? 0.5 : 1));
  }
}
