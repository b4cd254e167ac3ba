import { once } from 'node:events';
import { isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { toTowlineError, TowlineError } from '../../errors/towline-error.js';
import { formatAddress } from '../../net/address.js';
import { connectTcp } from '../../net/connect.js';
import { ignore, unlessAborted } from '../../time/abort.js';
import { withDeadline } from '../../time/scope.js';
import type { DialOptions, LinkUrl } from '../link.js';
import { readCertificates } from '../pem.js';
import { HTTP1, MIN_TLS_VERSION } from '../tls-options.js';
import { describeFault } from '../verify.js';
import type { Proxy } from './choose.js';
import { askHttpProxy } from './http-connect.js';

/** The proxy is verified before it sees a password, and never on first use. */
async function secure(plain: Socket, { host }: Proxy, ca: string | undefined): Promise<Socket> {
  const socket = connectTls({
    socket: plain,
    host,
    servername: isIP(host) ? undefined : host,
    ca,
    ALPNProtocols: [HTTP1],
    minVersion: MIN_TLS_VERSION,
    rejectUnauthorized: true,
  }).on('error', ignore);
  try {
    await once(socket, 'secureConnect');
    return socket;
  } catch (cause) {
    if (!socket.authorizationError) {
      throw new TowlineError('unavailable', 'its TLS handshake failed; if it is a plain proxy, use http://', { cause });
    }
    const fault = describeFault(String(socket.authorizationError));
    throw new TowlineError('untrusted', `its certificate ${fault}; check its name, or give its CA in proxy-ca=FILE`);
  }
}

/** Has the proxy connect to the URL's host, whose name the proxy resolves. */
export async function tunnelThrough(proxy: Proxy, url: LinkUrl, options: DialOptions): Promise<Socket> {
  let plain: Socket | undefined;
  try {
    const caFile = url.options.get('proxy-ca');
    const ca = caFile === null ? undefined : await readCertificates(caFile);
    const ask = proxy.kind === 'socks5' ? (await import('./socks5.js')).askSocksProxy : askHttpProxy;
    const connected = (plain = await connectTcp(proxy, options));
    const negotiate = async (): Promise<Socket> =>
      ask(proxy.kind === 'https' ? await secure(connected, proxy, ca) : connected, proxy, url);
    return await withDeadline(options.timeoutMs, options.signal, (bounded) => unlessAborted(negotiate(), bounded));
  } catch (cause) {
    plain?.destroy();
    const { code, message } = toTowlineError(cause, undefined, 'unavailable');
    const reason = message.replace(/^cannot reach \S+: /, '');
    throw new TowlineError(code, `cannot reach ${formatAddress(url)}: the proxy ${proxy.name}: ${reason}`, { cause });
  }
}
