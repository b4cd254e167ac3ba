import type { Wire } from '../bytes/wire.js';
import type { TowlineError } from '../errors/towline-error.js';
import type { Address } from '../net/address.js';
import type { Credentials } from './credentials.js';
import type { TlsTrust } from './tls-options.js';

/** An ordered byte stream to a peer. */
export interface Link {
  readonly wire: Wire;
  /** Absent where the link has no IP address. */
  readonly local?: Address;
  readonly remote?: Address;
}

/** The `LINK://host:port?option=value` of a manager URL. */
export interface LinkUrl extends Address {
  readonly scheme: string;
  readonly options: URLSearchParams;
}

export interface DialOptions {
  /** For connecting, and again for a handshake. */
  readonly timeoutMs: number;
  readonly tls?: TlsTrust;
  readonly signal?: AbortSignal;
}

export interface ListenOptions {
  readonly onLink: (link: Link) => void;
  /** Called once for each peer that is turned away. */
  readonly onRefusal?: (error: TowlineError, remote: Address) => void;
  /** The addresses and CIDR ranges that may connect. By default, all. */
  readonly allowFrom?: readonly string[];
  /** An encrypted link needs them. */
  readonly credentials?: Credentials;
  readonly handshakeTimeoutMs?: number;
}

export interface LinkListener {
  readonly address: Address;
  /** Takes no more links. Those that are open go on. */
  close(): void;
}

/** One way to get a Link. */
export interface LinkScheme {
  /** The URL options that it reads. Any other is refused. */
  readonly options: readonly string[];
  readonly isEncrypted?: boolean;
  /** Throws if the value of an option makes no sense. */
  check?(url: LinkUrl): void;
  dial(url: LinkUrl, options: DialOptions): Promise<Link>;
  listen(url: LinkUrl, options: ListenOptions): Promise<LinkListener>;
}
