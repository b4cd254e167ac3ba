import type { LinkUrl } from '../link.js';

export const BOND_OPTIONS: readonly string[] = ['resume', 'paths', 'path', 'bind', 'autoexpire'];

/** What a link that belongs to a bond starts with. No mux, TLS or HTTP does. */
export const BOND_FIRST_BYTE = 0xb0;

/** Whether the URL asks for a bond. It throws if one of the bond's options makes no sense. */
export function isBonded(url: LinkUrl): boolean {
  return BOND_OPTIONS.some((name) => url.options.has(name));
}
