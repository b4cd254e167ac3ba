import type { Authenticator } from '../../src/auth/identity.js';
import { TowlineError } from '../../src/errors/towline-error.js';
import type { Logger } from '../../src/log/logger.js';
import type { ManagerOptions } from '../options.js';
import type { Registry } from '../registry.js';

/** What the replicas of a manager keep in Redis. */
export interface SharedState {
  readonly registry: Registry;
  /** Set if the tokens are there too. */
  readonly authenticator?: Authenticator;
  close(): Promise<void>;
}

export const openRedis: (url: string, options: ManagerOptions, logger: Logger) => Promise<SharedState> = () =>
  Promise.reject(new TowlineError('unsupported', 'not built yet'));
