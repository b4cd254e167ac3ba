import type { Authenticator } from '../src/auth/identity.js';
import { TowlineError } from '../src/errors/towline-error.js';
import type { Logger } from '../src/log/logger.js';
import type { ManagerOptions } from './options.js';
import type { Registry } from './registry.js';

/** What a manager keeps or asks outside its own memory. Each part is loaded only if the options name it. */
export interface Stores {
  readonly registry?: Registry;
  readonly authenticator?: Authenticator;
  close(): Promise<void>;
}

export async function openStores(options: ManagerOptions, logger: Logger): Promise<Stores> {
  const { redis, tokenFile, tokenReview } = options;
  if (options.redisTokens && redis === undefined) {
    throw new TowlineError('invalid', '--redis-tokens needs a Redis; give its URL with --redis or TOWLINE_REDIS');
  }
  if (options.redisTokens && tokenFile !== undefined) {
    throw new TowlineError('invalid', 'tokens come from Redis or from a file, not both; leave one out');
  }
  const shared =
    redis === undefined ? undefined : await (await import('./redis/index.js')).openRedis(redis, options, logger);
  let authenticator = shared?.authenticator;
  const close = async (): Promise<void> => {
    authenticator?.close();
    await shared?.close();
  };
  try {
    if (tokenFile !== undefined)
      authenticator = await (await import('../src/auth/token-file.js')).openTokenFile(tokenFile, logger);
    if (tokenReview)
      authenticator = await (
        await import('../src/auth/token-review.js')
      ).withTokenReview(authenticator, options, logger);
  } catch (error) {
    await close();
    throw error;
  }
  return { registry: shared?.registry, authenticator, close };
}
