// What dialing and listening share.
import type { Socket } from 'node:dgram';
import { formatAddress, type Address } from '../../net/address.js';
import { linkCounters } from '../counters.js';
import type { Link } from '../link.js';
import { totals } from './counters.js';
import type { KcpConfig } from './options.js';
import type { KcpSession } from './session.js';

linkCounters.set('kcp', totals);

export function sizeBuffers(socket: Socket, { socketBufferBytes }: KcpConfig): void {
  try {
    socket.setRecvBufferSize(socketBufferBytes);
    socket.setSendBufferSize(socketBufferBytes);
  } catch {
    // The system's own sizes will do.
  }
}

export function sessionLink(session: KcpSession, socket: Socket, remote: Address): Link {
  const { address: host, port } = socket.address();
  const name = `kcp ${formatAddress(remote)}`;
  return { wire: session.wire, local: { host, port }, remote, paths: () => [session.status(name)] };
}
