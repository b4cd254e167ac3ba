import { isIP } from 'node:net';
import { toTowlineError, TowlineError } from '../errors/towline-error.js';
import { parseIpRange, type IpRange } from '../rules/ip-range.js';
import { parseSuffix } from './names.js';

/** One `--also` or `--never`. Its `text` is the suffix, or the range as a CIDR. */
export interface Route {
  readonly text: string;
  readonly range?: IpRange;
}

/** Reads an address or a CIDR range. */
export function parseSubnet(text: string): Required<Route> {
  try {
    const range = parseIpRange(text);
    return { text: text.includes('/') ? text : `${text}/${isIP(text) === 4 ? 32 : 128}`, range };
  } catch (error) {
    throw toTowlineError(error, `${JSON.stringify(text)} is not a range like 10.96.0.0/12`);
  }
}

export function parseRoute(text: string): Route {
  if (isIP(text.split('/')[0] ?? '')) return parseSubnet(text);
  try {
    return { text: parseSuffix(text) };
  } catch {
    const forms = 'give a name suffix like corp.example, an address, or a range like 10.96.0.0/12';
    throw new TowlineError('invalid', `${JSON.stringify(text)} is not a route; ${forms}`);
  }
}
