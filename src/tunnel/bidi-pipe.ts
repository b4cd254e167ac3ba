import type { TowlineError } from '../errors/towline-error.js';
import { ignore, onAbort } from '../time/abort.js';
import { deferred } from '../time/deferred.js';
import { rejectDial } from './dialer.js';
import type { Ending, Endpoint } from './endpoint.js';
import { Code, readDialReject } from './message.js';
import type { CounterProbe } from './probe.js';
import type { Stream } from './stream.js';

export interface BidiPipeOptions {
  /** Is one higher while the pipe runs. */
  readonly counter?: { value: number };
  /** Counts the data that comes from stream A. */
  readonly probeA?: CounterProbe;
  /** Counts the data that comes from stream B. */
  readonly probeB?: CounterProbe;
  /** Hears of a DialOK or a DialReject as it passes. */
  readonly onDial?: (error?: TowlineError) => void;
}

/** Joins two streams. Each speaks to its own peer in that peer's dialect, so the pipe translates between them. */
export class BidiPipe implements Endpoint {
  readonly #ended = deferred<Ending>();
  #ending: Ending = { reason: 'close-send' };
  #unsubscribe = ignore;
  #open = 2;

  constructor(
    private readonly a: Stream,
    private readonly b: Stream,
    private readonly options: BidiPipeOptions = {},
  ) {}

  get done(): Promise<Ending> {
    return this.#ended.promise;
  }

  start(signal?: AbortSignal): void {
    const { a, b, options } = this;
    if (options.counter) options.counter.value++;
    this.#unsubscribe = onAbort(signal, (error) => {
      this.#ending = { reason: 'aborted', error };
      a.reset(error);
      b.reset(error);
    });
    this.#carry(a, b, options.probeA);
    this.#carry(b, a, options.probeB);
  }

  #carry(from: Stream, to: Stream, probe?: CounterProbe): void {
    from.listen({
      message: (received) => {
        if (received.code === Code.Session) return;
        if (received.code === Code.Normal) probe?.increment(received.body.length);
        else if (received.code === Code.DialOK) this.options.onDial?.();
        else if (received.code === Code.DialReject) return this.#reject(to, readDialReject(received));
        if (!to.send(received)) from.pause();
      },
      drain: () => to.resume(),
      close: (error) => {
        if (error && !this.#ending.error) this.#ending = { reason: 'disconnect', error };
        if (error) to.reset(error);
        else to.close();
        if (--this.#open === 0) this.#finish();
      },
    });
  }

  #reject(asker: Stream, error: TowlineError): void {
    this.#ending = { reason: 'rejected', error };
    this.options.onDial?.(error);
    rejectDial(asker, error);
  }

  #finish(): void {
    if (this.options.counter) this.options.counter.value--;
    this.#unsubscribe();
    this.#ended.resolve(this.#ending);
  }
}
