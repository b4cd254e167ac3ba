import { Duplex } from 'node:stream';
import { SocketWire } from '../bytes/socket-wire.js';
import type { Wire, WireReceiver } from '../bytes/wire.js';
import { TowlineError } from '../errors/towline-error.js';
import { ignore } from '../time/abort.js';

/** How long a server has to close, once all has been said. */
const LINGER_MS = 2000;

/** A connection to an HTTP/1 server, which carries one exchange at a time and can be kept between them. */
export class Upstream {
  readonly wire: Wire;
  #user: WireReceiver | undefined;
  #state: 'open' | 'ending' | 'closed' = 'open';
  #error: TowlineError | undefined;
  #linger: NodeJS.Timeout | undefined;

  /** `onIdleClose` is called if the server closes, or speaks unasked, between two exchanges. */
  constructor(
    connection: Duplex | Wire,
    private readonly onIdleClose: () => void = ignore,
  ) {
    this.wire = connection instanceof Duplex ? new SocketWire(connection) : connection;
    // A wire may have news at once, and whoever makes this must have it in hand by then.
    queueMicrotask(() => this.#listen());
  }

  /** Whether it can take another request. */
  get isOpen(): boolean {
    return this.#state === 'open';
  }

  /** Until `release`, all that happens is told to this user. */
  lend(user: WireReceiver): void {
    this.#user = user;
    if (!this.isOpen) user.close(this.#error ?? new TowlineError('reset', 'the server has closed the connection'));
  }

  release(): void {
    this.#user = undefined;
    this.wire.resume();
  }

  /** Ends it in good order, and by a reset if the server does not follow. */
  close(): void {
    if (this.#state === 'closed' || this.#linger) return;
    this.#state = 'ending';
    const cutOff = (): void => this.wire.reset(new TowlineError('aborted', 'the server did not close'));
    this.#linger = setTimeout(cutOff, LINGER_MS).unref();
    this.release();
    this.wire.end();
  }

  #listen(): void {
    this.wire.listen({
      data: (chunk) => (this.#user ? this.#user.data(chunk) : this.#retire('ending')),
      drain: () => this.#user?.drain(),
      end: () => {
        this.#retire('ending');
        this.#user?.end();
      },
      close: (error) => {
        this.#error = error;
        clearTimeout(this.#linger);
        this.#retire('closed');
        this.#user?.close(error);
      },
    });
  }

  #retire(state: 'ending' | 'closed'): void {
    const wasIdle = this.isOpen && !this.#user;
    if (this.#state !== 'closed') this.#state = state;
    if (!wasIdle) return;
    this.close();
    this.onIdleClose();
  }
}
