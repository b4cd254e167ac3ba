// A client that tunnels straight to an agent shows it a ticket, and the agent asks the manager whether it is good.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { TowlineError } from '../src/errors/towline-error.js';
import type { RpcServer } from '../src/rpc/server.js';
import { ControlService as Service } from '../src/rpc/services.js';
import { unknownSession } from './sessions.js';
import type { ManagerState } from './state.js';
import { follow, Topic } from './topics.js';
import { requireAgents } from './workloads.js';

export function serveDirectGrants(server: RpcServer, { access, sessions, registry }: ManagerState): void {
  const ticketFor = (clientId: string, agentId: string): string =>
    createHmac('sha256', registry.secret).update(`${clientId} ${agentId}`).digest('base64url');

  server.unary(Service.GrantDirect, ({ sessionId, workload }, call) => {
    const client = sessions.require(sessionId, call, 'client');
    const agents = requireAgents(registry, client.identity, client.record.namespace, workload);
    const grants = agents
      .filter(({ agent }) => agent.apiPort > 0)
      .map(({ id, agent }) => ({
        podName: agent.podName,
        host: agent.apiHost || agent.podIp || '127.0.0.1',
        port: agent.apiPort,
        pin: agent.apiPin,
        ticket: ticketFor(client.id, id),
      }));
    if (grants.length > 0) return { grants };
    throw new TowlineError('invalid', `no agent of ${workload} has an --api-port; add one, or leave out --direct`);
  });

  server.watch(Service.WatchGrant, ({ agentSessionId, clientSessionId, ticket }, call) => {
    const agent = sessions.require(agentSessionId, call, 'agent');
    const client = registry.session(clientSessionId);
    if (!client || client.agent) throw unknownSession();
    const [shown, right] = [Buffer.from(ticket), Buffer.from(ticketFor(client.id, agent.id))];
    // Telepresence's client has no ticket, only its session, which will do where there are no tokens.
    if ((ticket || access.hasTokens) && !(shown.length === right.length && timingSafeEqual(shown, right))) {
      throw new TowlineError('unauthenticated', 'the ticket is not for this client and agent');
    }
    return agent.whileAlive(call.signal, async function* (signal) {
      const read = (): boolean => registry.session(client.id) !== undefined;
      for await (const isThere of follow(registry, [Topic.session(client.id)], read, signal)) {
        if (!isThere) throw unknownSession();
        yield {};
      }
    });
  });
}
