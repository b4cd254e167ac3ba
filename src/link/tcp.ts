import type { Socket } from 'node:net';
import { SocketWire } from '../bytes/socket-wire.js';
import { connectTcp } from '../net/connect.js';
import { boundAddress, listenTcp, remoteAddress } from '../net/listen.js';
import type { Link, LinkScheme } from './link.js';

export function socketLink(socket: Socket): Link {
  const { localAddress: host, localPort: port } = socket;
  const local = host === undefined || port === undefined ? undefined : { host, port };
  return { wire: new SocketWire(socket), local, remote: remoteAddress(socket) };
}

export const tcpScheme: LinkScheme = {
  options: [],
  dial: async (url, options) => socketLink(await connectTcp(url, options)),
  async listen(url, { onLink }) {
    const server = await listenTcp(url, (socket) => onLink(socketLink(socket)));
    return { address: boundAddress(server), close: () => void server.close() };
  },
};
