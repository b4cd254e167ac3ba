// Two bonds joined by simulated paths, on a clock that moves a millisecond at a time.
import { TowlineError } from '../../src/errors/towline-error.js';
import { Bond, TICK_MS } from '../../src/link/bond/bond.js';
import { ignore } from '../../src/time/abort.js';
import { seededBytes } from '../support/sockets.js';

const SOCKET_BUFFER_BYTES = 4 << 20;
const PATTERN_BYTES = 1_000_003;
const pattern = Buffer.concat([seededBytes(PATTERN_BYTES), seededBytes(PATTERN_BYTES)]);
const bytesAt = (offset, length) => pattern.subarray(offset % PATTERN_BYTES, (offset % PATTERN_BYTES) + length);

export function seededRandom(seed: number) {
  let state = seed * 7919 + 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

/** One direction of a path: ordered, with a rate and a delay, and cut into packets anywhere. */
class Pipe {
  queue = [];
  queuedBytes = 0;
  freeAtMs = 0;
  isBlocked = false;
  sender;
  receiver;

  constructor(
    readonly world: World,
    readonly conditions,
  ) {}

  write(chunk) {
    const { bytesPerMs, delayMs } = this.conditions;
    for (let at = 0; at < chunk.length;) {
      const packet = Buffer.from(chunk.subarray(at, at + 1 + Math.floor(this.world.random() ** 2 * 20_000)));
      at += packet.length;
      this.freeAtMs = Math.max(this.freeAtMs, this.world.nowMs) + packet.length / bytesPerMs;
      this.queue.push({ packet, dueAtMs: this.freeAtMs + delayMs });
    }
    this.queuedBytes += chunk.length;
    this.isBlocked ||= this.queuedBytes > SOCKET_BUFFER_BYTES;
    return !this.isBlocked;
  }

  end() {
    this.queue.push({ dueAtMs: this.freeAtMs + this.conditions.delayMs });
  }

  reset() {
    this.queue = [];
    this.end();
  }

  step() {
    const { nowMs } = this.world;
    while (nowMs >= this.conditions.frozenUntilMs && this.queue[0]?.dueAtMs <= nowMs) {
      const { packet } = this.queue.shift();
      if (!packet) return this.receiver.end();
      this.queuedBytes -= packet.length;
      this.receiver.data(packet);
      packet.fill(0);
    }
    if (!this.isBlocked || this.queuedBytes > SOCKET_BUFFER_BYTES) return;
    this.isBlocked = false;
    this.sender.drain();
  }
}

/** A bond with a writer of the pattern, and a reader that checks it. */
class End {
  bond: Bond;
  written = 0;
  read = 0;
  wrongChunks = 0;
  ends = 0;
  closes = [];
  peakHeldBytes = 0;
  hasRoom = true;

  constructor(settings) {
    this.bond = new Bond({ ...settings, onOver: ignore });
    this.bond.listen({
      data: (chunk) => {
        if (this.ends > 0 || !chunk.equals(bytesAt(this.read, chunk.length))) this.wrongChunks++;
        this.read += chunk.length;
      },
      end: () => this.ends++,
      drain: () => (this.hasRoom = true),
      close: (error) => this.closes.push(error),
    });
  }

  writeUpTo(total, chunkBytes = 65_536) {
    while (this.hasRoom && this.written < total && this.closes.length === 0) {
      const chunk = bytesAt(this.written, Math.min(chunkBytes, total - this.written));
      this.written += chunk.length;
      this.hasRoom = this.bond.write(chunk);
    }
  }
}

export class World {
  nowMs = 0;
  pipes: Pipe[] = [];
  generation = 0;
  random;
  a: End;
  b: End;

  constructor({ seed = 1, graceMs = 60_000, isStriped = true } = {}) {
    this.random = seededRandom(seed);
    const settings = { graceMs, isStriped, now: () => this.nowMs };
    [this.a, this.b] = [new End(settings), new End(settings)];
  }

  /** Adds a path. `freeze` holds its bytes back, for ever by default; `cut` loses them, and both ends learn of it. */
  connect(slot, { bytesPerMs = 2000, delayMs = 1 } = {}) {
    const conditions = { bytesPerMs, delayMs, frozenUntilMs: 0 };
    const [up, down] = [new Pipe(this, conditions), new Pipe(this, conditions)];
    const identity = { name: `path ${slot}`, slot, generation: ++this.generation };
    up.sender = down.receiver = this.a.bond.addPath(up, identity);
    down.sender = up.receiver = this.b.bond.addPath(down, identity);
    this.pipes.push(up, down);
    return {
      atA: up.sender,
      freeze: (ms = Infinity) => void (conditions.frozenUntilMs = this.nowMs + ms),
      cut: () => [up, down].forEach(({ sender }) => sender.close(new TowlineError('reset', 'cut'))),
    };
  }

  /** Runs for `ms`, or until `eachMs` returns true. */
  run(ms, eachMs = ignore) {
    for (const untilMs = this.nowMs + ms; this.nowMs < untilMs;) {
      this.nowMs++;
      for (const pipe of this.pipes) pipe.step();
      for (const end of [this.a, this.b]) {
        if (this.nowMs % TICK_MS === 0) end.bond.tick();
        end.peakHeldBytes = Math.max(end.peakHeldBytes, end.bond.heldBytes);
      }
      if (eachMs() === true) return;
    }
  }
}
