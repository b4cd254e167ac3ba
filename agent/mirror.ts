import { MiB } from '../src/bytes/units.js';
import type { Wire, WireReceiver } from '../src/bytes/wire.js';
import { TowlineError } from '../src/errors/towline-error.js';
import type { Address, Protocol } from '../src/net/address.js';
import { listenerTtlOf, type TtlOptions } from '../src/session/ttl.js';
import { ConnEndpoint } from '../src/tunnel/conn-endpoint.js';
import { ConnID } from '../src/tunnel/conn-id.js';
import type { Route } from './routes.js';

/** How far a mirror may fall behind: on one connection, and on all in this process together. */
export const MAX_BEHIND_BYTES = { each: 8 * MiB, all: 64 * MiB };
const CHUNK_OVERHEAD_BYTES = 128;
/** Once the copy is complete, how long the mirror's server may be quiet before its connection is cut. */
const FAREWELL_MS = 10_000;
const CALLED_OFF = new TowlineError('aborted', 'the copy was called off');

let allBehindBytes = 0;

/** What a caller sends, again, for a mirror. Adding to it never waits, and the mirror's answers are thrown away. */
export class Copy {
  readonly #waiting: Buffer[] = [];
  #behindBytes = 0;
  #receiver: WireReceiver | undefined;
  #paused = false;
  #state: 'open' | 'complete' | 'sent' | 'closed' = 'open';
  #mirrorEnded = false;
  #wasCutOff = false;
  #isWhole = true;

  constructor(
    private readonly route: Route,
    private readonly caller: { protocol: Protocol; from: Address },
    options: TtlOptions,
  ) {
    const id = ConnID.of(caller.protocol, caller.from, route.target);
    let isDialed = false;
    const carrying = route.withTunnel(id, async ({ stream, sent, received }) => {
      const times = { ttlMs: listenerTtlOf(id, options), halfClosedTtlMs: FAREWELL_MS };
      const endpoint = new ConnEndpoint(stream, this.#wire, {
        ...times,
        sent,
        received,
        onDialed: () => (isDialed = true),
      });
      endpoint.start();
      if ((await endpoint.done).reason === 'rejected' || (!isDialed && this.#wasCutOff)) this.#noteLoss();
    });
    carrying.catch(() => this.#lose());
  }

  add(chunk: Buffer): void {
    if (this.#state === 'closed' && this.#wasCutOff && this.caller.protocol === 'udp')
      return this.route.noteDroppedCopy();
    if (this.#state === 'closed' && this.#wasCutOff) return this.#noteLoss();
    if (this.#state !== 'open') return;
    if (this.#receiver && !this.#paused) return this.#receiver.data(chunk);
    const cost = chunk.length + CHUNK_OVERHEAD_BYTES;
    if (this.#behindBytes + cost > MAX_BEHIND_BYTES.each || allBehindBytes + cost > MAX_BEHIND_BYTES.all) {
      // A stream with a hole in it would be a lie. A flow only loses that datagram.
      return this.caller.protocol === 'udp' ? this.route.noteDroppedCopy() : this.#lose();
    }
    this.#waiting.push(Buffer.from(chunk));
    this.#charge(cost);
  }

  /** The caller has no more to send. */
  end(): void {
    if (this.#state !== 'open') return;
    this.#state = 'complete';
    this.#flush();
  }

  /** The caller was cut short, and so is the copy. */
  abort(): void {
    if (this.#state === 'open') this.#close(CALLED_OFF);
  }

  readonly #wire: Wire = {
    listen: (receiver) => {
      this.#receiver = receiver;
      if (this.#state === 'closed') receiver.close(CALLED_OFF);
      else this.#flush();
    },
    write: () => true,
    end: () => {
      this.#mirrorEnded = true;
      this.#flush();
    },
    reset: (error) => {
      if (this.#state === 'closed') return;
      this.#wasCutOff = true;
      if (this.#waiting.length > 0) this.#noteLoss();
      this.#close(error);
    },
    pause: () => void (this.#paused = true),
    resume: () => {
      this.#paused = false;
      this.#flush();
    },
  };

  #flush(): void {
    while (this.#receiver && !this.#paused) {
      const chunk = this.#waiting.shift();
      if (!chunk) break;
      this.#charge(-chunk.length - CHUNK_OVERHEAD_BYTES);
      this.#receiver.data(chunk);
    }
    if (this.#receiver && this.#state === 'complete' && this.#waiting.length === 0) {
      this.#state = 'sent';
      this.#receiver.end();
    }
    if (this.#state === 'sent' && this.#mirrorEnded) this.#close();
  }

  #charge(bytes: number): void {
    this.#behindBytes += bytes;
    allBehindBytes += bytes;
  }

  #noteLoss(): void {
    if (this.#isWhole) this.route.noteDroppedCopy();
    this.#isWhole = false;
  }

  #lose(): void {
    this.#noteLoss();
    this.#close(new TowlineError('limit', 'the mirror fell behind'));
  }

  #close(error?: TowlineError): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.#waiting.length = 0;
    this.#charge(-this.#behindBytes);
    this.#receiver?.close(error);
  }
}

/** The same wire, with all that it reads added to the copies. */
export function withCopies(wire: Wire, copies: readonly Copy[]): Wire {
  const copying = (receiver: WireReceiver): WireReceiver => ({
    data(chunk) {
      receiver.data(chunk);
      for (const copy of copies) copy.add(chunk);
    },
    end() {
      receiver.end();
      for (const copy of copies) copy.end();
    },
    drain: () => receiver.drain(),
    close(error) {
      receiver.close(error);
      for (const copy of copies) copy.abort();
    },
  });
  return {
    listen: (receiver) => wire.listen(copying(receiver)),
    write: (chunk) => wire.write(chunk),
    end: () => wire.end(),
    reset(error) {
      wire.reset(error);
      for (const copy of copies) copy.abort();
    },
    pause: () => wire.pause(),
    resume: () => wire.resume(),
  };
}
