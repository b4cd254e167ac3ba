import type { Wire } from '../../src/bytes/wire.js';
import type { Logger } from '../../src/log/logger.js';
import type { Address } from '../../src/net/address.js';
import type { TtlOptions } from '../../src/session/ttl.js';
import type { PortRoutes } from '../routes.js';

/** What the router needs of its port. */
export interface HttpPort extends TtlOptions {
  readonly appPort: number;
  readonly logger: Logger;
  /** As they are now. */
  routes(): PortRoutes;
}

/** Chooses an owner for each request on the connections of one port. */
export interface HttpRouter {
  /** Resolves when the connection has closed; or, if it is not HTTP, with the same connection from its first byte. */
  serve(caller: Wire, from: Address): Promise<Wire | undefined>;
  /** Closes each connection between two requests. It is called when no filter is left, and when the agent drains. */
  closeWhenIdle(): void;
}

export const createHttpRouter: (port: HttpPort) => HttpRouter = () => ({
  serve: (caller) => Promise.resolve(caller),
  closeWhenIdle() {},
});
