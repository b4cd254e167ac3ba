import { TowlineError } from '../../errors/towline-error.js';
import type { LinkScheme } from '../link.js';
import { tcpScheme } from '../tcp.js';
import { HTTP1 } from '../tls-options.js';
import { tlsScheme } from '../tls.js';
import { Unwrapper } from '../unwrap.js';

function webSocketOver(carrier: LinkScheme, dialCarrier: LinkScheme['dial']): LinkScheme {
  return {
    ...carrier,
    carrier,
    hasPath: true,
    check(url) {
      if (!url.host || /[#\s]/.test(url.path ?? '')) {
        throw new TowlineError('invalid', `not a WebSocket URL; write it like ${url.scheme}://host/path`);
      }
      carrier.check?.(url);
    },
    async dial(url, options) {
      const { upgradeLink } = await import('./dial.js');
      return upgradeLink(await dialCarrier(url, options), url, options);
    },
    async listen(url, options) {
      const unwrapper = new Unwrapper();
      return unwrapper.closeWith(
        await carrier.listen(url, { ...options, onLink: (link) => unwrapper.takeWebSocket(link, options) }),
      );
    },
  };
}

export const wsScheme = webSocketOver(tcpScheme, (url, options) => tcpScheme.dial(url, options));

// An ingress that was offered h2 would take it, and HTTP/2 has no Upgrade.
export const wssScheme = webSocketOver(tlsScheme, async (url, options) =>
  (await import('../tls-dial.js')).dialTls(url, options, HTTP1),
);
