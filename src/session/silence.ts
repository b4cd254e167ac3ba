export const HEARTBEAT_INTERVAL_MS = 1000;
/** However uneven the link has been. It keeps the promise that the app is back within 10 s. */
export const MAX_SILENCE_MS = 8500;

const PHI_THRESHOLD = 8;
/** A pause that any laptop may make, as for garbage collection or a Wi-Fi scan. */
const ACCEPTED_PAUSE_MS = 2500;
const MIN_DEVIATION_MS = 250;
const HISTORY_LENGTH = 100;
const CHECK_EVERY_MS = 250;

/** A phi-accrual failure detector (Hayashibara and others, 2004): the more uneven the heartbeats, the longer it waits. */
export class PhiDetector {
  readonly #intervalsMs = [HEARTBEAT_INTERVAL_MS];
  #lastAt: number | undefined;

  heartbeat(nowMs: number): void {
    if (this.#lastAt !== undefined) this.#intervalsMs.push(nowMs - this.#lastAt);
    if (this.#intervalsMs.length > HISTORY_LENGTH) this.#intervalsMs.shift();
    this.#lastAt = nowMs;
  }

  /** Minus the decimal logarithm of the chance that a living peer is silent for so long. */
  phi(silenceMs: number): number {
    const average = (values: number[]): number => values.reduce((sum, value) => sum + value) / values.length;
    const mean = average(this.#intervalsMs);
    const deviation = Math.sqrt(average(this.#intervalsMs.map((interval) => (interval - mean) ** 2)));
    const z = (silenceMs - mean - ACCEPTED_PAUSE_MS) / Math.max(deviation, MIN_DEVIATION_MS);
    // The logistic approximation of the normal distribution's tail, arranged so that it cannot overflow.
    const exponent = z * (1.5976 + 0.070566 * z * z);
    return (Math.max(exponent, 0) + Math.log1p(Math.exp(-Math.abs(exponent)))) / Math.LN10;
  }

  isDead(silenceMs: number): boolean {
    return silenceMs >= MAX_SILENCE_MS || this.phi(silenceMs) >= PHI_THRESHOLD;
  }
}

/** Watches a link for silence. Any byte is a sign of life, since on a busy link a heartbeat may queue behind data. */
export class SilenceWatch {
  readonly #detector = new PhiDetector();
  readonly #timer: NodeJS.Timeout;
  #checkedAt = performance.now();
  #noVerdictBefore = 0;

  constructor(
    private readonly link: { readonly lastHeardAt: number },
    private readonly onSilence: (silenceMs: number) => void,
  ) {
    this.#timer = setInterval(() => this.#check(), CHECK_EVERY_MS);
  }

  get silenceMs(): number {
    return performance.now() - this.link.lastHeardAt;
  }

  get phi(): number {
    return this.#detector.phi(this.silenceMs);
  }

  heartbeat(): void {
    this.#detector.heartbeat(performance.now());
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #check(): void {
    const now = performance.now();
    // If this process was the one that stood still, it has yet to send a heartbeat and to read the answer.
    if (now - this.#checkedAt > HEARTBEAT_INTERVAL_MS) this.#noVerdictBefore = now + HEARTBEAT_INTERVAL_MS;
    this.#checkedAt = now;
    if (now < this.#noVerdictBefore || !this.#detector.isDead(this.silenceMs)) return;
    this.stop();
    this.onSilence(this.silenceMs);
  }
}
