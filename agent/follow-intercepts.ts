import { toTowlineError } from '../src/errors/towline-error.js';
import type { InterceptInfo, InterceptSpec } from '../src/rpc/messages.js';
import { ManagerService } from '../src/rpc/services.js';
import { protocolNamed } from '../src/session/names.js';
import type { ManagerSession } from '../src/session/session-keeper.js';
import { onAbort } from '../src/time/abort.js';
import { fromNanoseconds } from '../src/tunnel/handshake.js';
import { DEFAULT_DIAL_TIMEOUT_MS, DEFAULT_ROUND_TRIP_LATENCY_MS } from '../src/tunnel/open-stream.js';
import { managerStreamProvider } from '../src/tunnel/providers.js';
import type { Guests } from './guests.js';
import type { Route } from './handoff.js';
import type { ServedPort } from './served-port.js';

function routeOf(
  { id, clientSession }: InterceptInfo,
  spec: InterceptSpec,
  session: ManagerSession,
  guests: Guests,
): Route {
  const clientId = clientSession?.sessionId ?? '';
  const throughManager = managerStreamProvider(session.provider, session.sessionId);
  const times = {
    dialTimeoutMs: fromNanoseconds(spec.dialTimeout) || DEFAULT_DIAL_TIMEOUT_MS,
    roundTripLatencyMs: fromNanoseconds(spec.roundtripLatency) || DEFAULT_ROUND_TRIP_LATENCY_MS,
  };
  return {
    id,
    client: spec.client,
    target: { host: spec.targetHost, port: spec.targetPort },
    fallback: spec.fallback,
    withTunnel: (connId, use) =>
      guests.listening(clientId)?.withTunnel({ ...times, id: connId, sessionId: clientId }, use) ??
      use({ stream: throughManager.createClientStream(clientId, { ...times, id: connId }) }),
  };
}

const isFor = (port: ServedPort, spec: InterceptSpec | null): boolean =>
  spec?.containerPort === port.appPort && protocolNamed(spec.protocol) === port.protocol;

/** A manager with a small message limit may refuse the variables. The intercept then goes ahead without them. */
async function accept(
  { connection, sessionId, signal }: ManagerSession,
  id: string,
  environment: Record<string, string>,
): Promise<void> {
  const review = { session: { sessionId }, id, disposition: 'ACTIVE' as const };
  try {
    await connection.unary(ManagerService.ReviewIntercept, { ...review, environment }, signal);
  } catch (error) {
    if (toTowlineError(error).code !== 'limit') throw error;
    await connection.unary(ManagerService.ReviewIntercept, review, signal);
  }
}

/** Routes each port as the manager says, for as long as the session lasts. Then the app has them all again. */
export async function followIntercepts(
  session: ManagerSession,
  ports: ServedPort[],
  guests: Guests,
  environment: Record<string, string>,
): Promise<void> {
  const { connection, sessionId, signal } = session;
  onAbort(signal, () => ports.forEach((port) => port.setRoute(undefined)));
  for await (const { intercepts } of connection.watch(ManagerService.WatchIntercepts, { sessionId }, signal)) {
    if (signal.aborted) return;
    for (const port of ports) {
      const intercept = intercepts.find(({ spec }) => isFor(port, spec));
      port.setRoute(intercept?.spec ? routeOf(intercept, intercept.spec, session, guests) : undefined);
    }
    // The review follows the route, so that an intercept that is ACTIVE has every new caller.
    const waiting = intercepts.filter(({ disposition }) => disposition === 'WAITING');
    await Promise.all(waiting.map(({ id }) => accept(session, id, environment)));
  }
}
