import { SocketWire } from '../bytes/socket-wire.js';
import type { Wire } from '../bytes/wire.js';
import { ignore } from '../time/abort.js';
import type { Address, Protocol } from './address.js';
import { bindUdp, boundAddress, listenTcp, remoteAddress } from './listen.js';
import { UdpFlows, type FlowLimits } from './udp-flows.js';

export interface WireListener {
  readonly address: Address;
  /** For UDP: every sender's next datagram starts a new flow. */
  startAfresh(): void;
  /** Takes no more callers. TCP connections go on; UDP flows lose their socket, and must be reset first. */
  close(): void;
}

/** Listens on a port, and gives a Wire for each TCP connection or UDP flow. */
export async function listenForWires(
  protocol: Protocol,
  address: Address,
  limits: FlowLimits,
  onWire: (wire: Wire, from: Address) => void,
): Promise<WireListener> {
  if (protocol === 'udp') {
    const socket = await bindUdp(address);
    const flows = new UdpFlows(socket, limits, onWire);
    return { address: boundAddress(socket), startAfresh: () => flows.startAfresh(), close: () => void socket.close() };
  }
  const server = await listenTcp(address, (socket) => {
    const from = remoteAddress(socket);
    if (from) onWire(new SocketWire(socket), from);
    else socket.destroy();
  });
  return { address: boundAddress(server), startAfresh: ignore, close: () => void server.close() };
}
