import type { Duplex } from 'node:stream';
import { SocketWire } from '../bytes/socket-wire.js';
import { TowlineError } from '../errors/towline-error.js';
import { abortReason } from '../time/abort.js';
import { Changes } from '../time/changes.js';
import { createSession, type MuxKind } from './create-session.js';
import { MuxDuplex, type MuxStream } from './mux-stream.js';
import type { MuxWire } from './mux-wire.js';
import type { MuxOptions, SmuxOptions } from './options.js';
import type { MuxSession } from './session.js';

/** Many streams on one connection. Either end opens them. Iterating accepts them until the session ends. */
export interface Mux extends AsyncIterable<MuxStream> {
  /** The stream can be written to at once. A type (0 to 255) and a name need `extensions`. */
  open(label?: { readonly type?: number; readonly name?: string }): MuxStream;
  /** The next stream that the peer opens, or undefined once the session has ended. */
  accept(signal?: AbortSignal): Promise<MuxStream | undefined>;
  /** Resolves with the round trip in milliseconds. */
  ping(): Promise<number>;
  /** Takes no more streams from the peer. Those that are open go on. */
  goAway(): void;
  /** Ends the connection behind what was sent. Streams that are still open fail. */
  close(): void;
  /** Resolves at the session's end: with the error, unless one end closed it on purpose. */
  readonly closed: Promise<TowlineError | undefined>;
  readonly streamCount: number;
}

class DuplexMux implements Mux {
  readonly #session: MuxSession;
  readonly #backlog: MuxWire[] = [];
  readonly #arrivals = new Changes();
  #willTrim = false;

  constructor(kind: MuxKind, connection: Duplex, options: SmuxOptions) {
    this.#session = createSession(
      kind,
      () => new SocketWire(connection),
      options,
      (stream) => this.#hold(stream),
    );
    this.#session.start();
    void this.closed.then(() => this.#arrivals.notify());
  }

  get closed(): Promise<TowlineError | undefined> {
    return this.#session.closed;
  }

  get streamCount(): number {
    return this.#session.streamCount;
  }

  open({ type = 0, name = '' } = {}): MuxStream {
    return new MuxDuplex(this.#session.open({ type, name }));
  }

  async accept(signal?: AbortSignal): Promise<MuxStream | undefined> {
    while (this.#backlog.length === 0 && !this.#session.failure) {
      if (signal?.aborted) throw abortReason(signal);
      await this.#arrivals.next(signal);
    }
    const stream = this.#backlog.shift();
    if (stream) this.#session.acknowledge(stream);
    return stream && new MuxDuplex(stream);
  }

  ping(): Promise<number> {
    return this.#session.failure ? Promise.reject(this.#session.failure) : this.#session.pings.send();
  }

  goAway(): void {
    this.#session.goAway();
  }

  close(): void {
    this.#session.close();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<MuxStream> {
    for (let stream = await this.accept(); stream; stream = await this.accept()) yield stream;
  }

  #hold(stream: MuxWire): void {
    this.#backlog.push(stream);
    this.#arrivals.notify();
    // One read may bring more opens than the backlog holds, so whoever waits in `accept` gets a turn first.
    if (this.#willTrim || this.#backlog.length <= this.#session.config.acceptBacklog) return;
    this.#willTrim = true;
    setImmediate(() => this.#trim());
  }

  #trim(): void {
    this.#willTrim = false;
    const excess = this.#backlog.splice(this.#session.config.acceptBacklog);
    for (const stream of excess) stream.reset(new TowlineError('limit', 'the accept backlog is full'));
  }
}

/** Speaks hashicorp/yamux on a connected socket or any other Duplex, which it takes over. */
export const yamux = (connection: Duplex, options: MuxOptions): Mux => new DuplexMux('yamux', connection, options);

/** Speaks xtaci/smux on a connected socket or any other Duplex, which it takes over. */
export const smux = (connection: Duplex, options: SmuxOptions): Mux => new DuplexMux('smux', connection, options);
