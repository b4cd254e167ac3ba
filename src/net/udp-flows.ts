import type { RemoteInfo, Socket } from 'node:dgram';
import type { Address } from './address.js';
import { UdpWire, type DatagramLimits } from './udp-wire.js';

export const DEFAULT_MAX_UDP_FLOWS = 16_384;

export interface FlowLimits extends DatagramLimits {
  /** Datagrams from further senders are dropped. */
  readonly maxFlows?: number;
  readonly onTooManyFlows?: () => void;
}

/** Gives each sender on a bound socket a Wire of its own. Once that has closed, its next datagram gets a new one. */
export class UdpFlows {
  readonly #flows = new Map<string, UdpWire>();

  constructor(
    private readonly socket: Socket,
    private readonly limits: FlowLimits,
    private readonly onFlow: (wire: UdpWire, from: Address) => void,
  ) {
    socket.on('message', (datagram, from) => this.#flowOf(from)?.deliver(datagram));
  }

  get count(): number {
    return this.#flows.size;
  }

  /** Every sender's next datagram starts a new flow. The old ones can still carry late replies. */
  startAfresh(): void {
    this.#flows.clear();
  }

  #flowOf(from: RemoteInfo): UdpWire | undefined {
    const key = `${from.port} ${from.address}`;
    const known = this.#flows.get(key);
    if (known && !known.closed) return known;
    // Nothing can be sent back to port 0, and Node throws on the attempt.
    if (from.port === 0) return undefined;
    if (!known && this.#flows.size >= (this.limits.maxFlows ?? DEFAULT_MAX_UDP_FLOWS)) {
      this.limits.onTooManyFlows?.();
      return undefined;
    }
    const send = (datagram: Buffer, done: () => void): void =>
      this.socket.send(datagram, from.port, from.address, (error) => {
        if (error) this.limits.onDrop?.();
        done();
      });
    const release = (): void => void (this.#flows.get(key) === wire && this.#flows.delete(key));
    const wire = new UdpWire({ send, release }, this.limits);
    this.#flows.set(key, wire);
    this.onFlow(wire, { host: from.address, port: from.port });
    return wire;
  }
}
