import { TowlineError } from '../../src/errors/towline-error.js';
import type { Address } from '../../src/net/address.js';
import type { ClientContext } from '../context.js';
import type { RouteOptions } from '../routes.js';

export interface ProxyOptions extends RouteOptions {
  readonly listen: Address;
}

export interface Proxy {
  /** For SOCKS5 and HTTP alike. */
  readonly address: Address;
  close(): void;
}

export const startProxy: (context: ClientContext, options: ProxyOptions) => Promise<Proxy> = () =>
  Promise.reject(new TowlineError('unsupported', 'not built yet'));
