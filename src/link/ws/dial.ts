import { STATUS_CODES } from 'node:http';
import { WebSocket } from 'ws';
import { peekAtFirstBytes } from '../../bytes/peek.js';
import { toTowlineError, TowlineError } from '../../errors/towline-error.js';
import { formatAddress } from '../../net/address.js';
import { unlessAborted } from '../../time/abort.js';
import { withDeadline } from '../../time/scope.js';
import type { DialOptions, Link, LinkUrl } from '../link.js';
import { refusalIn } from '../refusals.js';
import { formatPlace } from '../url.js';
import { Carrier, MAX_HEADER_BYTES, SOCKET_OPTIONS, WebSocketWire } from './wire.js';

function declined(status = 0): TowlineError {
  const cure =
    status >= 500
      ? 'check that the ingress reaches the manager'
      : "check the URL's scheme and path, and that the ingress passes on the Upgrade and Connection headers";
  const text = `${status} ${STATUS_CODES[status] ?? ''}`.trim();
  return new TowlineError('unavailable', `the answer to the WebSocket upgrade was HTTP ${text}; ${cure}`);
}

/** Opens a WebSocket on a link that is up. A redirect is not followed, since it could lead the token elsewhere. */
export async function upgradeLink(link: Link, url: LinkUrl, { timeoutMs, signal }: DialOptions): Promise<Link> {
  let refusal: TowlineError | undefined;
  const carrier: Carrier = new Carrier(
    peekAtFirstBytes(link.wire, (first) => {
      refusal = refusalIn(first, url);
      if (refusal) carrier.destroy(refusal);
    }),
  );
  const open = new Promise<Link>((resolve, reject) => {
    const socket = new WebSocket(`${url.scheme}://${formatPlace(url)}`, {
      ...SOCKET_OPTIONS,
      maxHeaderSize: MAX_HEADER_BYTES,
      createConnection: () => carrier,
    });
    socket.on('error', reject).on('unexpected-response', (_request, { statusCode }) => reject(declined(statusCode)));
    socket.once('open', () => resolve({ ...link, wire: new WebSocketWire(socket, carrier, 'client') }));
  });
  try {
    return await withDeadline(timeoutMs, signal, (bounded) => unlessAborted(open, bounded));
  } catch (error) {
    carrier.destroy();
    throw refusal ?? toTowlineError(error, `cannot reach ${formatAddress(url)}`, 'unavailable');
  }
}
