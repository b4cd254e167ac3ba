import { createSocket, type Socket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { MiB } from '../bytes/units.js';

/** A burst must fit in the kernel while the event loop is busy. The system may grant less. */
const KERNEL_BUFFER_BYTES = 4 * MiB;

/** A UDP socket of the address's family, with room for bursts and for the largest datagram. */
export function udpSocketFor(ip: string): Socket {
  const socket = createSocket(isIPv6(ip) ? 'udp6' : 'udp4');
  socket.once('listening', () => {
    try {
      // macOS refuses datagrams above the send buffer, which is 9 KiB by default.
      socket.setSendBufferSize(MiB);
      socket.setRecvBufferSize(KERNEL_BUFFER_BYTES);
    } catch {
      // The system's own sizes will do.
    }
  });
  return socket;
}
