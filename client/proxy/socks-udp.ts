import type { Socket as UdpSocket } from 'node:dgram';
import { TowlineError } from '../../src/errors/towline-error.js';
import { lackOfRoom } from '../../src/limits/limits.js';
import { flowLimitsOf } from '../../src/limits/options.js';
import { formatAddress, type Address } from '../../src/net/address.js';
import { bindUdp, boundAddress } from '../../src/net/listen.js';
import { UdpWire } from '../../src/net/udp-wire.js';
import { datagramHeader, readDatagram, Reply, replyMessage } from '../../src/socks/codec.js';
import { onAbort } from '../../src/time/abort.js';
import type { Caller } from './caller.js';
import type { Outbound } from './outbound.js';

/** The flows of one sender: one for each destination. */
class Association {
  readonly #flows = new Map<string, UdpWire>();

  constructor(
    private readonly relay: UdpSocket,
    private readonly outbound: Outbound,
    /** With port 0, the first good datagram from the host settles the port. */
    private sender: Address,
  ) {
    relay.on('message', (bytes, { address, port }) => {
      if (address !== this.sender.host || port === 0 || port !== (this.sender.port || port)) return;
      const datagram = readDatagram(bytes);
      if (!datagram) return;
      this.sender = { host: address, port };
      this.#flowTo(datagram.target)?.deliver(datagram.payload);
    });
  }

  close(): void {
    const reason = new TowlineError('aborted', 'the association has ended');
    for (const flow of this.#flows.values()) flow.reset(reason);
    this.relay.close();
  }

  #flowTo(target: Address): UdpWire | undefined {
    const { options } = this.outbound.context;
    const key = formatAddress(target);
    const known = this.#flows.get(key);
    if (known && !known.closed) return known;
    if (!known && lackOfRoom(options, 'maxUdpFlows', this.#flows.size)) return undefined;
    const { sender: from } = this;
    const header = datagramHeader(target);
    const send = (payload: Buffer, done: () => void): void =>
      this.relay.send([header, payload], from.port, from.host, done);
    const release = (): void => void (this.#flows.get(key) === flow && this.#flows.delete(key));
    const flow = new UdpWire({ send, release }, flowLimitsOf(options));
    this.#flows.set(key, flow);
    void this.outbound.carry(flow, { protocol: 'udp', from, target });
    return flow;
  }
}

/** Relays the caller's datagrams for as long as its TCP connection lasts. */
export async function associate(caller: Caller, senderPort: number): Promise<void> {
  const { socket, from, outbound, listening } = caller;
  const relay = await bindUdp({ host: socket.localAddress ?? from.host, port: 0 });
  if (socket.destroyed) return void relay.close();
  caller.stopWaiting();
  const association = new Association(relay, outbound, { host: from.host, port: senderPort });
  socket.write(replyMessage(Reply.Succeeded, boundAddress(relay)));
  const end = (): void => void socket.destroy();
  socket.once('close', () => association.close()).once('close', onAbort(listening, end));
  if (socket.readableEnded) end();
  else socket.once('end', end).resume();
}
