import { TowlineError } from '../../src/errors/towline-error.js';
import { formatAddress, isLoopback, type Address } from '../../src/net/address.js';

export function checkProxyAddress(listen: Address): Address {
  if (isLoopback(listen.host)) return listen;
  const why = 'the proxy asks for no password, so anyone who reached it would be inside the cluster as you';
  throw new TowlineError('invalid', `${formatAddress(listen)} is not loopback, and ${why}; give only a port`);
}
