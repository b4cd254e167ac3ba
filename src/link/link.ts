import type { Wire } from '../bytes/wire.js';
import type { Address } from '../net/address.js';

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
  readonly timeoutMs: number;
  readonly signal?: AbortSignal;
}

export interface ListenOptions {
  readonly onLink: (link: Link) => void;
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
  dial(url: LinkUrl, options: DialOptions): Promise<Link>;
  listen(url: LinkUrl, options: ListenOptions): Promise<LinkListener>;
}
