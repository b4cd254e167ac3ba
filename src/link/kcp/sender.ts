import type { Count } from './counters.js';
import type { Tuning } from './options.js';
import { RoundTrip } from './round-trip.js';
import { unwrap } from './segment.js';

/** What a KCP peer is taken to have until it says. */
const FIRST_PEER_WINDOW = 32;
/** A time-out may be only a delay, so it repeats few segments. Their acknowledgements show up the other losses. */
const MAX_TIMED_OUT_SEGMENTS = 16;
/** An overtaken segment is given up after this many round trips. */
const REORDER_ROUND_TRIPS = 1.25;
/** A repeat that is lost too stalls the window, so it gets a spare copy. These bound what spares add to a full line. */
const SPARES_PER_SEGMENT = 1 / 8;
const MAX_SPARES = 128;

interface Segment {
  readonly serial: number;
  readonly data: Buffer;
  sentAtMs: number;
  /** Its last transmission's place among all. */
  order: number;
  wasRepeated: boolean;
  earlier: Segment | undefined;
  later: Segment | undefined;
}

/** The segments in flight. They are listed by last transmission, so only the first can be the next to be lost. */
export class Sender {
  readonly roundTrip: RoundTrip;
  peerWindow = FIRST_PEER_WINDOW;
  /** The peer has everything before this serial. */
  acknowledged: number;
  #next: number;
  readonly #inFlight = new Map<number, Segment>();
  #oldest: Segment | undefined;
  #newest: Segment | undefined;
  #transmissions = 0;
  #arrivedOrder = 0;
  #progressAtMs = 0;
  #congestionWindow = 4;
  #slowStartLimit = Infinity;
  #recoveryEnd = 0;
  #spares = 8;

  constructor(
    private readonly tuning: Tuning,
    private readonly transmit: (serial: number, data: Buffer, isSpare?: boolean) => void,
    private readonly count: Count,
    firstSerial: number,
  ) {
    this.roundTrip = new RoundTrip(tuning);
    this.acknowledged = this.#next = firstSerial;
  }

  get inFlight(): number {
    return this.#inFlight.size;
  }

  get hasRoom(): boolean {
    const { sendWindow, hasCongestionControl } = this.tuning;
    if (hasCongestionControl && this.#inFlight.size >= this.#congestionWindow) return false;
    return this.#next - this.acknowledged < Math.min(sendWindow, this.peerWindow);
  }

  /** When `repeatLost` next has work. */
  get dueAtMs(): number {
    const oldest = this.#oldest;
    return oldest ? Math.min(this.#overtakenAtMs(oldest), this.#timesOutAtMs(oldest)) : Infinity;
  }

  /** Keeps `data`. */
  send(data: Buffer, nowMs: number): void {
    const serial = this.#next++;
    const segment = { serial, data, sentAtMs: 0, order: 0, wasRepeated: false, earlier: undefined, later: undefined };
    this.#inFlight.set(serial, segment);
    this.#spares = Math.min(MAX_SPARES, this.#spares + SPARES_PER_SEGMENT);
    this.#transmit(segment, nowMs);
  }

  /** The peer has one segment, which was stamped `ageMs` ago. */
  onAck(serial: number, ageMs: number, nowMs: number): void {
    const segment = this.#inFlight.get(unwrap(serial, this.acknowledged));
    if (segment) this.#settle(segment, ageMs <= nowMs - segment.sentAtMs, nowMs);
  }

  /** The peer has everything before `expected`. A `window` that is older than one already seen is ignored. */
  onProgress(expected: number, window: number | undefined, nowMs: number): void {
    const end = unwrap(expected, this.acknowledged);
    if (end < this.acknowledged || end > this.#next) return;
    this.peerWindow = window ?? this.peerWindow;
    for (; this.acknowledged < end; this.acknowledged++) {
      const segment = this.#inFlight.get(this.acknowledged);
      if (segment) this.#settle(segment, !segment.wasRepeated, nowMs);
    }
  }

  /** Returns how many it sent, about `limit` at most. */
  repeatLost(nowMs: number, limit: number): number {
    let sent = 0;
    for (; this.#oldest && sent < limit && this.#overtakenAtMs(this.#oldest) <= nowMs; sent++) {
      if (this.#oldest.serial >= this.#recoveryEnd) this.#slowDown();
      this.#repeat(this.#oldest, nowMs);
      this.count('fast_retransmissions');
    }
    if (!this.#oldest || this.#timesOutAtMs(this.#oldest) > nowMs) return sent;
    const sentBeforeMs = Math.max(this.#oldest.sentAtMs, nowMs - this.roundTrip.timeoutMs);
    for (let left = MAX_TIMED_OUT_SEGMENTS; left > 0 && this.#oldest.sentAtMs <= sentBeforeMs; left--, sent++) {
      this.#repeat(this.#oldest, nowMs);
      this.count('timeout_retransmissions');
    }
    this.roundTrip.backoffs++;
    this.#progressAtMs = nowMs;
    this.#slowDown();
    this.#congestionWindow = 1;
    return sent;
  }

  #overtakenAtMs({ order, sentAtMs }: Segment): number {
    const lead = this.#arrivedOrder - order;
    if (lead <= 0 || this.tuning.resend === 0) return Infinity;
    return lead >= this.tuning.resend ? 0 : sentAtMs + 1 + this.roundTrip.smoothedMs * REORDER_ROUND_TRIPS;
  }

  /** In a large flight, a segment that none has overtaken is taken to wait in a queue while acknowledgements come. */
  #timesOutAtMs({ order, sentAtMs }: Segment): number {
    const mayBeQueued = this.#arrivedOrder < order && this.#inFlight.size > MAX_TIMED_OUT_SEGMENTS;
    return (mayBeQueued ? Math.max(sentAtMs, this.#progressAtMs) : sentAtMs) + this.roundTrip.timeoutMs;
  }

  #slowDown(): void {
    this.#congestionWindow = this.#slowStartLimit = Math.max(2, this.#inFlight.size / 2);
    this.#recoveryEnd = this.#next;
  }

  #settle(segment: Segment, wasLastCopy: boolean, nowMs: number): void {
    this.#inFlight.delete(segment.serial);
    this.#unlink(segment);
    if (wasLastCopy) this.#arrivedOrder = Math.max(this.#arrivedOrder, segment.order);
    this.#progressAtMs = nowMs;
    this.roundTrip.backoffs = 0;
    const window = this.#congestionWindow;
    if (window < this.tuning.sendWindow) this.#congestionWindow += window < this.#slowStartLimit ? 1 : 1 / window;
  }

  #repeat(segment: Segment, nowMs: number): void {
    segment.wasRepeated = true;
    this.#unlink(segment);
    this.#transmit(segment, nowMs);
    if (!this.tuning.noDelay || this.tuning.hasCongestionControl || this.#spares < 1) return;
    this.#spares--;
    this.transmit(segment.serial, segment.data, true);
  }

  #transmit(segment: Segment, nowMs: number): void {
    segment.sentAtMs = nowMs;
    segment.order = ++this.#transmissions;
    segment.earlier = this.#newest;
    segment.later = undefined;
    if (this.#newest) this.#newest.later = segment;
    else this.#oldest = segment;
    this.#newest = segment;
    this.transmit(segment.serial, segment.data);
  }

  #unlink({ earlier, later }: Segment): void {
    if (earlier) earlier.later = later;
    else this.#oldest = later;
    if (later) later.earlier = earlier;
    else this.#newest = earlier;
  }
}
