import { ControlService } from '../src/rpc/services.js';
import type { ClientContext } from './context.js';

export interface RouteOptions {
  /** Name suffixes, addresses and CIDR ranges that go through the tunnel besides those that the manager announces. */
  readonly also?: readonly string[];
  /** Those that never do. It wins over all else. */
  readonly never?: readonly string[];
}

/** What belongs to the cluster. */
export interface Routes {
  readonly suffixes: readonly string[];
  readonly subnets: readonly string[];
  /** The search list and `ndots` of a pod in the client's namespace. */
  readonly search: readonly string[];
  readonly ndots: number;
  /** Whether a name or an address goes through the tunnel. A short name may need a lookup to tell. */
  covers(host: string): Promise<boolean>;
}

export async function loadRoutes({ keeper, closing }: ClientContext, options: RouteOptions): Promise<Routes> {
  const { connection, sessionId } = await keeper.whenConnected(closing);
  const cluster = await connection.unary(ControlService.DescribeCluster, { sessionId }, closing);
  return { ...cluster, covers: (host) => Promise.resolve(!options.never?.includes(host)) };
}
