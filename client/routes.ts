import { isIP } from 'node:net';
import { addressOfReverseName, countDots, isDnsName, isUnder } from '../src/dns/names.js';
import { addressesIn, isDefinite, RCode, RecordType } from '../src/dns/records.js';
import { parseRoute, type Route } from '../src/dns/route.js';
import { canonicalIp, isLoopback, isWildcard } from '../src/net/address.js';
import { contains, parseIpRange } from '../src/rules/ip-range.js';
import { canonicalName } from '../src/rules/rule.js';
import { settlesWithin } from '../src/time/abort.js';
import { withDeadline } from '../src/time/scope.js';
import type { ClientContext } from './context.js';
import { ClusterView } from './dns-cluster.js';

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

/** As in `_http._tcp.db.shop.svc`. */
const MAX_SHORT_NAME_DOTS = 4;
/** A cluster that is slow to answer must not hold up the laptop's other traffic for longer. */
const SEARCH_WAIT_MS = 2000;
const LOOPBACK_RANGES = ['127.0.0.0/8', '::1'].map(parseIpRange);

const suffixesOf = (routes: readonly Route[]): string[] => routes.filter(({ range }) => !range).map(({ text }) => text);
const hasName = (suffixes: readonly string[], name: string): boolean => suffixes.some((each) => isUnder(name, each));
const isOwnName = (name: string): boolean => hasName(['localhost', 'localhost.localdomain', 'ip6-localhost'], name);

function hasAddress(routes: readonly Route[], ip: string): boolean {
  const address = parseIpRange(ip);
  return routes.some(({ range }) => range && contains(range, address));
}

class ClientRoutes implements Routes {
  constructor(
    private readonly context: ClientContext,
    private readonly view: ClusterView,
    private readonly also: readonly Route[],
    private readonly never: readonly Route[],
  ) {}

  get suffixes(): readonly string[] {
    return [...new Set([...this.view.info.suffixes, ...suffixesOf(this.also)])];
  }

  get subnets(): readonly string[] {
    return [...new Set([...this.view.subnets, ...this.also].filter(({ range }) => range).map(({ text }) => text))];
  }

  get search(): readonly string[] {
    return this.view.info.search;
  }

  get ndots(): number {
    return this.view.info.ndots;
  }

  readonly covers = (host: string): Promise<boolean> => {
    const name = canonicalName(host).replace(/^\[(.*)\]$/, '$1');
    const ip = isIP(name) ? name : addressOfReverseName(name);
    return ip === undefined ? this.#coversName(name) : this.#coversAddress(canonicalIp(ip));
  };

  async #coversAddress(ip: string): Promise<boolean> {
    if (isWildcard(ip) || hasAddress(this.never, ip)) return false;
    if (isLoopback(ip)) {
      // A wide range, such as 0.0.0.0/0, does not name it.
      const naming = this.also.filter(({ range }) => range && LOOPBACK_RANGES.some((each) => contains(each, range)));
      return hasAddress(naming, ip);
    }
    const isKnown = (): boolean => this.view.addresses.has(ip) || hasAddress([...this.also, ...this.view.subnets], ip);
    if (isKnown()) return true;
    await this.view.refresh();
    return isKnown();
  }

  async #coversName(name: string): Promise<boolean> {
    const never = suffixesOf(this.never);
    if (name === '' || !isDnsName(name) || hasName(never, name)) return false;
    if (isOwnName(name)) return hasName(suffixesOf(this.also), name);
    const fullName = hasName(this.suffixes, name) ? name : await this.#complete(name);
    if (fullName === undefined || hasName(never, fullName)) return false;
    // A full name needs no lookup, unless its addresses may be in `never`.
    if (fullName === name && never.length === this.never.length) return true;
    const lookingUp = this.view.lookup(fullName, RecordType.A);
    if (!this.context.keeper.current || !(await settlesWithin(lookingUp, SEARCH_WAIT_MS))) return true;
    const ips = addressesIn(this.view.learn(await lookingUp));
    return ips.length === 0 || ips.some((ip) => !hasAddress(this.never, ip));
  }

  /** The cluster name that a short one stands for. All candidates are asked for at once, in one round trip. */
  async #complete(name: string): Promise<string | undefined> {
    const dots = countDots(name);
    if (dots > MAX_SHORT_NAME_DOTS) return undefined;
    const { suffixes, view } = this;
    const longer = this.search.map((suffix) => `${name}.${suffix}`).filter((each) => hasName(suffixes, each));
    // Some networks, such as Docker's, answer for a bare name with no search list.
    const candidates = dots === 0 ? [...longer, name] : longer;
    const search = async (): Promise<void> => {
      const lookups = candidates.map((each) => [each, view.lookup(each, RecordType.A)] as const);
      for (const [candidate, lookup] of lookups) {
        const found = await lookup;
        if (found.rCode === RCode.NoError) return void view.names.add(candidate);
        if (isDefinite(found)) view.names.delete(candidate);
      }
    };
    // With no answer, a name that was the cluster's stays so, and does not leak to the laptop's resolver.
    if (this.context.keeper.current) await settlesWithin(search(), SEARCH_WAIT_MS);
    return candidates.find((candidate) => view.names.has(candidate));
  }
}

export async function loadRoutes(context: ClientContext, { also = [], never = [] }: RouteOptions): Promise<Routes> {
  const { keeper, closing } = context;
  const view = ClusterView.of(context);
  const routes = new ClientRoutes(context, view, also.map(parseRoute), never.map(parseRoute));
  const waitMs = Math.max(context.waitMs, SEARCH_WAIT_MS);
  await view.describe(await withDeadline(waitMs, closing, (signal) => keeper.whenConnected(signal)));
  return routes;
}
