import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { isIP } from 'node:net';
import { SocketWire } from '../../bytes/socket-wire.js';
import { isTimeout, systemCode, toTowlineError, TowlineError } from '../../errors/towline-error.js';
import { formatAddress, type Address } from '../../net/address.js';
import { resolveWithSystem } from '../../net/connect.js';
import { udpSocketFor } from '../../net/udp-socket.js';
import { ignore, unlessAborted } from '../../time/abort.js';
import { deferred } from '../../time/deferred.js';
import { withDeadline } from '../../time/scope.js';
import type { DialOptions, Link, LinkUrl } from '../link.js';
import { TlsCarrier } from '../tls-carrier.js';
import { totals } from './counters.js';
import { envelopeFor, type Envelope } from './envelope.js';
import { parseKcpOptions, type KcpConfig } from './options.js';
import { sessionLink, sizeBuffers } from './plumbing.js';
import { scheduler } from './scheduler.js';
import { KcpSession } from './session.js';

export async function dialKcp(url: LinkUrl, options: DialOptions): Promise<Link> {
  const config = parseKcpOptions(url.options);
  const link = await dialHost(url, config, await envelopeFor(config, url.options), options);
  if (!config.hasTls) return link;
  try {
    const { secureClient } = await import('../tls-dial.js');
    const socket = await secureClient(url, options, () => Promise.resolve(new TlsCarrier(link.wire)));
    return { ...link, wire: new SocketWire(socket) };
  } catch (error) {
    link.wire.reset(toTowlineError(error));
    throw error;
  }
}

/** Tries each address of the host in turn, for its share of the time. */
async function dialHost(url: LinkUrl, config: KcpConfig, envelope: Envelope, options: DialOptions): Promise<Link> {
  const { timeoutMs, signal, localAddress } = options;
  let failure: unknown = new TowlineError('unreachable', 'it has no address of the family of bind=');
  try {
    const found = await withDeadline(timeoutMs, signal, (bounded) => unlessAborted(resolveWithSystem(url), bounded));
    const ips = found.filter((ip) => !localAddress || isIP(ip) === isIP(localAddress));
    for (const host of ips) {
      try {
        return await withDeadline(Math.ceil(timeoutMs / ips.length), signal, (bounded) =>
          dialAddress({ host, port: url.port }, localAddress, config, envelope, bounded),
        );
      } catch (error) {
        const cure = 'UDP may be blocked, or key= and crypt= may differ from those of the listener';
        failure = isTimeout(error) ? new TowlineError('timeout', `no answer; ${cure}`) : error;
        if (signal?.aborted) break;
      }
    }
  } catch (error) {
    failure = error;
  }
  throw toTowlineError(failure, `cannot reach ${formatAddress(url)}`, 'unavailable');
}

/** The socket is connected, so the kernel drops strangers' datagrams and reports a closed port. */
async function dialAddress(
  remote: Address,
  localAddress: string | undefined,
  config: KcpConfig,
  envelope: Envelope,
  signal: AbortSignal,
): Promise<Link> {
  const socket = udpSocketFor(remote.host).on('error', ignore);
  try {
    await once(socket.bind(0, localAddress), 'listening', { signal });
    socket.connect(remote.port, remote.host);
    await once(socket, 'connect', { signal });
  } catch (error) {
    socket.close();
    throw error;
  }
  sizeBuffers(socket, config);
  const answer = deferred<TowlineError | undefined>();
  let hasAnswered = false;
  const session: KcpSession = new KcpSession({
    conversation: randomBytes(4).readInt32LE(),
    config,
    envelope,
    clock: scheduler,
    isDialer: true,
    send: (datagram) => socket.send(datagram, hasAnswered ? undefined : onError),
    onAnswer: () => answer.resolve(void (hasAnswered = true)),
    onClose(error) {
      socket.unref();
      answer.resolve(error);
    },
    // A reset that was just sent leaves first.
    onGone: () => void setImmediate(() => socket.close()),
  });
  /** Once it has answered, only a closed port ends a session. A route that is gone may come back. */
  function onError(error: Error | null): void {
    if (error && (!hasAnswered || systemCode(error) === 'ECONNREFUSED')) session.lose(toTowlineError(error));
  }
  // The kernel reports an error ahead of the datagrams that came before it, which may be the peer's last words.
  socket.on('error', (error) => setTimeout(onError, 5, error));
  socket.on('message', (datagram) => {
    const frame = envelope.open(datagram);
    if (!frame) totals.invalid_datagrams++;
    else if (!session.receive(frame)) totals.stray_datagrams++;
  });
  const link = sessionLink(session, socket, remote);
  const error = await unlessAborted(answer.promise, signal).catch(toTowlineError);
  if (!error) return link;
  session.reset(error);
  throw error;
}
