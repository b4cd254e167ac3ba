import { canonicalFilter } from '../src/filter/filter.js';
import { compileFilter } from '../src/filter/matcher.js';
import type { InterceptInfo, InterceptSpec } from '../src/rpc/messages.js';
import { ControlService } from '../src/rpc/services.js';
import { requireLinkUp } from '../src/session/outage.js';
import type { ManagerSession } from '../src/session/session-keeper.js';
import { ignore } from '../src/time/abort.js';
import { fromNanoseconds } from '../src/tunnel/handshake.js';
import { DEFAULT_DIAL_TIMEOUT_MS, DEFAULT_ROUND_TRIP_LATENCY_MS } from '../src/tunnel/open-stream.js';
import { managerStreamProvider } from '../src/tunnel/providers.js';
import type { Guests } from './guests.js';
import type { Route } from './routes.js';

const REPORT_DROPS_AFTER_MS = 500;

function dropCounter({ connection, sessionId }: ManagerSession, interceptId: string): () => void {
  let count = 0;
  const report = (): void => {
    connection.unary(ControlService.ReportDroppedCopies, { sessionId, interceptId, count }).catch(ignore);
    count = 0;
  };
  return () => void (++count === 1 && setTimeout(report, REPORT_DROPS_AFTER_MS).unref());
}

export async function routeOf(
  { id, clientSession }: InterceptInfo,
  spec: InterceptSpec,
  session: ManagerSession,
  guests: Guests,
): Promise<Route> {
  const clientId = clientSession?.sessionId ?? '';
  const throughManager = managerStreamProvider(session.provider, session.sessionId);
  const times = {
    dialTimeoutMs: fromNanoseconds(spec.dialTimeout) || DEFAULT_DIAL_TIMEOUT_MS,
    roundTripLatencyMs: fromNanoseconds(spec.roundtripLatency) || DEFAULT_ROUND_TRIP_LATENCY_MS,
  };
  const filter = canonicalFilter(spec.filter);
  return {
    id,
    client: spec.client,
    target: { host: spec.targetHost, port: spec.targetPort },
    fallback: spec.fallback,
    mirror: spec.mirror,
    filter: filter && { ...filter, matches: await compileFilter(filter) },
    async withTunnel(connId, use) {
      const guest = guests.listening(clientId);
      if (guest) return guest.withTunnel({ ...times, id: connId, sessionId: clientId }, use);
      requireLinkUp(session.connection.link);
      return use({ stream: throughManager.createClientStream(clientId, { ...times, id: connId }) });
    },
    noteDroppedCopy: dropCounter(session, id),
  };
}
