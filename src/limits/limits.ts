import { TowlineError } from '../errors/towline-error.js';

/** Each limit that counts something: its default, its flag, and what it counts. */
export const LIMITS = {
  maxSessions: { default: 4096, flag: '--max-sessions', counts: 'sessions' },
  maxIntercepts: { default: 256, flag: '--max-intercepts', counts: 'intercepts in one session' },
  maxPendingDials: { default: 4096, flag: '--max-pending-dials', counts: 'dials that wait for one peer' },
} as const;

export type LimitName = keyof typeof LIMITS;
export type Limits = { readonly [Name in LimitName]?: number };

/** How often each limit has refused something in this process. */
export const refusalsByLimit = new Map<string, number>();

/** Throws, and counts the refusal, if `inUse` leaves no room for one more. */
export function requireRoom(limits: Limits, name: LimitName, inUse: number): void {
  const { default: byDefault, flag, counts } = LIMITS[name];
  const limit = limits[name] ?? byDefault;
  if (inUse < limit) return;
  refusalsByLimit.set(flag, (refusalsByLimit.get(flag) ?? 0) + 1);
  throw new TowlineError('limit', `the limit of ${limit} ${counts} is reached; raise ${flag}`);
}
