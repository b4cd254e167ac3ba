import type { TowlineError } from '../errors/towline-error.js';
import { Holding } from './buffer-budget.js';
import { KiB } from './units.js';
import { writeAll, type Wire, type WireReceiver } from './wire.js';

/** Reading waits here until the choice is made. */
const MAX_RECORDED_BYTES = 256 * KiB;
const CHUNK_OVERHEAD_BYTES = 128;

/**
 * A wire whose first reader is on trial. Until `commit`, what it reads is recorded and its `reset` only lets go;
 * after `rewind`, the next reader starts from the first byte.
 */
export class RewindableWire implements Wire {
  readonly #holding: Holding;
  #state: 'trial' | 'rewound' | 'committed' = 'trial';
  #recorded: Buffer[] = [];
  #receiver: WireReceiver | undefined;
  #paused = false;

  constructor(private readonly inner: Wire) {
    this.#holding = new Holding(inner);
  }

  get committed(): boolean {
    return this.#state === 'committed';
  }

  commit(): void {
    if (this.#state === 'committed') return;
    this.#state = 'committed';
    this.#forget();
    this.#regulate();
  }

  rewind(): this {
    this.#state = 'rewound';
    this.#receiver = undefined;
    this.#paused = false;
    this.inner.pause();
    return this;
  }

  listen(receiver: WireReceiver): void {
    if (this.#state === 'trial') return this.#listenOnTrial(receiver);
    for (const chunk of this.#recorded) receiver.data(chunk);
    this.inner.listen(receiver);
    this.commit();
  }

  /** What has been said cannot be taken back, so this commits. */
  write(chunk: Buffer): boolean {
    if (this.#state === 'trial') this.commit();
    return this.inner.write(chunk);
  }

  writeAll(chunks: readonly Buffer[]): boolean {
    if (this.#state === 'trial') this.commit();
    return writeAll(this.inner, chunks);
  }

  end(): void {
    if (this.#state === 'trial') this.commit();
    this.inner.end();
  }

  reset(error: TowlineError): void {
    if (this.#state !== 'trial') {
      this.#forget();
      return this.inner.reset(error);
    }
    const receiver = this.#receiver;
    this.rewind();
    receiver?.close(error);
  }

  pause(): void {
    this.#paused = true;
    this.inner.pause();
  }

  resume(): void {
    this.#paused = false;
    this.#regulate();
  }

  #listenOnTrial(receiver: WireReceiver): void {
    this.#receiver = receiver;
    this.inner.listen({
      data: (chunk) => {
        if (this.#state !== 'committed') this.#record(chunk);
        this.#receiver?.data(chunk);
      },
      end: () => this.#receiver?.end(),
      drain: () => this.#receiver?.drain(),
      close: (error) => {
        if (error) this.commit();
        this.#receiver?.close(error);
      },
    });
    this.#regulate();
  }

  #record(chunk: Buffer): void {
    this.#recorded.push(Buffer.from(chunk));
    this.#holding.set(this.#holding.bytes + chunk.length + CHUNK_OVERHEAD_BYTES);
    if (this.#holding.bytes >= MAX_RECORDED_BYTES) this.inner.pause();
  }

  #forget(): void {
    this.#recorded = [];
    this.#holding.set(0);
  }

  #regulate(): void {
    if (!this.#paused && this.#state !== 'rewound' && this.#holding.bytes < MAX_RECORDED_BYTES) this.inner.resume();
  }
}
