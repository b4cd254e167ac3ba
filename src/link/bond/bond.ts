// The protocol's core. It has no sockets and no timers: its owner adds paths, and calls `tick`.
import { KiB } from '../../bytes/units.js';
import type { Wire, WireReceiver } from '../../bytes/wire.js';
import { TowlineError } from '../../errors/towline-error.js';
import { Changes } from '../../time/changes.js';
import { formatDuration } from '../../time/duration.js';
import type { PathStatus, Resumption } from '../link.js';
import { RESET_FRAME, STREAM_WINDOW_BYTES, type StreamState } from './frames.js';
import { Inbox } from './inbox.js';
import { Outbox } from './outbox.js';
import { PathSet } from './path-set.js';
import { Path, type PathHost, type PathIdentity } from './path.js';

export const TICK_MS = 100;
const TRIM_EVERY_TICKS = 20;
const HIGH_WATER_BYTES = 512 * KiB;

export interface BondSettings {
  /** How long it outlives its last working path. With 0 it fails when the last has closed. */
  readonly graceMs: number;
  /** Whether it is meant to have several paths at once. */
  readonly isStriped: boolean;
  readonly now: () => number;
  readonly onPathLost?: () => void;
  /** It needs no more paths and no more ticks. The wires have been ended, and may need time to flush. */
  readonly onOver: (wires: readonly Wire[]) => void;
}

/** Several links as one ordered byte stream. */
export class Bond implements Wire, Resumption {
  readonly changes = new Changes();
  readonly paths = new PathSet();
  graceMs: number;
  readonly #inbox = new Inbox(this);
  readonly #outbox = new Outbox(this);
  readonly #host: PathHost;
  /** Once `settled`, both ends have all bytes, and only our reader has yet to take some. */
  #phase: 'open' | 'settled' | 'closed' = 'open';
  #error: TowlineError | undefined;
  #receiver: WireReceiver | undefined;
  #downSinceMs: number | undefined;
  #tickedAtMs: number;
  #ticks = 0;
  #wasLate = false;
  #reportedConsumed = 0;
  #isPaused = false;
  #isBlocked = false;
  #isPumping = false;

  constructor(private readonly settings: BondSettings) {
    this.graceMs = settings.graceMs;
    this.#tickedAtMs = settings.now();
    this.#host = {
      isStriped: settings.isStriped,
      now: settings.now,
      state: () => this.#report(),
      data: (offset, bytes) => this.#inbox.take(offset, bytes),
      ack: (state) => this.#onAck(state),
      progress: () => this.#progress(),
      lost: (path, error) => this.#onLost(path, error),
      fail: (error) => this.reset(error),
    };
  }

  get isDown(): boolean {
    return this.#downSinceMs !== undefined;
  }

  get heldBytes(): number {
    return this.#inbox.ring.length + this.#outbox.ring.length;
  }

  /** The caller passes the wire's events on to the path. */
  addPath(wire: Wire, identity: PathIdentity): Path {
    const path = new Path(wire, identity, this.#host);
    if (this.#phase !== 'open') {
      path.isClosed = true;
      wire.reset(this.#error ?? new TowlineError('aborted', 'the bond is over'));
      return path;
    }
    this.paths.add(path);
    path.isAckUrgent = true;
    path.probe();
    this.#progress();
    return path;
  }

  status(): PathStatus[] {
    return [...this.paths.bySlot].sort(([a], [b]) => a - b).map(([, path]) => path.status());
  }

  /** Call it every `TICK_MS`. */
  tick(): void {
    if (this.#phase !== 'open') return;
    const nowMs = this.settings.now();
    const elapsedMs = nowMs - this.#tickedAtMs;
    this.#tickedAtMs = nowMs;
    for (const path of [...this.paths.open]) path.tick(nowMs, elapsedMs);
    // After this process was held up, answers may wait unread. They get one turn.
    this.#wasLate = elapsedMs > 3 * TICK_MS && !this.#wasLate;
    if (this.#wasLate) return;
    this.paths.judge(nowMs);
    if (++this.#ticks % TRIM_EVERY_TICKS === 0) for (const { ring } of [this.#inbox, this.#outbox]) ring.trim();
    this.#setDown(this.paths.isDown(nowMs));
    if (this.graceMs > 0 && nowMs - (this.#downSinceMs ?? nowMs) >= this.graceMs)
      this.reset(new TowlineError('timeout', `the link did not come back in ${formatDuration(this.graceMs)}`));
    this.#progress();
  }

  listen(receiver: WireReceiver): void {
    this.#receiver = receiver;
    const wasClosed = this.#phase === 'closed';
    if (this.#inbox.hasDeliveredEnd) receiver.end();
    if (wasClosed) receiver.close(this.#error);
    else this.#read();
  }

  write(chunk: Buffer): boolean {
    return this.writeAll([chunk]);
  }

  writeAll(chunks: readonly Buffer[]): boolean {
    if (this.#phase !== 'open' || this.#outbox.endsAt !== undefined) return true;
    for (const chunk of chunks) this.#outbox.push(chunk);
    this.#pump();
    if (this.#outbox.unsentBytes < HIGH_WATER_BYTES) return true;
    this.#isBlocked = true;
    return false;
  }

  end(): void {
    if (this.#phase !== 'open' || this.#outbox.endsAt !== undefined) return;
    this.#outbox.end();
    this.#tellAll();
    this.#progress();
  }

  reset(error: TowlineError): void {
    if (this.#phase === 'closed') return;
    const wasOpen = this.#phase === 'open';
    this.#phase = 'closed';
    this.#error = error;
    if (wasOpen) this.#leavePaths(() => RESET_FRAME);
    this.#finish();
  }

  pause(): void {
    this.#isPaused = true;
    this.#inbox.reader = undefined;
  }

  resume(): void {
    if (!this.#isPaused) return;
    this.#isPaused = false;
    this.#read();
  }

  #read(): void {
    if (this.#isPaused || this.#phase === 'closed') return;
    this.#inbox.reader = this.#receiver;
    this.#inbox.deliver();
    if (this.#inbox.consumed - this.#reportedConsumed > STREAM_WINDOW_BYTES / 8) this.#tellAll();
    this.#progress();
  }

  #report(): StreamState {
    const { received, consumed, endsAt } = this.#inbox;
    this.#reportedConsumed = consumed;
    return { received, consumed, endsAt: this.#outbox.endsAt, sawEnd: endsAt !== undefined };
  }

  #tellAll(): void {
    for (const path of this.paths.open) path.isAckUrgent = true;
  }

  #onAck(state: StreamState): void {
    this.#outbox.acknowledge(state);
    if (state.endsAt === undefined) return;
    if (this.#inbox.endsAt === undefined) this.#tellAll();
    this.#inbox.noteEnd(state.endsAt);
  }

  #onLost(path: Path, error: TowlineError): void {
    this.paths.remove(path);
    path.wire.reset(error);
    this.#outbox.recall(path);
    if (this.graceMs === 0 && this.paths.open.length === 0) return this.reset(error);
    this.#setDown(this.paths.isDown(this.settings.now()));
    this.#progress();
    if (this.#phase === 'open') this.settings.onPathLost?.();
  }

  #setDown(isDown: boolean): void {
    if (isDown === this.isDown || this.#phase !== 'open') return;
    this.#downSinceMs = isDown ? this.settings.now() : undefined;
    this.changes.notify();
  }

  #pump(): void {
    if (this.#isPumping) return;
    this.#isPumping = true;
    this.#outbox.pump(this.paths.open, this.settings.now);
    this.#isPumping = false;
  }

  #progress(): void {
    if (this.#phase === 'open' && this.#outbox.isComplete && this.#inbox.isComplete) {
      this.#phase = 'settled';
      this.#leavePaths((path) => path.takeAck());
    }
    if (this.#phase === 'settled' && this.#inbox.hasDeliveredEnd) this.#finish();
    if (this.#phase !== 'open') return;
    if (this.isDown && this.paths.hasUsable) this.#setDown(false);
    this.#pump();
    for (const path of this.paths.open) path.flushAck();
    if (!this.#isBlocked || this.#phase !== 'open' || this.#outbox.unsentBytes >= HIGH_WATER_BYTES) return;
    this.#isBlocked = false;
    this.#receiver?.drain();
  }

  #leavePaths(lastFrame: (path: Path) => Buffer): void {
    const paths = this.paths.open.splice(0);
    for (const path of paths) path.isClosed = true;
    for (const path of paths) {
      path.wire.write(lastFrame(path));
      path.wire.end();
    }
    this.settings.onOver(paths.map(({ wire }) => wire));
  }

  #finish(): void {
    this.#phase = 'closed';
    this.#inbox.reader = undefined;
    this.#inbox.ring.clear();
    this.#outbox.ring.clear();
    this.#receiver?.close(this.#error);
  }
}
