// telepresence.agent.Agent, for clients that tunnel straight to this agent.
import { toTowlineError, TowlineError } from '../src/errors/towline-error.js';
import { listenForLinks } from '../src/link/schemes.js';
import type { Address } from '../src/net/address.js';
import type { Caller } from '../src/rpc/peer.js';
import { RpcServer } from '../src/rpc/server.js';
import { AgentService } from '../src/rpc/services.js';
import { SilenceWatch } from '../src/session/silence.js';
import { onAbort } from '../src/time/abort.js';
import type { Channel } from '../src/tunnel/channel.js';
import type { DialerOptions } from '../src/tunnel/dialer.js';
import type { Endpoint } from '../src/tunnel/endpoint.js';
import { acceptStream } from '../src/tunnel/open-stream.js';
import type { Stream } from '../src/tunnel/stream.js';
import { PRODUCT, VERSION } from '../src/version.js';
import type { Guests } from './guests.js';
import type { AgentOptions } from './options.js';

export interface ApiOptions {
  /** Where to take tunnels that clients make straight to this agent. By default, nowhere. */
  readonly api?: Address;
}

export interface AgentApi {
  readonly address: Address;
  /** The pin of its certificate, or empty if it has no TLS. */
  readonly pin: string;
  stopListening(): void;
  close(): Promise<void>;
}

export type CreateDialer = (stream: Stream, probes?: Pick<DialerOptions, 'sent' | 'received'>) => Endpoint;

export async function startApi(
  address: Address,
  options: AgentOptions,
  guests: Guests,
  createDialer: CreateDialer,
): Promise<AgentApi> {
  async function serveTunnel(channel: Channel, { token }: Caller): Promise<void> {
    let accepted: Stream | undefined;
    try {
      const stream = (accepted = await acceptStream(channel));
      const guest = await guests.admit(stream.sessionId, token);
      if (guest.switchboard.takeAnswer(stream)) return;
      const dialer = createDialer(stream, { sent: guest.bytes.egress, received: guest.bytes.ingress });
      dialer.start();
      await guest.during(stream, () => dialer.done);
    } catch (error) {
      accepted?.refuse(toTowlineError(error));
    }
  }

  const server = new RpcServer({ ...options, onRefusal: undefined });
  server.unary(AgentService.Version, () => ({ name: PRODUCT, version: `v${VERSION}` }));
  server.channel(AgentService.Tunnel.path, (channel, caller) => void serveTunnel(channel, caller));
  server.watch(AgentService.WatchDial, async ({ sessionId }, { token, peer, signal }) => {
    const guest = await guests.admit(sessionId, token);
    // A client with a ticket is Towline's, and sends heartbeats. Once it is silent, callers go through the manager.
    if (token) {
      const silence = new SilenceWatch(peer.pipe, () => peer.destroy(new TowlineError('timeout', 'silent')));
      onAbort(signal, () => silence.stop());
    }
    return guest.switchboard.watch(signal);
  });
  const url = { ...address, scheme: 'tcp', options: new URLSearchParams() };
  const listener = await listenForLinks(url, { onLink: (link) => server.serve(link) });
  return { address: listener.address, pin: '', stopListening: () => listener.close(), close: () => server.close() };
}
