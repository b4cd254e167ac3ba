import type { Socket } from 'node:net';
import { SocketWire } from '../bytes/socket-wire.js';
import { TowlineError } from '../errors/towline-error.js';
import type { Address } from '../net/address.js';
import { boundAddress, listenTcp, remoteAddress } from '../net/listen.js';
import { allowFrom } from './allow-from.js';
import type { Link, LinkListener, LinkScheme, ListenOptions } from './link.js';
import { checkProxyOption, PROXY_OPTIONS } from './proxy/choose.js';
import { connectTo } from './proxy/index.js';

export function socketLink(socket: Socket): Link {
  const { localAddress: host, localPort: port } = socket;
  const local = host === undefined || port === undefined ? undefined : { host, port };
  return { wire: new SocketWire(socket), local, remote: remoteAddress(socket) };
}

/** Listens, and closes the connections from outside `allowFrom` before a byte of them is read. */
export async function listenForSockets(
  address: Address,
  options: ListenOptions,
  onSocket: (socket: Socket, remote: Address) => void,
): Promise<LinkListener> {
  const isAllowed = allowFrom(options.allowFrom);
  const server = await listenTcp(address, (socket) => {
    const remote = remoteAddress(socket);
    if (remote && isAllowed(remote.host)) return onSocket(socket, remote);
    socket.destroy();
    if (remote) options.onRefusal?.(new TowlineError('denied', 'the address is outside --allow-from'), remote);
  });
  return { address: boundAddress(server), close: () => void server.close() };
}

export const tcpScheme: LinkScheme = {
  options: PROXY_OPTIONS,
  check: checkProxyOption,
  dial: async (url, options) => socketLink(await connectTo(url, options)),
  listen: (url, options) => listenForSockets(url, options, (socket) => options.onLink(socketLink(socket))),
};
