import type { RemoteInfo, Socket } from 'node:dgram';
import { toTowlineError } from '../errors/towline-error.js';
import type { Address } from '../net/address.js';
import { UdpWire, type DatagramLimits } from '../net/udp-wire.js';
import { onAbort } from '../time/abort.js';
import { deferred } from '../time/deferred.js';
import { ConnEndpoint, type ConnEndpointOptions } from './conn-endpoint.js';
import { ConnID } from './conn-id.js';
import type { Ending, Endpoint } from './endpoint.js';
import type { Stream } from './stream.js';

export const DEFAULT_MAX_UDP_FLOWS = 4096;

export interface UdpFlowOptions extends DatagramLimits, Pick<ConnEndpointOptions, 'ttlMs' | 'sent' | 'received'> {
  /** Datagrams from further senders are dropped. */
  readonly maxFlows?: number;
  readonly onTooManyFlows?: () => void;
  readonly onFlowEnd?: (id: ConnID, ending: Ending) => void;
}

export interface UdpListenerOptions extends UdpFlowOptions {
  /** The destination in each flow's id. Its host is an IP address. */
  readonly target: Address;
  /** Opens the stream of a new flow. Datagrams that arrive meanwhile wait. */
  readonly createStream: (id: ConnID) => Stream | Promise<Stream>;
}

interface Flow {
  readonly wire: UdpWire;
  endpoint?: ConnEndpoint;
}

/** Gives each sender on a bound socket a stream of its own. It closes the socket when it is aborted. */
export class UdpListener implements Endpoint {
  readonly #ended = deferred<Ending>();
  readonly #stop = new AbortController();
  readonly #flows = new Map<string, Flow>();

  constructor(
    private readonly socket: Socket,
    private readonly options: UdpListenerOptions,
  ) {
    // Throws for a bad target here, where the caller can catch it.
    ConnID.of('udp', options.target, options.target);
  }

  get done(): Promise<Ending> {
    return this.#ended.promise;
  }

  get flowCount(): number {
    return this.#flows.size;
  }

  start(signal?: AbortSignal): void {
    this.socket.on('message', (datagram, from) => this.#flowOf(from)?.wire.deliver(datagram));
    this.socket.once('close', () => {
      unsubscribe();
      this.#stop.abort();
      this.#ended.resolve({ reason: signal?.aborted ? 'aborted' : 'eof' });
    });
    const unsubscribe = onAbort(signal, (error) => {
      this.#stop.abort(error);
      this.socket.close();
    });
  }

  /** Every sender's next datagram starts a new flow. The old flows carry late replies until quiet for `lingerMs`. */
  retireFlows(lingerMs: number): void {
    for (const { endpoint } of this.#flows.values()) endpoint?.shortenTtl(lingerMs);
    this.#flows.clear();
  }

  #flowOf(from: RemoteInfo): Flow | undefined {
    const key = `${from.port} ${from.address}`;
    const known = this.#flows.get(key);
    if (known && !known.wire.closed) return known;
    // Nothing can be sent back to port 0, and Node throws on the attempt.
    if (from.port === 0) return undefined;
    if (!known && this.#flows.size >= (this.options.maxFlows ?? DEFAULT_MAX_UDP_FLOWS)) {
      this.options.onTooManyFlows?.();
      return undefined;
    }
    const send = (datagram: Buffer, done: () => void): void =>
      this.socket.send(datagram, from.port, from.address, (error) => {
        if (error) this.options.onDrop?.();
        done();
      });
    const release = (): void => void (this.#flows.get(key) === flow && this.#flows.delete(key));
    const flow: Flow = { wire: new UdpWire({ send, release }, this.options) };
    this.#flows.set(key, flow);
    const id = ConnID.of('udp', { host: from.address, port: from.port }, this.options.target);
    void this.#serve(id, flow).then((ending) => this.options.onFlowEnd?.(id, ending));
    return flow;
  }

  async #serve(id: ConnID, flow: Flow): Promise<Ending> {
    try {
      flow.endpoint = new ConnEndpoint(await this.options.createStream(id), flow.wire, this.options);
    } catch (cause) {
      const error = toTowlineError(cause);
      flow.wire.reset(error);
      return { reason: 'rejected', error };
    }
    flow.endpoint.start(this.#stop.signal);
    return flow.endpoint.done;
  }
}
