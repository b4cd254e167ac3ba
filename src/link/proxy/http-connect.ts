import { request, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { KiB } from '../../bytes/units.js';
import { systemCode, TowlineError } from '../../errors/towline-error.js';
import { formatAddress, type Address } from '../../net/address.js';
import type { Proxy } from './choose.js';

const MAX_ANSWER_BYTES = 16 * KiB;

/** The proxy's own words are left out, since they may quote the request. */
function refusal(status: number, { login }: Proxy): TowlineError {
  const problem = `it answered ${status} ${STATUS_CODES[status] ?? ''}`.trim();
  if (status === 401 || status === 407) {
    const cure = login ? 'check the user and password in its URL' : 'put user:password@ in its URL';
    return new TowlineError('denied', `${problem}; ${cure}`);
  }
  if (status !== 403) return new TowlineError('unavailable', problem);
  return new TowlineError('denied', `${problem}; many proxies allow only port 443, or go round it with proxy=none`);
}

export function askHttpProxy(socket: Socket, proxy: Proxy, target: Address): Promise<Socket> {
  const { login } = proxy;
  const basic = login && Buffer.from(`${login.user}:${login.password}`).toString('base64');
  const authority = formatAddress(target);
  return new Promise((resolve, reject) => {
    request({
      method: 'CONNECT',
      path: authority,
      headers: { host: authority, connection: 'keep-alive', ...(basic && { 'proxy-authorization': `Basic ${basic}` }) },
      maxHeaderSize: MAX_ANSWER_BYTES,
      createConnection: () => socket,
    })
      .on('error', (error) =>
        reject(
          systemCode(error)?.startsWith('HPE_')
            ? new TowlineError('protocol', "its answer is not HTTP, or too long; check its URL's scheme")
            : error,
        ),
      )
      .on('connect', ({ statusCode = 0 }, _socket, head) => {
        if (statusCode < 200 || statusCode > 299) return reject(refusal(statusCode, proxy));
        if (head.length > 0) socket.unshift(head);
        resolve(socket);
      })
      .end();
  });
}
