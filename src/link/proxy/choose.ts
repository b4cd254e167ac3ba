// Which proxy, if any, a link goes through.
import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { TowlineError } from '../../errors/towline-error.js';
import { formatAddress, isLoopback, isWildcard, type Address } from '../../net/address.js';
import { allowFrom } from '../allow-from.js';
import type { LinkUrl } from '../link.js';

export const PROXY_OPTIONS: readonly string[] = ['proxy', 'proxy-ca'];
/** The first that is set counts. */
const VARIABLES = ['https_proxy', 'HTTPS_PROXY', 'all_proxy', 'ALL_PROXY'];
const KINDS = new Map<string, Pick<Proxy, 'kind' | 'port'>>([
  ['http:', { kind: 'http', port: 80 }],
  ['https:', { kind: 'https', port: 443 }],
  ['socks5:', { kind: 'socks5', port: 1080 }],
  ['socks5h:', { kind: 'socks5', port: 1080 }],
]);

export interface Proxy extends Address {
  readonly kind: 'http' | 'https' | 'socks5';
  /** Fit for a message: it has no credentials, and says which variable chose the proxy. */
  readonly name: string;
  readonly login?: { readonly user: string; readonly password: string };
}

function parseProxy(text: string, variable?: string): Proxy {
  const whole = text.includes('://') ? text : `http://${text}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  const usual = url && KINDS.get(url.protocol);
  // Anything behind the port is likely the rest of a password. For the same reason the text is not repeated.
  if (!usual || !url.hostname || url.pathname.length > 1 || url.search || url.hash) {
    const cure = 'write it like http://user:password@host:3128, with http, https or socks5, and escape the password';
    throw new TowlineError('invalid', `${variable ?? 'proxy='} is not a proxy URL; ${cure}`);
  }
  const address = { host: url.hostname.replace(/^\[(.*)\]$/, '$1'), port: url.port ? Number(url.port) : usual.port };
  return {
    ...address,
    kind: usual.kind,
    name: `${usual.kind}://${formatAddress(address)}${variable ? ` (from ${variable})` : ''}`,
    login:
      url.username || url.password ? { user: unescape(url.username), password: unescape(url.password) } : undefined,
  };
}

function isInRange(ip: string, range: string): boolean {
  try {
    return allowFrom([range])(ip);
  } catch {
    // NO_PROXY is shared with other tools, so an entry that is no range is no error.
    return false;
  }
}

/** Names are never resolved for this: a range matches only a host that is written as an address. */
function isExempt({ host, port }: Address, entry: string): boolean {
  const [, pattern = entry, onlyPort] = /^\[(.*)\](?::(\d+))?$/.exec(entry) ?? /^([^:]*):(\d+)$/.exec(entry) ?? [];
  if (onlyPort !== undefined && Number(onlyPort) !== port) return false;
  if (pattern === '*') return true;
  if (isIP(host)) return isInRange(host, pattern);
  const dotted = (name: string): string => `.${name.toLowerCase().replace(/^\*?\.|\.$/g, '')}`;
  return dotted(host).endsWith(dotted(pattern));
}

/** Throws if `proxy=` makes no sense. The variables are judged only when a dial needs them. */
export function checkProxyOption(url: LinkUrl): void {
  proxyFor(url, {});
}

export function proxyFor(url: LinkUrl, environment: NodeJS.ProcessEnv = process.env): Proxy | undefined {
  const given = url.options.get('proxy');
  if (given !== null) return given === 'none' ? undefined : parseProxy(given);
  const valueOf = (name: string): string => environment[name]?.trim() ?? '';
  const variable = VARIABLES.find(valueOf);
  if (!variable || isLoopback(url.host) || isWildcard(url.host)) return undefined;
  const exemptions = (valueOf('no_proxy') || valueOf('NO_PROXY')).split(/[\s,]+/).filter(Boolean);
  return exemptions.some((entry) => isExempt(url, entry)) ? undefined : parseProxy(valueOf(variable), variable);
}
