import { isIP } from 'node:net';
import { TowlineError } from '../errors/towline-error.js';
import { ipBytes, ipFromBytes, isHostName } from '../net/address.js';
import { canonicalName } from '../rules/rule.js';

const MAX_NAME_LENGTH = 253;

/** Wider than a host name: any printable ASCII. It has no final dot, so the root is empty. */
export function isDnsName(name: string): boolean {
  return name.length <= MAX_NAME_LENGTH && /^([ -\-/-~]{1,63}(\.[ -\-/-~]{1,63})*)?$/.test(name);
}

/** Both are in lower case. */
export const isUnder = (name: string, suffix: string): boolean => name === suffix || name.endsWith(`.${suffix}`);

export const countDots = (name: string): number => name.split('.').length - 1;

/** Takes `corp.example`, `.corp.example` and `*.corp.example` alike. */
export function parseSuffix(text: string): string {
  const suffix = text.replace(/^\*?\./, '');
  if (isHostName(suffix)) return canonicalName(suffix);
  throw new TowlineError('invalid', `${JSON.stringify(text)} is not a name suffix; give one like cluster.local`);
}

/** The address that a PTR question asks about. */
export function addressOfReverseName(name: string): string | undefined {
  const labels = name.split('.').slice(0, -2).reverse();
  if (name.endsWith('.in-addr.arpa')) return isIP(labels.join('.')) === 4 ? labels.join('.') : undefined;
  return /^([\da-f]\.){32}ip6\.arpa$/.test(name) ? ipFromBytes(Buffer.from(labels.join(''), 'hex')) : undefined;
}

/** The CIDR range that holds this address alone. */
export function rangeOfAddress(ip: string): string {
  const bytes = ipBytes(ip);
  return `${ipFromBytes(Uint8Array.from(bytes))}/${bytes.length * 8}`;
}
