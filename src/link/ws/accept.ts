import { createServer, STATUS_CODES, type IncomingMessage } from 'node:http';
import { WebSocketServer } from 'ws';
import { systemCode, TowlineError } from '../../errors/towline-error.js';
import type { Link, ListenOptions } from '../link.js';
import { Carrier, MAX_HEADER_BYTES, SOCKET_OPTIONS, WebSocketWire } from './wire.js';

const NOT_A_WEBSITE =
  'This is a Towline port. Dial it with a ws:// or wss:// manager URL, and have any proxy in between pass on the ' +
  'Upgrade and Connection headers.';

/** A browser always names the page, and a page cannot stop it. The second header is that of protocol version 8. */
const isFromWebPage = ({ headers }: IncomingMessage): boolean =>
  'origin' in headers || 'sec-websocket-origin' in headers;

function answer(status: number, text: string, hasBody: boolean): string {
  return [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    ...(status === 426 ? ['Upgrade: websocket', 'Connection: Upgrade, close'] : ['Connection: close']),
    'Sec-WebSocket-Version: 13',
    'Content-Type: text/plain; charset=utf-8',
    `Content-Length: ${Buffer.byteLength(text) + 1}`,
    '',
    hasBody ? `${text}\n` : '',
  ].join('\r\n');
}

/**
 * Takes a link that starts with an HTTP request, and resolves with the link inside its WebSocket. Any path will do,
 * since an ingress may rewrite it. It rejects once the link has closed, so resetting the link ends the wait.
 */
export function acceptWebSocket(link: Link, options: ListenOptions): Promise<Link> {
  return new Promise((resolve, reject) => {
    const carrier = new Carrier(link.wire);
    carrier.once('close', () => reject(new TowlineError('protocol', 'the peer opened no WebSocket')));
    // It reads on until the peer closes: unread bytes would turn the close into a reset, and lose the answer.
    const refuse = (status: number, text: string, request?: IncomingMessage): void => {
      if (!carrier.writable) return;
      carrier.removeAllListeners('data');
      carrier.end(answer(status, text, request?.method !== 'HEAD')).resume();
    };
    const upgrader = new WebSocketServer({ ...SOCKET_OPTIONS, noServer: true, clientTracking: false });
    upgrader.on('wsClientError', ({ message }, _socket, request) => refuse(400, message, request));
    // Node's server lends its parser, and never listens.
    createServer({ maxHeaderSize: MAX_HEADER_BYTES, requireHostHeader: false })
      .on('request', (request) => refuse(426, NOT_A_WEBSITE, request))
      .on('clientError', (error) => refuse(systemCode(error) === 'HPE_HEADER_OVERFLOW' ? 431 : 400, NOT_A_WEBSITE))
      .on('upgrade', (request, _socket, head) => {
        if (!isFromWebPage(request)) {
          return upgrader.handleUpgrade(request, carrier, head, (socket) =>
            resolve({ ...link, wire: new WebSocketWire(socket, carrier, 'server') }),
          );
        }
        const refusal = new TowlineError('denied', 'a WebSocket with an Origin header, as from a web page');
        if (link.remote) options.onRefusal?.(refusal, link.remote);
        refuse(403, 'Towline takes no WebSockets from web pages; leave out the Origin header.', request);
      })
      .emit('connection', carrier);
  });
}
