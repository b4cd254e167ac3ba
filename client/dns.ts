import { Resolver } from '../src/dns/resolver.js';
import { responderFor, type Responder } from '../src/dns/responder.js';
import { serveDns } from '../src/dns/server.js';
import type { NameServerOptions } from '../src/dns/settings.js';
import type { Address } from '../src/net/address.js';
import { childScope } from '../src/time/scope.js';
import type { ClientContext } from './context.js';
import { ClusterView } from './dns-cluster.js';
import { loadRoutes, type RouteOptions, type Routes } from './routes.js';

/** `resolvConf` and `dnsServers` say who answers for the names outside the routes. */
export interface DnsOptions extends RouteOptions, NameServerOptions {
  readonly listen: Address;
}

export interface DnsServer {
  /** For UDP and TCP alike. */
  readonly address: Address;
  close(): void;
}

/** Answers DNS messages, which have no length in front: from the cluster if the routes cover the name, else locally. */
export function createResponder(context: ClientContext, routes: Routes, local: NameServerOptions = {}): Responder {
  const cluster = ClusterView.of(context);
  const laptop = new Resolver(local);
  return responderFor(async (name, type) =>
    (await routes.covers(name)) ? cluster.learn(await cluster.lookup(name, type)) : laptop.lookup(name, type),
  );
}

export async function startDns(context: ClientContext, options: DnsOptions): Promise<DnsServer> {
  const respond = createResponder(context, await loadRoutes(context, options), options);
  const listening = childScope(context.closed);
  try {
    return { address: await serveDns(options.listen, respond, listening.signal), close: () => listening.abort() };
  } catch (error) {
    listening.abort();
    throw error;
  }
}
