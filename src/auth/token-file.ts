import { TowlineError } from '../errors/towline-error.js';
import type { Logger } from '../log/logger.js';
import type { Authenticator } from './identity.js';

export const openTokenFile: (path: string, logger: Logger) => Promise<Authenticator> = () =>
  Promise.reject(new TowlineError('unsupported', 'token files cannot be read yet'));
