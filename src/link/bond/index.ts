import { TowlineError } from '../../errors/towline-error.js';
import type { DialOptions, Link, LinkUrl, ListenOptions } from '../link.js';

type DialPath = (url: LinkUrl, options: DialOptions) => Promise<Link>;

/** The bonds of one server, which all its listeners share. */
export interface BondTable {
  /** Takes a link from its first byte. A new bond goes to `onLink`; a path that joins one does not. */
  accept(path: Link, options: ListenOptions): void;
}

export const dialBond: (url: LinkUrl, options: DialOptions, dialPath: DialPath) => Promise<Link> = () =>
  Promise.reject(new TowlineError('unsupported', 'not built yet'));

export const createBondTable = (): BondTable => ({
  accept: ({ wire }) => wire.reset(new TowlineError('unsupported', 'not built yet')),
});
