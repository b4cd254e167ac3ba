import { isIP } from 'node:net';
import type { Wire } from '../../src/bytes/wire.js';
import { toTowlineError, TowlineError } from '../../src/errors/towline-error.js';
import { flowLimitsOf } from '../../src/limits/options.js';
import { formatAddress, isHostName, isLoopback, isWildcard } from '../../src/net/address.js';
import { resolveWithSystem, type Resolve } from '../../src/net/connect.js';
import { dialerTtlOf, listenerTtlOf } from '../../src/session/ttl.js';
import { ignore, unlessAborted } from '../../src/time/abort.js';
import { withDeadline } from '../../src/time/scope.js';
import { ConnEndpoint } from '../../src/tunnel/conn-endpoint.js';
import { ConnID } from '../../src/tunnel/conn-id.js';
import { Dialer } from '../../src/tunnel/dialer.js';
import { DEFAULT_DIAL_TIMEOUT_MS, streamPair } from '../../src/tunnel/open-stream.js';
import type { Stream } from '../../src/tunnel/stream.js';
import type { ClientContext } from '../context.js';
import { openTunnel, type TunnelRequest } from '../open-tunnel.js';
import type { Routes } from '../routes.js';

/** To tell where a short name belongs may take a lookup in the cluster. */
const ROUTE_TIMEOUT_MS = 10_000;

/** Where the proxy's connections go: into the cluster, or straight out of this machine. Either way they are Streams. */
export class Outbound {
  constructor(
    readonly context: ClientContext,
    private readonly routes: Routes,
    private readonly proxyPort: number,
  ) {}

  /** The stream can be written to at once, and tells later how the dial went. */
  async open(request: TunnelRequest): Promise<Stream> {
    const { keeper, closed } = this.context;
    const { host } = request.target;
    if (!isIP(host) && !isHostName(host)) throw new TowlineError('not-found', 'not a host name');
    const isCovered = await withDeadline(ROUTE_TIMEOUT_MS, closed, (s) => unlessAborted(this.routes.covers(host), s));
    if (!isCovered) return this.#openDirectly(request);
    if (!keeper.current)
      await withDeadline(DEFAULT_DIAL_TIMEOUT_MS, closed, (s) => keeper.whenConnected(s)).catch(ignore);
    return openTunnel(this.context, request);
  }

  /** Resolves when the connection is over: with the error, if it was never made. The wire is then reset. */
  async carry(wire: Wire, request: TunnelRequest, onDialed = ignore): Promise<TowlineError | undefined> {
    const { options, closed } = this.context;
    let dialed = false;
    try {
      const stream = await this.open(request);
      const endpoint = new ConnEndpoint(stream, wire, {
        ttlMs: listenerTtlOf(stream.id, options),
        onDialed() {
          dialed = true;
          onDialed();
        },
      });
      endpoint.start(closed);
      const { reason, error = new TowlineError('reset', 'the dial was not answered') } = await endpoint.done;
      if (dialed) return undefined;
      if (reason === 'rejected' || reason === 'disconnect') this.reportFailure(request, error);
      return error;
    } catch (cause) {
      const error = toTowlineError(cause);
      wire.reset(error);
      this.reportFailure(request, error);
      return error;
    }
  }

  reportFailure({ protocol, target }: TunnelRequest, { code, message: reason }: TowlineError): void {
    this.context.options.onEvent?.({ event: 'dial-failed', protocol, target: formatAddress(target), code, reason });
  }

  async #openDirectly({ protocol, from, target }: TunnelRequest): Promise<Stream> {
    const { options, closed } = this.context;
    const id = ConnID.of(protocol, from, { host: '0.0.0.0', port: target.port });
    const [near, far] = await streamPair({ id, extensions: { host: target.host } });
    const ttlMs = dialerTtlOf(id, options);
    new Dialer(far, { ...flowLimitsOf(options), ttlMs, resolve: this.#resolve }).start(closed);
    return near;
  }

  /** Judges addresses, since any name may stand for loopback. */
  readonly #resolve: Resolve = async (target, protocol) => {
    const ips = await resolveWithSystem(target);
    if (protocol === 'tcp' && target.port === this.proxyPort && ips.some((ip) => isLoopback(ip) || isWildcard(ip)))
      throw new TowlineError('denied', "that is the proxy's own port");
    return ips;
  };
}
