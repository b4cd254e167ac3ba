import { TowlineError } from '../../errors/towline-error.js';
import type { LinkScheme } from '../link.js';

export const kcpScheme: LinkScheme = {
  options: [],
  dial: () => Promise.reject(new TowlineError('unsupported', 'not built yet')),
  listen: () => Promise.reject(new TowlineError('unsupported', 'not built yet')),
};
