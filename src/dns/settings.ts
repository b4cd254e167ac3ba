import { statSync } from 'node:fs';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { readTextFileSync } from '../storage/read-text-file.js';
import { Hosts } from './hosts.js';
import { parseSuffix } from './names.js';
import { parseNameServer, parseResolvConf, type ResolvConf } from './resolv-conf.js';

const SYSTEM_RESOLV_CONF = '/etc/resolv.conf';
const SYSTEM_HOSTS = '/etc/hosts';
const RECHECK_MS = 2000;
const KUBERNETES_NDOTS = 5;

export interface NameServerOptions {
  /** The file to follow. By default /etc/resolv.conf, or the system's resolver where there is none. */
  readonly resolvConf?: string;
  /** `IP` or `IP:PORT`, in place of that file's name servers. */
  readonly dnsServers?: readonly string[];
}

export interface ResolverOptions extends NameServerOptions {
  /** By default, what follows `svc.` in the search list. */
  readonly clusterDomain?: string;
}

export interface SearchRules {
  readonly search: readonly string[];
  readonly ndots: number;
}

/** Gives what `read` last made of a file, and reads again once the file has changed. Only the first read may throw. */
function followFile<T>(path: string, read: () => T): () => T {
  const stampOf = (): number | undefined => statSync(path, { throwIfNoEntry: false })?.ctimeMs;
  let value = read();
  let stamp: number | undefined;
  let checkedMs = performance.now();
  return () => {
    if (performance.now() - checkedMs < RECHECK_MS) return value;
    checkedMs = performance.now();
    try {
      const latest = stampOf();
      if (latest !== undefined && latest !== stamp) [value, stamp] = [read(), latest];
    } catch {
      // A file that is being rewritten leaves the last good settings in force.
    }
    return value;
  };
}

function readSystemFile(path: string): string {
  try {
    return readTextFileSync(path);
  } catch {
    return '';
  }
}

/** Unlike the system's file, one that the user named must be right. */
function readNamedFile(path: string, needsServer: boolean): ResolvConf {
  const conf = parseResolvConf(readTextFileSync(path), (error) => {
    throw toTowlineError(error, path);
  });
  if (conf.servers.length > 0 || !needsServer) return conf;
  throw new TowlineError('invalid', `${path} names no server; add a nameserver line, or give --dns-server`);
}

/** The files and flags that say how names are resolved. It throws at once on those that cannot be used. */
export class ResolverSettings {
  readonly hosts = followFile(SYSTEM_HOSTS, () => new Hosts(readSystemFile(SYSTEM_HOSTS)));
  /** With no servers, the system's resolver is to be asked. */
  readonly conf: () => ResolvConf;
  readonly #givenDomain: string | undefined;
  readonly #isOverridden: boolean;

  constructor({ resolvConf, dnsServers = [], clusterDomain }: ResolverOptions) {
    const servers = dnsServers.map(parseNameServer);
    this.#givenDomain = clusterDomain === undefined ? undefined : parseSuffix(clusterDomain);
    this.#isOverridden = resolvConf !== undefined || servers.length > 0;
    this.conf = followFile(resolvConf ?? SYSTEM_RESOLV_CONF, () => {
      const conf =
        resolvConf === undefined
          ? parseResolvConf(readSystemFile(SYSTEM_RESOLV_CONF))
          : readNamedFile(resolvConf, servers.length === 0);
      return servers.length > 0 ? { ...conf, servers } : conf;
    });
  }

  get clusterDomain(): string | undefined {
    const domains = this.conf().search.map((entry) => /^(?:[^.]+\.)?svc\.(.+)$/.exec(entry)?.[1]);
    return this.#givenDomain ?? domains.find(Boolean);
  }

  /** Whether the system's resolver follows the very same rules. */
  get matchesSystem(): boolean {
    return !this.#isOverridden && this.clusterDomain === undefined;
  }

  /** What Kubernetes would give a pod in the namespace. With no cluster domain, what the file says. */
  rulesFor(namespace: string): SearchRules {
    const { search, ndots } = this.conf();
    const domain = this.clusterDomain;
    if (domain === undefined) return { search, ndots: ndots ?? 1 };
    const own = [`${namespace.toLowerCase()}.svc.${domain}`, `svc.${domain}`, domain];
    const others = search.filter((entry) => !entry.endsWith(`.svc.${domain}`));
    return { search: [...new Set([...own, ...others])], ndots: ndots ?? KUBERNETES_NDOTS };
  }
}
