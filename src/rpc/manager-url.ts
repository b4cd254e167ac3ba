import { TowlineError } from '../errors/towline-error.js';
import type { LinkUrl } from '../link/link.js';
import { schemeOf } from '../link/schemes.js';
import { formatAddress, isLoopback, parseHost, parseListenAddress, parsePort, splitAtColons } from '../net/address.js';

export const DEFAULT_MANAGER_PORT = 8081;
export const DEFAULT_MANAGER = `127.0.0.1:${DEFAULT_MANAGER_PORT}`;

const MUXES = ['grpc', 'yamux', 'smux'] as const;
const SHORT_SCHEMES = new Map([
  ['grpc', 'grpc+tcp'],
  ['grpcs', 'grpc+tls'],
]);

export interface ManagerUrl {
  readonly mux: (typeof MUXES)[number];
  readonly link: LinkUrl;
}

const usualLink = (host: string): string => (isLoopback(host) ? 'tcp' : 'tls');

function split(text: string): { scheme?: string; authority: string; options: URLSearchParams } {
  const [, scheme, authority = '', query] = /^(?:([a-z\d+-]+):\/\/)?([^/?@]*)\/?(?:\?(.*))?$/i.exec(text.trim()) ?? [];
  // The text is not repeated, since a mistyped URL may hold a password.
  if (!authority) throw new TowlineError('invalid', 'not a manager URL; write it like grpc://host:8081');
  // A plus is a plus here, as in a base64 pin, and never a space.
  return { scheme: scheme?.toLowerCase(), authority, options: new URLSearchParams(query?.replaceAll('+', '%2B')) };
}

function withScheme(scheme: string, rest: Omit<LinkUrl, 'scheme'>): ManagerUrl {
  const [, muxName = 'grpc', linkName = ''] = /^(?:([^+]*)\+)?(.*)$/.exec(SHORT_SCHEMES.get(scheme) ?? scheme) ?? [];
  const mux = MUXES.find((known) => known === muxName);
  if (!mux) throw new TowlineError('invalid', `"${muxName}" is not a mux; use ${MUXES.join(', ')}`);
  const link = { ...rest, scheme: linkName };
  schemeOf(link).check?.(link);
  return { mux, link };
}

/** Reads `[MUX+]LINK://host:port[?option=value]`. A bare `host:port` is plain on loopback and TLS elsewhere. */
export function parseManagerUrl(text: string): ManagerUrl {
  const { scheme, authority, options } = split(text);
  const [hostText = '', portText = String(DEFAULT_MANAGER_PORT), ...extra] = splitAtColons(authority);
  if (extra.length > 0) throw new TowlineError('invalid', `"${authority}" is not HOST:PORT; put IPv6 in brackets`);
  const host = parseHost(hostText);
  return withScheme(scheme ?? usualLink(host), { host, port: parsePort(portText), options });
}

/** Reads `[LINK://][HOST:]PORT` as a place for a manager to listen. `bareLink` serves where it names none. */
export function parseListenUrl(text: string, bareLink?: string): LinkUrl {
  const { scheme, authority, options } = split(text);
  const address = parseListenAddress(authority);
  return withScheme(scheme ?? bareLink ?? usualLink(address.host), { ...address, options }).link;
}

/** The URL without its options, which may hold secrets. */
export function formatManagerUrl({ mux, link }: ManagerUrl): string {
  const scheme = `${mux}+${link.scheme}`;
  const short = [...SHORT_SCHEMES].find(([, long]) => long === scheme)?.[0];
  return `${short ?? scheme}://${formatAddress(link)}`;
}
