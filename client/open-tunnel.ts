import { isIP } from 'node:net';
import { TowlineError } from '../src/errors/towline-error.js';
import type { Address, Protocol } from '../src/net/address.js';
import { failedChannel } from '../src/rpc/call-channel.js';
import { ConnID } from '../src/tunnel/conn-id.js';
import { openStream } from '../src/tunnel/open-stream.js';
import type { Stream } from '../src/tunnel/stream.js';
import type { ClientContext } from './context.js';

export interface TunnelRequest {
  readonly protocol: Protocol;
  readonly from: Address;
  /** Its host may be a name, which is resolved in the cluster. */
  readonly target: Address;
  /** The workload whose agent dials. By default, the manager does. */
  readonly via?: string;
}

/** Opens a tunnel into the cluster. While there is no session, the stream fails. */
export function openTunnel({ keeper, direct }: ClientContext, { protocol, from, target, via }: TunnelRequest): Stream {
  const host = isIP(target.host) ? undefined : target.host;
  const id = ConnID.of(protocol, from, host ? { host: '0.0.0.0', port: target.port } : target);
  const session = keeper.current;
  if (!session)
    return openStream(failedChannel(new TowlineError('unavailable', 'no connection to the manager')), { id });
  const agent = via === undefined ? undefined : direct?.providerFor(via);
  const extensions = { host, via: agent ? undefined : via };
  return openStream((agent ?? session.provider).tunnel(), { id, sessionId: session.sessionId, extensions });
}
