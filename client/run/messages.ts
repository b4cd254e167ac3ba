// What Towline and its helper inside the namespaces say to each other.
import type { Address, Protocol } from '../../src/net/address.js';

/** The command's own addresses: IPv4's dummy address (RFC 7600), and a unique local one. */
export const INSIDE_IPS = ['192.0.0.8', 'fd74:6f77:6c69::1'] as const;
export const NAME_SERVER_IP = '127.0.0.53';

/** How many datagrams may wait for the other process. More are dropped. */
export const MAX_UNSENT_DATAGRAMS = 1024;
/** How long a process has between SIGTERM and SIGKILL. */
export const KILL_AFTER_MS = 5000;

export interface Plan {
  readonly search: readonly string[];
  readonly ndots: number;
  /** The IPv6 ranges that get a route. All of IPv4 does. */
  readonly ipv6Ranges: readonly string[];
}

export interface Setup extends Plan {
  readonly type: 'setup';
  readonly tools: { readonly ip: string; readonly nft: string };
  /** Towline's own network namespace, which the helper must never take for the command's. */
  readonly outerNetwork: string;
}

export interface Datagram {
  readonly type: 'datagram';
  readonly from: Address;
  readonly to: Address;
  readonly data: Buffer;
}

export interface Dial {
  readonly type: 'dial';
  readonly id: number;
  readonly protocol: Protocol;
  readonly target: Address;
}

export type ToHelper = Setup | Datagram | Dial | { readonly type: 'stop' };

export type FromHelper =
  | Datagram
  /** Comes with a server that gets each TCP connection of the command. */
  | { readonly type: 'listener' }
  | { readonly type: 'ready' }
  | { readonly type: 'failed'; readonly reason: string; readonly cure: string }
  /** Where the command listens for TCP, whenever that changes. */
  | { readonly type: 'listening'; readonly addresses: readonly Address[] }
  /** Comes with the socket, if something listens there. */
  | { readonly type: 'dialed'; readonly id: number; readonly host?: string };
