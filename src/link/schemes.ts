import { TowlineError } from '../errors/towline-error.js';
import type { DialOptions, Link, LinkListener, LinkScheme, LinkUrl, ListenOptions } from './link.js';
import { tcpScheme } from './tcp.js';
import { tlsScheme } from './tls.js';

const schemes = new Map<string, LinkScheme>([
  ['tcp', tcpScheme],
  ['tls', tlsScheme],
]);

/** The scheme that serves a URL. It throws if there is none, or if the URL has an option that it does not read. */
export function schemeOf({ scheme: name, options }: LinkUrl): LinkScheme {
  const scheme = schemes.get(name);
  if (!scheme) throw new TowlineError('invalid', `"${name}" is not a link; use ${[...schemes.keys()].join(', ')}`);
  const unknown = [...options.keys()].find((option) => !scheme.options.includes(option));
  if (unknown === undefined) return scheme;
  const cure = scheme.options.length > 0 ? `it takes ${scheme.options.join(', ')}` : 'leave it out';
  throw new TowlineError('invalid', `a ${name} link has no option "${unknown}"; ${cure}`);
}

export const dialLink = (url: LinkUrl, options: DialOptions): Promise<Link> => schemeOf(url).dial(url, options);

export const listenForLinks = (url: LinkUrl, options: ListenOptions): Promise<LinkListener> =>
  schemeOf(url).listen(url, options);
