import { bufferBudget } from './buffer-budget.js';
import { KiB, MiB } from './units.js';

export const INITIAL_WINDOW_BYTES = 256 * KiB;
export const MAX_WINDOW_BYTES = 32 * MiB;

/** The part of the buffer budget that windows may grow into. The rest covers every stream's initial window. */
const GROWTH_SHARE = 0.4;
/** On a very short link the wait for a turn on the CPU, not the wire, sets the round trip. */
const ROUND_TRIP_FLOOR_MS = 8;
/** The window in round trips' worth of data: while the rate still rises, and once it has levelled off. */
const GAIN = { rising: 4, level: 2 };
const RISING_BY = 1.25;
/** How much of the peak rate is remembered from one round trip to the next. */
const PEAK_DECAY = 0.8;
const IDLE_AFTER_MS = 2000;

const grown = new Set<ReceiveWindow>();
let growthBytes = 0;
let lastReclaimAt = -Infinity;

export interface WindowOptions {
  /** The shortest round trip seen on the link. Queueing delay must not count, or the window feeds on itself. */
  readonly roundTripMs: number;
}

/**
 * The credit that a receiver gives a sender. It settles at twice what the reader takes in a round trip: enough to
 * fill a long link, too little to build a long queue on a slow one, and nothing for a reader that has stalled.
 */
export class ReceiveWindow {
  #size: number;
  #credit: number;
  #epochStart: number;
  #epochBytes = 0;
  #peakBytesPerTrip = 0;

  constructor(
    private readonly link: WindowOptions,
    private readonly initialBytes = INITIAL_WINDOW_BYTES,
    private readonly maxBytes = MAX_WINDOW_BYTES,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.#size = this.#credit = initialBytes;
    this.#epochStart = now();
  }

  get size(): number {
    return this.#size;
  }

  /** What the sender may still send. Below zero, it has overrun. */
  get credit(): number {
    return this.#credit;
  }

  spend(bytes: number): void {
    this.#credit -= bytes;
    this.#epochBytes += bytes;
  }

  /** The credit to send now, or 0 if it is not worth a message. Call it only while the reader keeps up. */
  grant(): number {
    if (this.#size - this.#credit < Math.min(this.#size / 4, MiB)) return 0;
    this.#tune();
    const granted = Math.max(0, this.#size - this.#credit);
    this.#credit += granted;
    return granted;
  }

  /** Returns the growth to the process. Call it when the stream ends. */
  release(): void {
    growthBytes -= this.#size - this.initialBytes;
    this.#size = this.initialBytes;
    grown.delete(this);
  }

  #tune(): void {
    const now = this.now();
    const roundTripMs = Math.max(this.link.roundTripMs, ROUND_TRIP_FLOOR_MS);
    const elapsedMs = now - this.#epochStart;
    if (elapsedMs < roundTripMs) return;
    const bytesPerTrip = (this.#epochBytes * roundTripMs) / elapsedMs;
    // The first bytes prove nothing, since they fit in the buffers of a reader that never reads.
    const isRising = this.#peakBytesPerTrip > 0 && bytesPerTrip > RISING_BY * this.#peakBytesPerTrip;
    const gain = isRising ? GAIN.rising : GAIN.level;
    this.#peakBytesPerTrip = Math.max(bytesPerTrip, PEAK_DECAY * this.#peakBytesPerTrip);
    const wanted = Math.min(Math.max(gain * this.#peakBytesPerTrip, this.initialBytes), this.maxBytes);
    this.#epochStart = now;
    this.#epochBytes = 0;
    if (wanted > this.#size && spareGrowthBytes() < this.maxBytes) ReceiveWindow.#reclaimIdle(now);
    // Half of what is spare at most, so that the first streams leave some for the next.
    const change = Math.trunc(Math.min(wanted - this.#size, Math.max(0, spareGrowthBytes() / 2)));
    this.#size += change;
    growthBytes += change;
    if (this.#size > this.initialBytes) grown.add(this);
  }

  /** A pooled connection that was once busy must not keep its share. A stalled one does, as its bytes are held. */
  static #reclaimIdle(now: number): void {
    if (now - lastReclaimAt < IDLE_AFTER_MS / 2) return;
    lastReclaimAt = now;
    for (const window of grown) {
      if (now - window.#epochStart > IDLE_AFTER_MS && window.#credit > window.#size / 2) window.release();
    }
  }
}

function spareGrowthBytes(): number {
  return bufferBudget.limitBytes * GROWTH_SHARE - growthBytes;
}
