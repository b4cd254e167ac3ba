import type { Channel } from './channel.js';
import { sessionMessage } from './message.js';
import { openStream, type OpenOptions } from './open-stream.js';
import type { Stream } from './stream.js';

/** A connection on which Tunnel calls can be made. */
export interface CallOpener {
  openChannel(path: string): Channel;
}

/** Opens the channel of a new tunnel. */
export interface Provider {
  tunnel(): Channel;
}

export const TUNNEL_PATHS = {
  manager: '/telepresence.manager.Manager/Tunnel',
  agent: '/telepresence.agent.Agent/Tunnel',
  managerProxy: '/telepresence.connector.ManagerProxy/Tunnel',
} as const;

function providerOf(path: string): (connection: CallOpener) => Provider {
  return (connection) => ({ tunnel: () => connection.openChannel(path) });
}

export const managerProvider = providerOf(TUNNEL_PATHS.manager);
export const agentProvider = providerOf(TUNNEL_PATHS.agent);
export const managerProxyProvider = providerOf(TUNNEL_PATHS.managerProxy);

/** How an agent reaches the client that intercepts it. */
export interface ClientStreamProvider {
  createClientStream(clientSessionId: string, options: Omit<OpenOptions, 'sessionId'>): Stream;
}

/** Reaches clients through the manager, with a tunnel in the agent's session whose first message names the client. */
export function managerStreamProvider(provider: Provider, agentSessionId: string): ClientStreamProvider {
  return {
    createClientStream(clientSessionId, options) {
      const stream = openStream(provider.tunnel(), { ...options, sessionId: agentSessionId });
      stream.send(sessionMessage(clientSessionId));
      return stream;
    },
  };
}
