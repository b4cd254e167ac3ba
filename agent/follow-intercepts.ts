import { toTowlineError } from '../src/errors/towline-error.js';
import type { InterceptSpec } from '../src/rpc/messages.js';
import { ManagerService } from '../src/rpc/services.js';
import { protocolNamed } from '../src/session/names.js';
import type { ManagerSession } from '../src/session/session-keeper.js';
import { onAbort } from '../src/time/abort.js';
import type { Guests } from './guests.js';
import { routeOf } from './route-of.js';
import type { Route } from './routes.js';
import type { ServedPort } from './served-port.js';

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
  onAbort(signal, () => ports.forEach((port) => port.setRoutes([])));
  let routes = new Map<string, Route>();
  for await (const { intercepts } of connection.watch(ManagerService.WatchIntercepts, { sessionId }, signal)) {
    const known = routes;
    routes = new Map();
    for (const info of intercepts) {
      if (info.spec) routes.set(info.id, known.get(info.id) ?? (await routeOf(info, info.spec, session, guests)));
    }
    await Promise.all(ports.map((port) => port.prepareFor([...routes.values()])));
    if (signal.aborted) return;
    for (const port of ports) {
      port.setRoutes(intercepts.filter(({ spec }) => isFor(port, spec)).flatMap(({ id }) => routes.get(id) ?? []));
    }
    // The review follows the route, so that an intercept that is ACTIVE has every new caller.
    const waiting = intercepts.filter(({ disposition }) => disposition === 'WAITING');
    await Promise.all(waiting.map(({ id }) => accept(session, id, environment)));
  }
}
