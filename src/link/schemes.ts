import { TowlineError } from '../errors/towline-error.js';
import { BOND_OPTIONS, isBonded } from './bond/options.js';
import { kcpScheme } from './kcp/index.js';
import type { DialOptions, Link, LinkListener, LinkScheme, LinkUrl, ListenOptions } from './link.js';
import { tcpScheme } from './tcp.js';
import { tlsScheme } from './tls.js';
import { Unwrapper } from './unwrap.js';

const schemes = new Map<string, LinkScheme>([
  ['tcp', tcpScheme],
  ['tls', tlsScheme],
  ['kcp', kcpScheme],
]);

/** The scheme that serves a URL. It throws if there is none, or if the URL has an option that it does not read. */
export function schemeOf({ scheme: name, host, path, options }: LinkUrl): LinkScheme {
  const scheme = schemes.get(name);
  if (!scheme) throw new TowlineError('invalid', `"${name}" is not a link; use ${[...schemes.keys()].join(', ')}`);
  if (!scheme.hasPath && (path || !host))
    throw new TowlineError('invalid', `a ${name} link has no path; write it like ${name}://host:8081`);
  const known = [...scheme.options, ...BOND_OPTIONS];
  const unknown = [...options.keys()].find((option) => !known.includes(option));
  if (unknown === undefined) return scheme;
  throw new TowlineError('invalid', `a ${name} link has no option "${unknown}"; it takes ${known.join(', ')}`);
}

/** Throws for a URL that could never work. */
export function checkLinkUrl(url: LinkUrl): LinkUrl {
  schemeOf(url).check?.(url);
  isBonded(url);
  return url;
}

const dialPath = (url: LinkUrl, options: DialOptions): Promise<Link> => schemeOf(url).dial(url, options);

export async function dialLink(url: LinkUrl, options: DialOptions): Promise<Link> {
  if (!isBonded(url)) return dialPath(url, { localAddress: url.options.get('bind') ?? undefined, ...options });
  return (await import('./bond/index.js')).dialBond(url, options, dialPath);
}

/**
 * With an `unwrapper` it also takes bonds and WebSockets, and hands a link over only once its peer has spoken.
 * Listeners that share one take paths of the same bonds.
 */
export async function listenForLinks(
  url: LinkUrl,
  options: ListenOptions,
  unwrapper = isBonded(url) ? new Unwrapper() : undefined,
): Promise<LinkListener> {
  if (!unwrapper) return schemeOf(url).listen(url, options);
  const listener = await schemeOf(url).listen(url, { ...options, onLink: (link) => unwrapper.take(link, options) });
  return {
    address: listener.address,
    close() {
      listener.close();
      unwrapper.close();
    },
  };
}
