// What the HTTP proxy reads from a request.
import { TowlineError, type ErrorCode } from '../../src/errors/towline-error.js';
import { parseHost, parsePort, splitAtColons, type Address } from '../../src/net/address.js';

const STATUSES: Partial<Record<ErrorCode, number>> = { denied: 403, timeout: 504 };

export const statusFor = ({ code }: TowlineError): number => STATUSES[code] ?? 502;

export function parseAuthority(authority: string, defaultPort = ''): Address {
  const [host = '', port, ...extra] = splitAtColons(authority);
  if (extra.length > 0 || !(port || defaultPort)) throw new TowlineError('invalid', `"${authority}" is not HOST:PORT`);
  return { host: parseHost(host), port: parsePort(port || defaultPort) };
}

export interface Destination {
  readonly target: Address;
  readonly authority: string;
  readonly path: string;
}

/** Not with `URL`, which would rewrite the path. */
export function parseAbsoluteForm(url: string): Destination {
  const [, scheme = '', authority = '', rest = ''] = /^([a-z]+):\/\/(?:[^/?#]*@)?([^/?#]*)([^#]*)/i.exec(url) ?? [];
  if (!scheme) throw new TowlineError('invalid', 'this is a proxy, not a web server');
  if (!/^(http|ws)$/i.test(scheme)) throw new TowlineError('invalid', `${scheme}:// needs a CONNECT request`);
  return { target: parseAuthority(authority, '80'), authority, path: rest.startsWith('/') ? rest : `/${rest}` };
}
