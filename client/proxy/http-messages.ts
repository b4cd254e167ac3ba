// What the HTTP proxy reads from a request, and the words that it adds.
import { STATUS_CODES, type IncomingMessage } from 'node:http';
import { TowlineError, type ErrorCode } from '../../src/errors/towline-error.js';
import { parseHost, parsePort, splitAtColons, type Address } from '../../src/net/address.js';

/** Names and values in turn, as in `rawHeaders`, which keeps their case, order and repeats. */
export type RawHeaders = string[];

const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'upgrade',
];
/** If Connection could remove these, a body would be read as the next request. */
const FRAMING = ['content-length', 'transfer-encoding'];
const STATUSES: Partial<Record<ErrorCode, number>> = { denied: 403, timeout: 504 };

export const statusFor = ({ code }: TowlineError): number => STATUSES[code] ?? 502;

export function without(headers: RawHeaders, names: readonly string[]): RawHeaders {
  return headers.filter((_, index) => !names.includes(headers[index - (index % 2)]?.toLowerCase() ?? ''));
}

/** The headers that are meant for the far end (RFC 9110, 7.6.1). */
export function endToEndHeaders({ headers, rawHeaders }: IncomingMessage): RawHeaders {
  const named = (headers.connection ?? '').split(',').map((name) => name.trim().toLowerCase());
  return without(rawHeaders, [...HOP_BY_HOP, ...named.filter((name) => !FRAMING.includes(name))]);
}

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

export function messageHead(startLine: string, headers: RawHeaders): Buffer {
  const fields = headers.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  return Buffer.from(`${startLine}\r\n${fields.join('')}\r\n`, 'latin1');
}

/** The proxy's own answer. It may quote the request, so no browser may take it for a page. */
export function explanation(text: string): { headers: RawHeaders; body: Buffer } {
  const body = Buffer.from(`towline: ${text}\n`);
  const type = ['Content-Type', 'text/plain; charset=utf-8', 'X-Content-Type-Options', 'nosniff'];
  return { headers: [...type, 'Content-Length', String(body.length)], body };
}

/** A whole response, for a socket that Node's server has let go of. */
export function lastResponse(status: number, text: string): Buffer {
  const { headers, body } = explanation(text);
  const head = messageHead(`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, [...headers, 'Connection', 'close']);
  return Buffer.concat([head, body]);
}
