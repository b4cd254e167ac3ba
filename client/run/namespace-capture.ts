import { networkInterfaces } from 'node:os';
import ipaddr from 'ipaddr.js';
import { flowLimitsOf } from '../../src/limits/options.js';
import type { ClientContext } from '../context.js';
import { loadRoutes } from '../routes.js';
import { Namespaces, type Obstacle } from './namespaces.js';
import type { Capture, RunOptions } from './options.js';
import { Outbound } from './outbound.js';
import { PublishedPorts } from './published-ports.js';

/**
 * A captured connect always succeeds, so a program would not fall back to IPv4 on a laptop that lacks IPv6.
 * There, only private addresses and the cluster's get a route.
 */
function ipv6Ranges(covered: readonly string[]): string[] {
  const addresses = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  if (addresses.some(({ family, address }) => family === 'IPv6' && /^[23]...:/.test(address))) return ['::/0'];
  const ranges = covered.map((it) => (it.includes('/') ? it : `${it}/128`)).filter((it) => ipaddr.IPv6.isValidCIDR(it));
  return [
    'fc00::/7',
    ...ranges.map((it) => `${ipaddr.IPv6.networkAddressFromCIDR(it).toString()}/${it.split('/')[1]}`),
  ];
}

export async function captureInNamespaces(context: ClientContext, options: RunOptions): Promise<Capture | Obstacle> {
  const routes = await loadRoutes(context, options);
  const { search, ndots, subnets } = routes;
  const plan = { search, ndots, ipv6Ranges: ipv6Ranges(subnets) };
  const namespaces = await Namespaces.open(plan, options.cwd);
  if (!(namespaces instanceof Namespaces)) return namespaces;

  const outbound = new Outbound(context, routes, namespaces);
  const published = new PublishedPorts(context, namespaces, options.onEvent);
  namespaces.traffic = {
    connection: (socket) => outbound.connection(socket),
    datagram: (datagram) => outbound.datagram(datagram),
    listening: (addresses) => published.update(addresses),
  };
  const limits = flowLimitsOf(context.options);
  const leave = context.localPorts.lookFirstIn((protocol, target) => namespaces.dial(protocol, target, limits));
  return {
    kind: 'namespaces',
    environment: {},
    wrap: (command) => namespaces.wrap(command),
    watch: (_, stop) => void namespaces.closed.then(stop),
    async close() {
      leave();
      await namespaces.close();
      await outbound.close();
    },
  };
}
