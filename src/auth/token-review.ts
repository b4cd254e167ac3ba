import { TowlineError } from '../errors/towline-error.js';
import type { Logger } from '../log/logger.js';
import type { Authenticator } from './identity.js';

export interface TokenReviewOptions {
  /** Also lets in agents that show a Kubernetes service-account token. */
  readonly tokenReview?: boolean;
}

/** `own` judges Towline's own tokens, where there are any. */
export const withTokenReview: (
  own: Authenticator | undefined,
  options: TokenReviewOptions,
  logger: Logger,
) => Promise<Authenticator> = () => Promise.reject(new TowlineError('unsupported', 'not built yet'));
