import type { Http2Stream } from 'node:http2';
import type { Sheddable } from '../bytes/buffer-budget.js';
import { ByteQueue } from '../bytes/byte-queue.js';
import { MiB } from '../bytes/units.js';
import type { Message } from '../tunnel/message.js';
import { tunnelFrameHead } from './tunnel-frames.js';

const MAX_WRITE_BYTES = MiB;

/** Writes messages to a call out of pooled blocks, since a new buffer for each would keep the collector busy. */
export class CallWriter {
  readonly #queue: ByteQueue;
  #writing = false;
  #afterLast: (() => void) | undefined;

  constructor(
    private readonly call: Http2Stream,
    owner: Sheddable,
    private readonly onWritten: () => void,
  ) {
    this.#queue = new ByteQueue(owner);
  }

  get length(): number {
    return this.#queue.length;
  }

  /** What is sent in one tick leaves in one write. */
  send(message: Message): void {
    this.#queue.push(tunnelFrameHead(message));
    this.#queue.push(message.body);
    if (this.#writing) return;
    this.#writing = true;
    process.nextTick(this.#write);
  }

  /** Calls back once HTTP/2 has all that was sent. */
  finish(callback: () => void): void {
    if (this.#writing) this.#afterLast = callback;
    else callback();
  }

  discard(): void {
    this.#queue.clear();
  }

  readonly #write = (): void => {
    const { call } = this;
    if (!call.writable) return this.discard();
    const views = this.#queue.views(this.#afterLast ? Infinity : MAX_WRITE_BYTES);
    let length = 0;
    const written = (error?: Error | null): void => {
      if (error || call.destroyed) return this.discard();
      this.#queue.consume(length);
      this.#write();
      this.onWritten();
    };
    call.cork();
    views.forEach((view, index) => {
      length += view.length;
      call.write(view, index === views.length - 1 ? written : undefined);
    });
    call.uncork();
    this.#writing = views.length > 0;
    const afterLast = this.#afterLast;
    this.#afterLast = undefined;
    afterLast?.();
  };
}
