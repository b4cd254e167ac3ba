import { FrameReader } from '../../bytes/frame-reader.js';
import { KiB } from '../../bytes/units.js';
import { writeAll, type Wire, type WireReceiver } from '../../bytes/wire.js';
import { toTowlineError, TowlineError } from '../../errors/towline-error.js';
import type { PathStatus } from '../link.js';
import { BondFormat, DATA_HEADER_BYTES, encodeAck, encodeDataHeader, violation } from './frames.js';
import type { Ack, StreamState } from './frames.js';
import type { Range } from './inbox.js';
import { PathMeter } from './path-meter.js';

const MAX_SEGMENTS_IN_FLIGHT = 2048;
/** A lone path needs no prompt acknowledgements, so they wait for this much, for data to go with, or for a tick. */
const LAZY_ACK_BYTES = 256 * KiB;
const PROBE_AFTER_MS = 400;
const STALL_AFTER = { ms: 400, roundTrips: 3 };

/** A data frame that the path has yet to acknowledge. */
export interface Segment extends Range {
  readonly sentAtMs: number;
  /** The path's count of bytes that acknowledges it. */
  readonly pathBytes: number;
  readonly ackedBytesAtSend: number;
  /** Another copy has taken over the duty of arriving. */
  isResent: boolean;
}

/** What a path needs of its bond. */
export interface PathHost {
  readonly isStriped: boolean;
  now(): number;
  state(): StreamState;
  data(offset: number, bytes: Buffer): void;
  ack(state: StreamState): void;
  /** Something has arrived or drained, so there may be more to do. */
  progress(): void;
  lost(path: Path, error: TowlineError): void;
  fail(error: TowlineError): void;
}

/** A path's place in its bond. A path replaces the one in its slot that has a lower generation. */
export interface PathIdentity {
  readonly name: string;
  readonly slot: number;
  readonly generation: number;
  readonly counters?: () => PathStatus['counters'];
}

/** One link of a bond. It is ordered and reliable while it lives, so one count acknowledges all its segments. */
export class Path implements WireReceiver {
  readonly meter = new PathMeter();
  readonly inFlight: Segment[] = [];
  readonly openedAtMs: number;
  heardAtMs: number;
  /** Set once it is replaced. It then finishes what is in flight, and takes nothing new. */
  retiredAtMs: number | undefined;
  /** An answer is overdue. Any byte from the peer takes the path back. */
  isStalled = false;
  isClosed = false;
  isAckUrgent = false;
  retransmissions = 0;
  readonly #frames: FrameReader;
  #isBlocked = false;
  #sentBytes = 0;
  #sentAtMs = -Infinity;
  #ackedBytes = 0;
  #receivedBytes = 0;
  #receivedAtMs: number;
  #reportedBytes = 0;

  constructor(
    readonly wire: Wire,
    readonly identity: PathIdentity,
    private readonly host: PathHost,
  ) {
    this.openedAtMs = this.heardAtMs = this.#receivedAtMs = host.now();
    const format = new BondFormat({
      segment: (length) => {
        this.#count(DATA_HEADER_BYTES);
        if (length === 0) this.isAckUrgent = true;
      },
      data: (offset, bytes) => {
        this.#count(bytes.length);
        if (!this.isClosed) host.data(offset, bytes);
      },
      ack: (ack) => this.#onAck(ack),
      reset: () => host.fail(new TowlineError('reset', 'the peer reset the link')),
    });
    this.#frames = new FrameReader(format);
  }

  get isUsable(): boolean {
    return !this.isClosed && !this.isStalled && this.retiredAtMs === undefined;
  }

  /** How much it takes now. A lone path is held back by its wire alone. */
  get roomBytes(): number {
    if (this.#isBlocked || this.inFlight.length >= MAX_SEGMENTS_IN_FLIGHT) return 0;
    return this.host.isStriped ? Math.floor(this.meter.windowBytes) - (this.#sentBytes - this.#ackedBytes) : Infinity;
  }

  /** For a segment sent now, behind those in flight. */
  get expectedRoundTripMs(): number {
    return this.meter.baseRoundTripMs + (this.#sentBytes - this.#ackedBytes) / this.meter.capacityBytesPerMs;
  }

  data(chunk: Buffer): void {
    if (this.isClosed) return;
    this.heardAtMs = this.host.now();
    this.isStalled = false;
    this.meter.noteTraffic(chunk.length);
    try {
      this.#frames.push(chunk);
    } catch (error) {
      return this.host.fail(toTowlineError(error));
    }
    this.host.progress();
  }

  end(): void {
    this.close();
  }

  drain(): void {
    this.#isBlocked = false;
    this.host.progress();
  }

  close(error = new TowlineError('reset', 'the peer closed the connection')): void {
    if (!this.isClosed) this.host.lost(this, error);
  }

  send(start: number, bytes?: Buffer): void {
    const length = bytes?.length ?? 0;
    this.#sentBytes += DATA_HEADER_BYTES + length;
    this.#sentAtMs = this.host.now();
    this.inFlight.push({
      start,
      end: start + length,
      sentAtMs: this.#sentAtMs,
      pathBytes: this.#sentBytes,
      ackedBytesAtSend: this.#ackedBytes,
      isResent: false,
    });
    this.meter.noteTraffic(length);
    const header = encodeDataHeader(start, length);
    const chunks = this.isAckUrgent || this.#receivedBytes > this.#reportedBytes ? [this.takeAck(), header] : [header];
    if (bytes) chunks.push(bytes);
    if (!writeAll(this.wire, chunks)) this.#isBlocked = true;
  }

  probe(): void {
    if (this.inFlight.length === 0 && !this.#isBlocked && !this.isClosed) this.send(0);
  }

  /** Acknowledges if that is due. A blocked wire gets nothing, so a peer that never reads cannot fill it. */
  flushAck(lazyBytes = this.host.isStriped ? 0 : LAZY_ACK_BYTES): void {
    const isDue = this.isAckUrgent || this.#receivedBytes - this.#reportedBytes > lazyBytes;
    if (isDue && !this.#isBlocked && !this.isClosed && !this.wire.write(this.takeAck())) this.#isBlocked = true;
  }

  takeAck(): Buffer {
    this.isAckUrgent = false;
    this.#reportedBytes = this.#receivedBytes;
    return encodeAck(this.host.state(), this.#receivedBytes, this.host.now() - this.#receivedAtMs);
  }

  tick(nowMs: number, elapsedMs: number): void {
    this.meter.tick(elapsedMs);
    if (this.retiredAtMs === undefined && nowMs - this.#sentAtMs >= PROBE_AFTER_MS) this.probe();
    this.flushAck(0);
  }

  isOverdue(nowMs: number): boolean {
    // A blocked wire takes no probe, so there silence alone counts.
    const askedAtMs = this.inFlight[0]?.sentAtMs ?? (this.#isBlocked ? -Infinity : nowMs);
    const waitingSinceMs = Math.max(askedAtMs, this.heardAtMs);
    return nowMs - waitingSinceMs > STALL_AFTER.ms + STALL_AFTER.roundTrips * this.meter.baseRoundTripMs;
  }

  status(): PathStatus {
    const counters = this.identity.counters?.();
    return {
      name: this.identity.name,
      isUp: this.isUsable,
      roundTripMs: this.meter.roundTripMs,
      bytesPerSecond: this.isClosed ? 0 : Math.round(this.meter.bytesPerSecond),
      retransmissions: this.retransmissions,
      ...(counters && { counters }),
    };
  }

  #count(bytes: number): void {
    this.#receivedBytes += bytes;
    this.#receivedAtMs = this.heardAtMs;
  }

  #onAck(ack: Ack): void {
    if (this.isClosed) return;
    if (ack.pathBytes > this.#sentBytes || ack.pathBytes < this.#ackedBytes) throw violation('miscounted a path');
    const newBytes = ack.pathBytes - this.#ackedBytes;
    this.#ackedBytes = ack.pathBytes;
    let last: Segment | undefined;
    while ((this.inFlight[0]?.pathBytes ?? Infinity) <= ack.pathBytes) last = this.inFlight.shift();
    if (last) {
      const elapsedMs = Math.max(0, this.heardAtMs - last.sentAtMs - ack.delayMs);
      const isProbe = last.start === last.end;
      this.meter.noteRoundTrip(elapsedMs, isProbe);
      const coveredBytes = Math.max(newBytes, last.end - last.start);
      if (!isProbe) this.meter.noteDelivery(ack.pathBytes - last.ackedBytesAtSend, elapsedMs, coveredBytes);
    }
    this.host.ack(ack);
  }
}
