import { TowlineError } from '../src/errors/towline-error.js';
import { formatAddress, LOOPBACK_IPS, type Address, type Protocol } from '../src/net/address.js';
import { BoundedDials, targetOf } from '../src/session/bounded-dials.js';
import { protocolNamed } from '../src/session/names.js';
import type { OpenWork } from '../src/session/open-work.js';
import { ConnID } from '../src/tunnel/conn-id.js';
import type { Endpoint } from '../src/tunnel/endpoint.js';
import type { Stream } from '../src/tunnel/stream.js';
import type { ClientOptions } from './options.js';

export const LOCAL_HOST = LOOPBACK_IPS[0];

interface Offer {
  readonly protocol: Protocol;
  readonly port: number;
  /** What to tell the developer when nothing listens there. */
  readonly hint: string;
}

/** The ports on this machine that the cluster may reach. Whatever else a peer asks for is refused. */
export class LocalPorts {
  readonly #offers = new Set<Offer>();
  readonly #dials: BoundedDials;

  constructor(
    private readonly options: ClientOptions,
    private readonly connections: OpenWork,
  ) {
    this.#dials = new BoundedDials(options);
  }

  /** Returns the function that takes the offer back. */
  offer(offer: Offer): () => void {
    this.#offers.add(offer);
    return () => void this.#offers.delete(offer);
  }

  readonly createDialer = (stream: Stream): Endpoint => {
    const protocol = protocolNamed(ConnID.protocol(stream.id));
    const asked = targetOf(stream);
    const offer = this.#find(protocol, asked);
    const dialer = this.#dials.dialer(stream, {
      resolve() {
        if (offer) return LOOPBACK_IPS;
        throw new TowlineError('denied', 'this client does not offer that port');
      },
    });
    void dialer.done.then(({ reason, error }) => {
      if (!error || (reason !== 'rejected' && error.code !== 'refused')) return;
      const why = offer && error.code === 'refused' ? offer.hint : error.message;
      this.options.onEvent?.({
        event: 'dial-failed',
        protocol,
        target: formatAddress(asked),
        code: error.code,
        reason: why,
      });
    });
    // A UDP flow has no end to wait for.
    if (protocol === 'tcp') this.connections.track(dialer.done);
    return dialer;
  };

  #find(protocol: Protocol, { host, port }: Address): Offer | undefined {
    if (host !== LOCAL_HOST) return undefined;
    return [...this.#offers].find((offer) => offer.protocol === protocol && offer.port === port);
  }
}
