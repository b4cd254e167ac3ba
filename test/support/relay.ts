// A TCP relay on loopback that stands for a bad network between a peer and its server.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { ignore } from '../../src/time/abort.js';

const HOST = '127.0.0.1';
/** The most that one direction holds before it stops reading. */
const MAX_HELD_BYTES = 32 * MiB;

/** Up is towards the server. */
type Way = 'up' | 'down';

/** One direction of one connection. Data, the end and a failure all arrive in order, each after the delay. */
class Direction {
  readonly #held = [];
  #heldBytes = 0;
  #timer;

  constructor(
    readonly from: Socket,
    readonly to: Socket,
    readonly way: Way,
    readonly conditions: { delayMs: number; frozen: Set<Way>; carried(bytes: number): void },
  ) {
    from.on('data', (chunk) => this.#hold(chunk.length, () => to.write(chunk)));
    from.on('end', () => this.#hold(0, () => to.end()));
    from.on('error', () => this.#hold(0, () => reset(to)));
    to.on('drain', () => this.release());
    to.on('close', () => clearTimeout(this.#timer));
  }

  #hold(bytes, deliver) {
    this.#held.push({ bytes, deliver, dueAtMs: performance.now() + this.conditions.delayMs });
    this.#heldBytes += bytes;
    if (this.#heldBytes > MAX_HELD_BYTES) this.from.pause();
    this.release();
  }

  release() {
    clearTimeout(this.#timer);
    while (
      this.#held.length > 0 &&
      !this.conditions.frozen.has(this.way) &&
      !this.to.writableNeedDrain &&
      !this.to.destroyed
    ) {
      const waitMs = this.#held[0].dueAtMs - performance.now();
      if (waitMs > 0) {
        this.#timer = setTimeout(() => this.release(), waitMs);
        break;
      }
      const { bytes, deliver } = this.#held.shift();
      this.#heldBytes -= bytes;
      this.conditions.carried(bytes);
      deliver();
    }
    if (this.#heldBytes <= MAX_HELD_BYTES) this.from.resume();
  }
}

/** A reset during a connect or a pending `end()` would not close the descriptor. */
function reset(socket: Socket) {
  if (socket.connecting || socket.writableEnded) socket.destroy();
  else if (!socket.destroyed) socket.resetAndDestroy();
}

/**
 * Listens on a free port and passes each connection on to `targetPort`. It closes when the test finishes, unless
 * `keep` leaves that to the caller.
 */
export async function startRelay(targetPort: number, { delayMs = 0, keep = false } = {}) {
  const directions = new Set<Direction>();
  const conditions = { delayMs, frozen: new Set<Way>(), carried: (bytes) => void (relay.carriedBytes += bytes) };
  const socketOptions = { allowHalfOpen: true, noDelay: true };
  let refusing = false;

  const server = createServer(socketOptions, (near) => {
    if (refusing) return reset(near.on('error', ignore));
    relay.accepted++;
    const far = connect({ ...socketOptions, host: HOST, port: relay.targetPort });
    for (const direction of [
      new Direction(near, far, 'up', conditions),
      new Direction(far, near, 'down', conditions),
    ]) {
      directions.add(direction);
      direction.to.on('close', () => directions.delete(direction));
    }
  });
  await once(server.listen(0, HOST), 'listening');

  const relay = {
    host: HOST,
    port: (server.address() as AddressInfo).port,
    /** Where the next connection goes. Set it when the server has moved. */
    targetPort,
    /** Connections passed on so far. */
    accepted: 0,
    /** Bytes delivered so far, in both directions. */
    carriedBytes: 0,
    /** Each way, so a round trip takes twice this. */
    delay(ms: number) {
      conditions.delayMs = ms;
    },
    /** Delivers nothing, not even a close, on old and new connections alike. Nothing is lost. */
    freeze() {
      conditions.frozen.add('up').add('down');
    },
    /** Freezes one way alone, so that nothing which needs a round trip can happen. */
    hold(way: Way) {
      conditions.frozen.add(way);
    },
    /** Undoes `freeze`, `hold` and `refuse`. */
    thaw() {
      conditions.frozen.clear();
      refusing = false;
      for (const direction of directions) direction.release();
    },
    /** Resets both ends of every open connection, and loses what was on its way. New connections work. */
    cut() {
      for (const { to } of directions) reset(to);
    },
    /** Resets new connections until `thaw`. With `cut`, it is an outage. */
    refuse() {
      refusing = true;
    },
    async close() {
      relay.cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
  if (!keep) onTestFinished(relay.close);
  return relay;
}
