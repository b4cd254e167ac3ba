import { namesCovering } from '../../src/sni/hostname.js';
import { isDoubted } from '../exposures.js';
import type { BackendRecord } from '../registry.js';
import type { ManagerState } from '../state.js';
import { Topic } from '../topics.js';

interface Route {
  readonly backends: BackendRecord[];
  turn: number;
}

/** The backends of each exposed name. */
export class Routes {
  #routes: Map<string, Route> | undefined;

  constructor(private readonly state: Pick<ManagerState, 'registry' | 'sessions'>) {
    state.registry.watch(() => (this.#routes = undefined), [Topic.backends]);
  }

  /**
   * The backends of the most specific name that matches, in the order to try them: they take turns, and the doubted
   * come last. A wider name never stands in, since it may be someone else's.
   */
  candidatesFor(hostname: string): BackendRecord[] {
    const routes = (this.#routes ??= this.#index());
    const route = routes.get(namesCovering(hostname).find((name) => routes.has(name)) ?? '');
    if (!route) return [];
    if (route.backends.length === 1) return route.backends;
    const doubted = route.backends.filter(({ sessionId }) => {
      // Only the replica that holds a session hears its heartbeats.
      const own = this.state.sessions.find(sessionId);
      return own !== undefined && isDoubted(own);
    });
    const healthy = route.backends.filter((backend) => !doubted.includes(backend));
    const first = route.turn++ % Math.max(healthy.length, 1);
    return [...healthy.slice(first), ...healthy.slice(0, first), ...doubted];
  }

  #index(): Map<string, Route> {
    const routes = new Map<string, Route>();
    for (const backend of this.state.registry.backends()) {
      const route = routes.get(backend.hostname) ?? { backends: [], turn: 0 };
      routes.set(backend.hostname, route);
      route.backends.push(backend);
    }
    return routes;
  }
}
