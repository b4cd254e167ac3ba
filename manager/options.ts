import type { Logger } from '../src/log/logger.js';
import type { Address } from '../src/net/address.js';
import type { TtlOptions } from '../src/session/ttl.js';

export interface ManagerOptions extends TtlOptions {
  /** Each is `[LINK://]HOST:PORT`. By default `127.0.0.1:8081`. */
  readonly listen?: readonly string[];
  /** Where to serve /healthz, /readyz and /metrics. By default, nowhere. */
  readonly admin?: Address;
  /** How long a peer that sends no heartbeats, as Telepresence's, may go without calling Remain. By default 15 s. */
  readonly sessionTtlMs?: number;
  /** How long a connection or a tunnel may take over its greeting. By default 10 s. */
  readonly handshakeTimeoutMs?: number;
  readonly logger?: Logger;
}
