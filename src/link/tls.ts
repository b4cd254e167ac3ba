import type { LinkScheme } from './link.js';
import { parsePin } from './pin.js';

// Each side is loaded on first use, so that a plain link does not pay for it.
export const tlsScheme: LinkScheme = {
  options: ['pin'],
  isEncrypted: () => true,
  check: ({ options }) => options.getAll('pin').forEach(parsePin),
  dial: async (url, options) => (await import('./tls-dial.js')).dialTls(url, options),
  listen: async (url, options) => (await import('./tls-listen.js')).listenTls(url, options),
};
