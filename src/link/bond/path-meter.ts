import { KiB } from '../../bytes/units.js';
import { STREAM_WINDOW_BYTES } from './frames.js';

const MIN_WINDOW_BYTES = 16 * KiB;
const INITIAL_WINDOW_BYTES = 64 * KiB;
/** The window in round trips' worth of data. Above 1, it finds spare capacity. */
const GAIN = 2;
/** Added to the round trip for the waits of a busy process. */
const SLACK_MS = 20;
/** How many windows of slower deliveries it takes to follow them down. */
const FALL_WINDOWS = 2;
const TRAFFIC_MEMORY_MS = 1000;

/** What is measured of a path: its round trip, and from its delivery rate, how much it may have in flight. */
export class PathMeter {
  /** Smoothed, with queueing. 0 until it has been measured. */
  roundTripMs = 0;
  /** Without queueing. */
  baseRoundTripMs = 0;
  isMeasured = false;
  windowBytes = INITIAL_WINDOW_BYTES;
  /** In both directions, of late. */
  bytesPerSecond = 0;
  #trafficBytes = 0;

  get capacityBytesPerMs(): number {
    return this.windowBytes / GAIN / (this.baseRoundTripMs + SLACK_MS);
  }

  /** Only a probe, which meets no queue of ours, may raise the base. Otherwise the window would feed on itself. */
  noteRoundTrip(ms: number, isProbe: boolean): void {
    if (!this.isMeasured) this.roundTripMs = this.baseRoundTripMs = ms;
    this.isMeasured = true;
    this.roundTripMs += (ms - this.roundTripMs) / (isProbe ? 2 : 8);
    if (ms < this.baseRoundTripMs) this.baseRoundTripMs = ms;
    else if (isProbe) this.baseRoundTripMs += (ms - this.baseRoundTripMs) / 8;
  }

  /** `bytes` were delivered in the `elapsedMs` that a segment of `segmentBytes` was in flight. */
  noteDelivery(bytes: number, elapsedMs: number, segmentBytes: number): void {
    const horizonMs = this.baseRoundTripMs + SLACK_MS;
    const wanted = GAIN * bytes * Math.min(1, horizonMs / elapsedMs);
    // A prompt delivery of little shows only that there was little to send.
    if (wanted > this.windowBytes) this.windowBytes = Math.min(wanted, STREAM_WINDOW_BYTES);
    else if (elapsedMs > horizonMs) {
      const weight = Math.min(1, segmentBytes / this.windowBytes) / FALL_WINDOWS;
      this.windowBytes = Math.max(MIN_WINDOW_BYTES, this.windowBytes + (wanted - this.windowBytes) * weight);
    }
  }

  noteTraffic(bytes: number): void {
    this.#trafficBytes += bytes;
  }

  tick(elapsedMs: number): void {
    if (elapsedMs <= 0) return;
    const weight = Math.min(1, elapsedMs / TRAFFIC_MEMORY_MS);
    this.bytesPerSecond += ((this.#trafficBytes * 1000) / elapsedMs - this.bytesPerSecond) * weight;
    this.#trafficBytes = 0;
  }
}
