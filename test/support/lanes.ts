import { formatAddress, type Address } from '../../src/net/address.js';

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

/** The suites in test/e2e run over each of these. */
export const LANES: Lane[] = [DEFAULT_LANE];
