import { TowlineError } from '../errors/towline-error.js';
import type { Protocol } from '../net/address.js';

export const DEFAULT_NAMESPACE = 'default';

/** Checks the name of a workload or a namespace, by Kubernetes' rule for a DNS subdomain but in either case. */
export function checkName(kind: 'workload' | 'namespace', name: string): string {
  if (/^[a-z\d]([\w.-]{0,251}[a-z\d])?$/i.test(name)) return name;
  const shown = JSON.stringify(name.slice(0, 80));
  throw new TowlineError('invalid', `${shown} is not a ${kind} name; use letters, digits, "-", "_" and "."`);
}

/** A peer's free text, made fit to show to others. */
export function label(text: string): string {
  return text.slice(0, 253).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, '?');
}

/** The control calls spell a protocol in capitals, and leave it out for TCP. */
export const protocolNamed = (text: string): Protocol => (text.toLowerCase() === 'udp' ? 'udp' : 'tcp');

const MAX_LISTED = 20;

export function listNames(names: Iterable<string>): string {
  const sorted = [...new Set(names)].sort();
  const more = sorted.length > MAX_LISTED ? ` and ${sorted.length - MAX_LISTED} more` : '';
  return sorted.slice(0, MAX_LISTED).join(', ') + more;
}
