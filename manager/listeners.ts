import type { Link, LinkListener } from '../src/link/link.js';
import { listenForLinks } from '../src/link/schemes.js';
import type { Logger } from '../src/log/logger.js';
import type { Address } from '../src/net/address.js';
import { DEFAULT_MANAGER, formatManagerUrl, parseListenUrl } from '../src/rpc/manager-url.js';

export interface ListenerOptions {
  /** Each is `[LINK://]HOST:PORT`. By default `127.0.0.1:8081`. */
  readonly listen?: readonly string[];
  /** How long a connection or a tunnel may take over its greeting. By default 10 s. */
  readonly handshakeTimeoutMs?: number;
}

export interface ListenerContext {
  readonly hasTokens: boolean;
  readonly logger: Logger;
  readonly onLink: (link: Link) => void;
}

export interface Listeners {
  readonly urls: readonly string[];
  readonly addresses: readonly Address[];
  close(): void;
}

/** Opens all of the manager's listeners, or none. */
export async function openListeners(options: ListenerOptions, { onLink }: ListenerContext): Promise<Listeners> {
  const listenUrls = (options.listen?.length ? options.listen : [DEFAULT_MANAGER]).map(parseListenUrl);
  const listeners: LinkListener[] = [];
  const urls: string[] = [];
  const close = (): void => listeners.forEach((listener) => listener.close());
  try {
    for (const url of listenUrls) {
      const listener = await listenForLinks(url, { onLink });
      listeners.push(listener);
      urls.push(formatManagerUrl({ mux: 'grpc', link: { ...url, ...listener.address } }));
    }
  } catch (error) {
    close();
    throw error;
  }
  return { urls, addresses: listeners.map(({ address }) => address), close };
}
