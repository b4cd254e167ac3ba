// What dialing and listening share.
import type { Socket } from 'node:dgram';
import { WireDuplex } from '../../bytes/wire-duplex.js';
import { TowlineError } from '../../errors/towline-error.js';
import { formatAddress, type Address } from '../../net/address.js';
import { ignore } from '../../time/abort.js';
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

/** What TLS runs on. TLS destroys it as soon as its last bytes are written, and no kernel is there to see them off. */
export class TlsCarrier extends WireDuplex {
  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    if (error || !this.writableEnded || this.writableLength > 0) return super._destroy(error, done);
    const { wire } = this;
    const data = (): void => wire.reset(new TowlineError('aborted', 'data came after the close'));
    wire.listen({ data, end: ignore, drain: ignore, close: ignore });
    wire.end();
    wire.resume();
    done();
  }
}
