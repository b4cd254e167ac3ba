import { TowlineError } from '../../errors/towline-error.js';
import type { Link, ListenOptions } from '../link.js';

/** Takes a link that starts with an HTTP request, and resolves with the link inside its WebSocket. */
export const acceptWebSocket: (link: Link, options: ListenOptions) => Promise<Link> = () =>
  Promise.reject(new TowlineError('unsupported', 'not built yet'));
