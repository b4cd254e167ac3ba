import { DEFAULT_TCP_TTL_MS, DEFAULT_UDP_TTL_MS } from '../tunnel/conn-endpoint.js';
import { ConnID } from '../tunnel/conn-id.js';

export interface TtlOptions {
  /** The idle time that ends a TCP connection whose far end has gone. By default 2 h. */
  readonly tcpTtlMs?: number;
  /** The idle time that ends a UDP flow. By default 60 s. */
  readonly udpTtlMs?: number;
}

/** The dialing end waits a little longer, so that a flow expires where its next datagram would start a new one. */
const DIALER_MARGIN = 1.05;

export const udpTtlOf = (options: TtlOptions): number => options.udpTtlMs ?? DEFAULT_UDP_TTL_MS;

export function listenerTtlOf(id: ConnID, options: TtlOptions): number {
  return ConnID.protocol(id) === 'udp' ? udpTtlOf(options) : (options.tcpTtlMs ?? DEFAULT_TCP_TTL_MS);
}

export function dialerTtlOf(id: ConnID, options: TtlOptions): number {
  return listenerTtlOf(id, options) * (ConnID.protocol(id) === 'udp' ? DIALER_MARGIN : 1);
}
