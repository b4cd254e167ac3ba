import { fileURLToPath } from 'node:url';
import { formatAddress, type Address } from '../../src/net/address.js';

// A manager in this process keeps its identity here, and not in the developer's home.
process.env.TOWLINE_HOME = fileURLToPath(new URL('../../node_modules/.cache/towline', import.meta.url));

/** One form of the manager URL. */
export interface Lane {
  readonly name: string;
  /** What the manager listens on. */
  readonly listen: string;
  /** The URL that peers dial. `address` may be a relay's, and `managerUrl` is the one that the manager gave. */
  url(address: Address, managerUrl: string): string;
}

/** A lane that differs from the default by its scheme and its options alone. */
export function tcpLane(scheme: string, query = ''): Lane {
  return {
    name: `${scheme}${query}`,
    listen: '127.0.0.1:0',
    url: (address) => `${scheme}://${formatAddress(address)}${query}`,
  };
}

export const DEFAULT_LANE = tcpLane('grpc');

export const TLS_LANE: Lane = {
  name: 'grpcs',
  listen: 'tls://127.0.0.1:0',
  url: (address, managerUrl) => `grpcs://${formatAddress(address)}${new URL(managerUrl).search}`,
};

const YAMUX_TLS_LANE: Lane = {
  ...TLS_LANE,
  name: 'yamux+tls',
  url: (address, managerUrl) => TLS_LANE.url(address, managerUrl).replace('grpcs', 'yamux+tls'),
};

/** The suites in test/e2e run over each of these. Together they have every mux, TLS and WebSockets. */
export const LANES: Lane[] = [DEFAULT_LANE, YAMUX_TLS_LANE, tcpLane('smux+ws')];
