import type { LinkScheme } from './link.js';
import { parsePin } from './pin.js';
import { checkProxyOption, PROXY_OPTIONS } from './proxy/choose.js';

// Each side is loaded on first use, so that a plain link does not pay for it.
export const tlsScheme: LinkScheme = {
  options: ['pin', ...PROXY_OPTIONS],
  isEncrypted: () => true,
  check(url) {
    url.options.getAll('pin').forEach(parsePin);
    checkProxyOption(url);
  },
  dial: async (url, options) => (await import('./tls-dial.js')).dialTls(url, options),
  listen: async (url, options) => (await import('./tls-listen.js')).listenTls(url, options),
};
