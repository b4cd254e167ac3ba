import { relay } from '../src/bytes/relay.js';
import { RewindableWire } from '../src/bytes/rewindable-wire.js';
import type { Wire } from '../src/bytes/wire.js';
import { toTowlineError, type TowlineError } from '../src/errors/towline-error.js';
import { LOOPBACK_IPS, type Protocol } from '../src/net/address.js';
import { connectWire } from '../src/net/connect.js';
import type { DatagramLimits } from '../src/net/udp-wire.js';
import { DEFAULT_DIAL_TIMEOUT_MS } from '../src/tunnel/open-stream.js';

/** On loopback, a datagram that nobody takes is refused long before this. */
const UDP_TRIAL_MS = 100;

const dialedAhead = new WeakMap<Wire, Wire>();

/** Has `serve` join this caller to a connection that the app has already accepted, and may have spoken on. */
export function reserveApp(caller: Wire, connection: Wire): void {
  dialedAhead.set(caller, connection);
}

/** The app's end of one port. */
export class App {
  /** The address that last took datagrams. */
  #udpIp: string | undefined;

  constructor(
    private readonly protocol: Protocol,
    private readonly port: number,
    private readonly limits: DatagramLimits,
  ) {}

  /** Joins the caller to the app, and resolves when both have closed: with the error, if there was one. */
  async serve(caller: Wire): Promise<TowlineError | undefined> {
    if (this.protocol === 'tcp') return this.#join(caller, LOOPBACK_IPS);
    const error = await (this.#udpIp ? this.#join(caller, [this.#udpIp]) : this.#findUdpApp(caller, LOOPBACK_IPS));
    if (error?.code === 'refused') this.#udpIp = undefined;
    return error;
  }

  /** Only a refusal tells that a UDP app is not at an address, so the first datagrams are kept for the next one. */
  async #findUdpApp(caller: Wire, [ip = '', ...others]: readonly string[]): Promise<TowlineError | undefined> {
    const onTrial = new RewindableWire(caller);
    const verdict = setTimeout(() => {
      this.#udpIp = ip;
      onTrial.commit();
    }, UDP_TRIAL_MS);
    const error = await this.#join(onTrial, [ip]);
    clearTimeout(verdict);
    if (!error || onTrial.committed) return error;
    if (others.length > 0) return this.#findUdpApp(onTrial, others);
    onTrial.reset(error);
    return error;
  }

  async #join(caller: Wire, ips: readonly string[]): Promise<TowlineError | undefined> {
    const options = { ...this.limits, timeoutMs: DEFAULT_DIAL_TIMEOUT_MS, resolve: () => ips };
    try {
      const app =
        dialedAhead.get(caller) ?? (await connectWire(this.protocol, { host: 'localhost', port: this.port }, options));
      return await new Promise((resolve) => relay(app, caller, resolve));
    } catch (cause) {
      const error = toTowlineError(cause);
      caller.reset(error);
      return error;
    }
  }
}
