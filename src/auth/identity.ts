import type { TowlineError } from '../errors/towline-error.js';

export const TOKEN_ROLES = ['client', 'agent', 'admin'] as const;

export type TokenRole = (typeof TOKEN_ROLES)[number];

/** Who a token says that its bearer is. */
export interface Identity {
  /** Names the token, and opens nothing. */
  readonly tokenId: string;
  readonly user: string;
  readonly role: TokenRole;
  /** Names, in which `*` stands for any text. An empty list allows all. */
  readonly namespaces: readonly string[];
  readonly workloads: readonly string[];
  /** The same, for the names that it may expose. An empty list allows none: see `mayExpose`. */
  readonly hostnames: readonly string[];
}

export interface Authenticator {
  /** Awaited before each control call, for one that must ask elsewhere before `identify` can tell. It never rejects. */
  prepare?(token: string | undefined): Promise<void>;
  /** Throws `unauthenticated`, or `unavailable` if it cannot tell. It is called for each tunnel, so it must be quick. */
  identify(token: string | undefined): Identity;
  /** Why an identity that was let in no longer holds, as when its token has been revoked or has expired. */
  objectionTo(identity: Identity): TowlineError | undefined;
  /** Calls the listener whenever there may be a new objection to someone. */
  watch(listener: () => void): void;
  close(): void;
}

function matches(pattern: string, name: string): boolean {
  const [first = '', ...rest] = pattern.split('*');
  const last = rest.pop();
  if (last === undefined) return name === pattern;
  if (!name.startsWith(first)) return false;
  let from = first.length;
  for (const part of rest) {
    const at = name.indexOf(part, from);
    if (at < 0) return false;
    from = at + part.length;
  }
  return name.length - from >= last.length && name.endsWith(last);
}

const allows = (patterns: readonly string[], name: string): boolean =>
  patterns.length === 0 || patterns.some((pattern) => matches(pattern, name));

/**
 * Whoever exposes a name gets a share of its callers, so it must be granted, except to an admin with no scopes.
 * Only a pattern's `*` can match the `*` of a wildcard, so a wildcard that matches lies wholly inside the pattern.
 */
export function mayExpose(rights: Omit<Identity, 'tokenId'>, hostname: string): boolean {
  const { role, hostnames } = rights;
  if (role === 'agent') return false;
  if (hostnames.length > 0) return allows(hostnames, hostname);
  return role === 'admin' && allows(rights.namespaces, '*') && allows(rights.workloads, '*');
}

/** Whether the scopes cover a namespace, and a workload in it if one is named. */
export function inScope({ namespaces, workloads }: Identity, namespace: string, workload?: string): boolean {
  return allows(namespaces, namespace) && (workload === undefined || allows(workloads, workload));
}
