import type { DialOptions, Link, LinkUrl } from '../link.js';
import { Dialer } from './dialer.js';
import { parseBondOptions, type Route } from './options.js';
import { dialFirst, type DialPath } from './routes.js';
import { BondTable, type BondLimits } from './table.js';

export type { BondTable };

export const createBondTable = (limits?: Partial<BondLimits>): BondTable => new BondTable(limits);

/** Resolves as soon as one path has connected. `options.signal` covers only that first dial. */
export async function dialBond(url: LinkUrl, options: DialOptions, dialPath: DialPath): Promise<Link> {
  const settings = parseBondOptions(url);
  const routes = [...new Set(settings.routes)];
  const affinity = {};
  const dial = async (
    { url: target, localAddress = options.localAddress }: Route,
    signal: AbortSignal,
  ): Promise<Link> => dialPath(target, { ...options, localAddress, affinity, signal });
  const { link, route } = await dialFirst(routes, dial, options.signal);
  return new Dialer({ ...settings, timeoutMs: options.timeoutMs, dial }).open(link, route);
}
