import { isIP } from 'node:net';
import { inScope } from '../src/auth/identity.js';
import { parseSuffix, rangeOfAddress } from '../src/dns/names.js';
import { parseSubnet } from '../src/dns/route.js';
import type { ResolverSettings } from '../src/dns/settings.js';
import { isLoopback, isWildcard } from '../src/net/address.js';
import type { ClusterInfo } from '../src/rpc/generated/towline/v1/ClusterInfo.js';
import type { LiveSession } from './live-session.js';
import type { Registry } from './registry.js';
import { allAgents } from './workloads.js';

export interface AnnounceOptions {
  /** Name suffixes that clients send through the tunnel, besides the cluster domain. */
  readonly suffixes?: readonly string[];
  /** CIDR ranges that they do. By default, the addresses of the agents and of the name servers. */
  readonly subnets?: readonly string[];
}

/** Makes the function that tells a client what belongs to the cluster. It throws on options that cannot be read. */
export function clusterDescriber(
  options: AnnounceOptions,
  settings: ResolverSettings,
  registry: Registry,
): (client: LiveSession) => ClusterInfo {
  const suffixes = (options.suffixes ?? []).map(parseSuffix);
  const subnets = (options.subnets ?? []).map((subnet) => parseSubnet(subnet).text);

  function knownAddresses({ identity }: LiveSession): string[] {
    const agents = allAgents(registry).filter(({ namespace, agent }) => inScope(identity, namespace, agent.name));
    return [...agents.map(({ agent }) => agent.podIp), ...settings.conf().servers.map(({ host }) => host)]
      .filter((ip) => isIP(ip) && !isLoopback(ip) && !isWildcard(ip))
      .map(rangeOfAddress);
  }

  return (client) => {
    const { search, ndots } = settings.rulesFor(client.record.namespace);
    // In Kubernetes the other search domains are the node's, and not the cluster's.
    const own = settings.clusterDomain === undefined ? search : [settings.clusterDomain];
    return {
      suffixes: [...new Set([...own, ...suffixes])],
      subnets: [...new Set(subnets.length > 0 ? subnets : knownAddresses(client))],
      search: [...search],
      ndots,
    };
  };
}
