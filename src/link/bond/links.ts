// What both ends do with the Links under a bond, and the Link above it.
import type { Wire } from '../../bytes/wire.js';
import { TowlineError } from '../../errors/towline-error.js';
import type { Link, PathStatus } from '../link.js';
import type { Bond } from './bond.js';

const LINGER_MS = 1000;

export const monotonicMs = (): number => performance.now();

/** The bond as a Link. Its addresses are those of its first path. */
export function asLink(bond: Bond, { local, remote }: Link): Link {
  return { wire: bond, local, remote, resumption: bond.graceMs > 0 ? bond : undefined, paths: () => bond.status() };
}

export const countersOf = (link: Link) => (): PathStatus['counters'] => link.paths?.()[0]?.counters;

/** Gives ended wires a moment for their last frames, which a reset would drop. */
export function linger(wires: readonly Wire[]): void {
  const drop = (): void => wires.forEach((wire) => wire.reset(new TowlineError('aborted', 'the bond is over')));
  setTimeout(drop, LINGER_MS).unref();
}
