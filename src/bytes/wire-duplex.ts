import { Duplex } from 'node:stream';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { KiB } from './units.js';
import type { Wire } from './wire.js';

// HTTP/2 stops reading while it writes, and deadlocks over a Duplex with Node's default of 16 KiB.
const HIGH_WATER_BYTES = 256 * KiB;

type Callback = (error?: Error | null) => void;

/** A Wire as a Node Duplex. `end` half-closes, and `destroy` before both directions have ended resets. */
export class WireDuplex<W extends Wire = Wire> extends Duplex {
  #afterDrain: Callback | undefined;
  #peerEnded = false;
  #wireClosed = false;

  constructor(protected readonly wire: W) {
    super({ allowHalfOpen: true, highWaterMark: HIGH_WATER_BYTES });
    wire.listen({
      data: (chunk) => void (this.push(Buffer.from(chunk)) || wire.pause()),
      end: () => {
        this.#peerEnded = true;
        this.push(null);
      },
      drain: () => this.#continueWriting(),
      close: (error) => {
        this.#wireClosed = true;
        if (error) this.destroy(error);
        else this.#continueWriting();
      },
    });
  }

  override _read(): void {
    this.wire.resume();
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: Callback): void {
    if (this.#wireClosed) done(new TowlineError('reset', 'the peer has closed the stream'));
    else if (this.wire.write(chunk)) done();
    else this.#afterDrain = done;
  }

  override _final(done: Callback): void {
    this.wire.end();
    done();
  }

  override _destroy(error: Error | null, done: Callback): void {
    if (error || !this.#peerEnded || !this.writableFinished) {
      this.wire.reset(toTowlineError(error ?? 'destroyed', undefined, 'aborted'));
    }
    done(error);
  }

  #continueWriting(): void {
    const done = this.#afterDrain;
    this.#afterDrain = undefined;
    done?.();
  }
}
