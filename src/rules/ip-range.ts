import { isIP } from 'node:net';
import { TowlineError } from '../errors/towline-error.js';
import { ipBytes } from '../net/address.js';

/** Four bytes or sixteen, of which the first `bits` count. A single address is a range too. */
export interface IpRange {
  readonly bytes: readonly number[];
  readonly bits: number;
}

const rangeOfBytes = (bytes: readonly number[]): IpRange => ({ bytes, bits: bytes.length * 8 });

/** Reads an address or a CIDR. An IPv4-mapped one gives its IPv4 range. */
export function parseIpRange(text: string): IpRange {
  const [ip = '', prefix, ...extra] = text.split('/');
  const whole = rangeOfBytes(ipBytes(ip));
  if (prefix === undefined) return whole;
  const writtenBits = isIP(ip) === 4 ? 32 : 128;
  const lowest = writtenBits - whole.bits;
  if (extra.length > 0 || !/^\d{1,3}$/.test(prefix) || Number(prefix) < lowest || Number(prefix) > writtenBits)
    throw new TowlineError('invalid', `the prefix length must be from ${lowest} to ${writtenBits}`);
  return { bytes: whole.bytes, bits: Number(prefix) - lowest };
}

export function contains(outer: IpRange, inner: IpRange): boolean {
  if (outer.bytes.length !== inner.bytes.length || outer.bits > inner.bits) return false;
  return outer.bytes.every((byte, index) => {
    const freeBits = Math.min(8, Math.max(0, (index + 1) * 8 - outer.bits));
    return (byte ^ (inner.bytes[index] ?? 0)) >> freeBits === 0;
  });
}

/** IPv6 ranges whose next four bytes are an IPv4 address: compatible, translated, NAT64 and 6to4. */
const IPV4_CARRIERS = ['::/96', '::ffff:0:0:0/96', '64:ff9b::/96', '2002::/16'].map(parseIpRange);
const STANDS_FOR = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
  ['::1', '::1'],
]);

/** Every address at which a dial of this one, in its canonical spelling, may arrive. */
export function destinationsOf(ip: string): IpRange[] {
  const address = parseIpRange(ip);
  const loopback = STANDS_FOR.get(ip);
  if (loopback) return [address, parseIpRange(loopback)];
  const carrier = IPV4_CARRIERS.find((range) => contains(range, address));
  return carrier ? [address, rangeOfBytes(address.bytes.slice(carrier.bits / 8, carrier.bits / 8 + 4))] : [address];
}
