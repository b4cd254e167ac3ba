import { isIP } from 'node:net';
import { TowlineError } from '../errors/towline-error.js';
import { ipBytes } from '../net/address.js';

const MAPPED_PREFIX_BITS = 96;

const bitsOf = (ip: string): string =>
  ipBytes(ip)
    .map((byte) => byte.toString(2).padStart(8, '0'))
    .join('');

function parseRange(text: string): (bits: string) => boolean {
  const [, ip = '', lengthText] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const network = isIP(ip) ? bitsOf(ip) : '';
  const isMapped = isIP(ip) === 6 && network.length === 32;
  const length = lengthText ? Number(lengthText) - (isMapped ? MAPPED_PREFIX_BITS : 0) : network.length;
  if (!network || length < 0 || length > network.length) {
    throw new TowlineError('invalid', `--allow-from: "${text}" is not an address or a range; write it like 10.0.0.0/8`);
  }
  const prefix = network.slice(0, length);
  return (bits) => bits.length === network.length && bits.startsWith(prefix);
}

/** Whether an address is in one of the ranges; with none, all are. An IPv4-mapped address counts as IPv4. */
export function allowFrom(ranges: readonly string[] = []): (ip: string) => boolean {
  const tests = ranges.flatMap((list) => list.split(',')).map(parseRange);
  return (ip) => {
    if (tests.length === 0) return true;
    const bits = bitsOf(ip);
    return tests.some((contains) => contains(bits));
  };
}
