import { TowlineError } from '../errors/towline-error.js';
import type { Logger } from '../log/logger.js';
import { DEFAULT_MAX_UDP_FLOWS } from '../net/udp-flows.js';
import { DEFAULT_MAX_QUEUED_DATAGRAMS } from '../net/udp-wire.js';
import { noteRefusal } from './refusals.js';

/** Each limit that counts something: its default, its flag, and what it counts. */
export const LIMITS = {
  maxSessions: { default: 4096, flag: '--max-sessions', counts: 'sessions' },
  maxIntercepts: { default: 256, flag: '--max-intercepts', counts: 'intercepts in one session' },
  maxPortIntercepts: { default: 128, flag: '--max-port-intercepts', counts: 'filters and mirrors on one port' },
  maxTunnels: { default: 65_536, flag: '--max-tunnels', counts: 'tunnels in one session' },
  maxPendingDials: { default: 16_384, flag: '--max-pending-dials', counts: 'dials that wait for one peer' },
  maxUdpFlows: { default: DEFAULT_MAX_UDP_FLOWS, flag: '--max-udp-flows', counts: 'UDP flows on one port' },
  maxQueuedDatagrams: {
    default: DEFAULT_MAX_QUEUED_DATAGRAMS,
    flag: '--max-queued-datagrams',
    counts: 'datagrams that wait in one flow',
  },
  maxNewConnections: { default: 4096, flag: '--max-new-connections', counts: 'connections without a session' },
  maxNewCalls: { default: 1024, flag: '--max-new-calls', counts: 'calls on a connection without a session' },
} as const;

export type LimitName = keyof typeof LIMITS;
export type Limits = { readonly [Name in LimitName]?: number } & { readonly logger?: Logger };

export const LIMIT_NAMES = Object.keys(LIMITS) as LimitName[];

export const limitOf = (limits: Limits, name: LimitName): number => limits[name] ?? LIMITS[name].default;

/** Counts a refusal by this limit, and gives its reason. */
export function noteLimit(limits: Limits, name: LimitName): string {
  const { flag, counts } = LIMITS[name];
  const reason = `the limit of ${limitOf(limits, name)} ${counts} is reached; raise ${flag}`;
  noteRefusal(flag, reason, limits.logger);
  return reason;
}

/** The refusal, already counted, if `inUse` leaves no room for one more. */
export function lackOfRoom(limits: Limits, name: LimitName, inUse: number): TowlineError | undefined {
  return inUse < limitOf(limits, name) ? undefined : new TowlineError('limit', noteLimit(limits, name));
}

/** Throws, and counts the refusal, if `inUse` leaves no room for one more. */
export function requireRoom(limits: Limits, name: LimitName, inUse: number): void {
  const refusal = lackOfRoom(limits, name, inUse);
  if (refusal) throw refusal;
}
