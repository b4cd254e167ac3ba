import { TowlineError } from '../src/errors/towline-error.js';
import type { LinkListener } from '../src/link/link.js';
import { listenForLinks } from '../src/link/schemes.js';
import { silentLogger } from '../src/log/logger.js';
import type { Address } from '../src/net/address.js';
import { DEFAULT_MANAGER, formatManagerUrl, parseListenUrl } from '../src/rpc/manager-url.js';
import { RpcServer } from '../src/rpc/server.js';
import type { CloseOptions } from '../src/session/open-work.js';
import type { Admin } from './admin.js';
import { serveControl } from './control-service.js';
import { serveConventions } from './conventions.js';
import { serveManager } from './manager-service.js';
import type { ManagerOptions } from './options.js';
import { createState } from './state.js';

export type { ManagerOptions };

export interface Manager {
  /** The first of `urls`. */
  readonly url: string;
  /** What clients and agents connect to: one for each listener. */
  readonly urls: readonly string[];
  readonly addresses: readonly Address[];
  readonly adminAddress?: Address;
  /** Takes no new work, ends all intercepts, and lets open tunnels go on for the grace period. */
  close(options?: CloseOptions): Promise<void>;
}

/** Resolves once the manager listens. */
export async function startManager(options: ManagerOptions = {}): Promise<Manager> {
  const listenUrls = (options.listen?.length ? options.listen : [DEFAULT_MANAGER]).map(parseListenUrl);
  const state = createState(options, options.logger ?? silentLogger());
  const server = new RpcServer(options);
  serveManager(server, state);
  serveControl(server, state);
  const stopServingHealth = serveConventions(server);
  const listeners: LinkListener[] = [];
  const urls: string[] = [];
  let admin: Admin | undefined;
  let closing: Promise<void> | undefined;

  async function stop(graceMs: number): Promise<void> {
    const { sessions, intercepts, registry, router } = state;
    stopServingHealth();
    for (const listener of listeners) listener.close();
    sessions.drain();
    await Promise.all([...registry.intercepts()].map((each) => intercepts.end(each, 'the manager is stopping')));
    await router.tunnels.drain(graceMs);
    const reason = new TowlineError('unavailable', 'the manager has stopped');
    await Promise.all([...sessions.all()].map((session) => sessions.end(session, reason)));
    await Promise.all([server.close(), admin?.close()]);
  }

  try {
    for (const url of listenUrls) {
      const listener = await listenForLinks(url, { onLink: (link) => server.serve(link) });
      listeners.push(listener);
      urls.push(formatManagerUrl({ mux: 'grpc', link: { ...url, ...listener.address } }));
    }
    if (options.admin) admin = await (await import('./admin.js')).startAdmin(options.admin, state, () => !closing);
  } catch (error) {
    await stop(0);
    throw error;
  }
  return {
    url: urls[0] ?? '',
    urls,
    addresses: listeners.map(({ address }) => address),
    adminAddress: admin?.address,
    close: ({ graceMs = 0 } = {}) => (closing ??= stop(graceMs)),
  };
}
