import { TowlineError } from '../src/errors/towline-error.js';
import type { Address } from '../src/net/address.js';
import type { ClientContext } from './context.js';
import type { RouteOptions } from './routes.js';

export interface DnsOptions extends RouteOptions {
  readonly listen: Address;
}

export interface DnsServer {
  /** For UDP and TCP alike. */
  readonly address: Address;
  close(): void;
}

export const startDns: (context: ClientContext, options: DnsOptions) => Promise<DnsServer> = () =>
  Promise.reject(new TowlineError('unsupported', 'not built yet'));
