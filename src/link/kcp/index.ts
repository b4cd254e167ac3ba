import type { LinkScheme } from '../link.js';
import { KCP_OPTIONS, parseKcpOptions } from './options.js';

// Each side is loaded on first use, so that other links do not pay for it.
export const kcpScheme: LinkScheme = {
  options: KCP_OPTIONS,
  // The packet cipher does not count: it authenticates nobody.
  isEncrypted: (url) => parseKcpOptions(url.options).hasTls,
  check: (url) => void parseKcpOptions(url.options),
  dial: async (url, options) => (await import('./dial.js')).dialKcp(url, options),
  listen: async (url, options) => (await import('./listen.js')).listenKcp(url, options),
};
