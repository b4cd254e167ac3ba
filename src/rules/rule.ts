import { isIP } from 'node:net';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { isHostName, parsePort, splitAtColons } from '../net/address.js';
import { parseIpRange, type IpRange } from './ip-range.js';

/** One `--allow` or `--deny`. A part that is absent matches anything. */
export interface Rule {
  readonly text: string;
  readonly range?: IpRange;
  readonly namePattern?: string;
  readonly ports?: { readonly first: number; readonly last: number };
}

const PORTS = /^(\d+)(?:-(\d+))?$/;
const FORMS = 'use a CIDR, an address or a name, with an optional :PORT or :FIRST-LAST, or a port alone';

export const canonicalName = (name: string): string => name.toLowerCase().replace(/\.$/, '');

export function parseRule(text: string): Rule {
  try {
    if (PORTS.test(text)) return { text, ports: parsePorts(text) };
    if (isIP(text.replace(/\/\d+$/, ''))) return { text, range: parseIpRange(text) };
    const [host = '', ports, ...extra] = splitAtColons(text);
    if (extra.length > 0) throw new TowlineError('invalid', 'put an IPv6 address in brackets before a port');
    if (ports === undefined) return { text, ...parseHostPart(host) };
    return { text, ...parseHostPart(host || '*'), ports: parsePorts(ports) };
  } catch (error) {
    throw toTowlineError(error, `"${text}" is not a rule`, 'invalid');
  }
}

function parseHostPart(text: string): Pick<Rule, 'range' | 'namePattern'> {
  if (text === '*') return {};
  const bare = text.replace(/^\[(.*)\](\/\d+)?$/, '$1$2');
  if (isIP(bare.split('/')[0] ?? '')) return { range: parseIpRange(bare) };
  // "10.0.*" would pass for a name, and never match an address.
  if (/^[\d.*]*$/.test(text) || !isHostName(text.replaceAll('*', 'w'))) throw new TowlineError('invalid', FORMS);
  return { namePattern: canonicalName(text) };
}

function parsePorts(text: string): Rule['ports'] {
  const [, low = text, high = low] = PORTS.exec(text) ?? [];
  const [first, last] = [parsePort(low), parsePort(high)];
  if (first > last) throw new TowlineError('invalid', 'put the lower port first');
  return { first, last };
}

/** `*` stands for any run of characters, dots included. Peers choose the name, so this never backtracks. */
export function matchesName(pattern: string, name: string): boolean {
  const [head = '', ...middle] = pattern.split('*');
  const tail = middle.pop();
  if (tail === undefined) return name === head;
  if (!name.startsWith(head)) return false;
  let offset = head.length;
  for (const part of middle) {
    const found = name.indexOf(part, offset);
    if (found < 0) return false;
    offset = found + part.length;
  }
  return name.slice(offset).endsWith(tail);
}
