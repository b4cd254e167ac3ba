import { forward, type Exchange } from '../../src/http/forward.js';
import { explain } from '../../src/http/messages.js';
import { Upstream } from '../../src/http/upstream.js';
import type { Address } from '../../src/net/address.js';
import type { BackendRecord } from '../registry.js';
import type { ManagerState } from '../state.js';
import { dialBackend, firstToAnswer } from './backend-dial.js';
import { destinationOf, headFor } from './request-head.js';
import type { Routes } from './routes.js';

/** Less than servers keep an idle connection, since a request that crosses their close cannot be sent again. */
const KEEP_TUNNEL_MS = 1000;

/** Answers the requests of one connection, each from a backend of its own Host. */
export class HttpCaller {
  /** By backend. A tunnel never serves two callers. */
  readonly #kept = new Map<string, { upstream: Upstream; timer: NodeJS.Timeout }>();
  #isGone = false;

  constructor(
    private readonly state: ManagerState,
    private readonly routes: Routes,
    private readonly from: Address,
  ) {}

  async answer(exchange: Exchange): Promise<void> {
    const { request, response } = exchange;
    const destination = destinationOf(request);
    if (typeof destination === 'string') return explain(response, 400, destination);
    const { hostname } = destination;
    const candidates = this.routes.candidatesFor(hostname);
    if (candidates.length === 0) return explain(response, 404, `nobody exposes ${hostname}`);
    const reached = await firstToAnswer(
      candidates,
      () => !this.#isGone,
      async (backend) => ({ backend, upstream: await this.#upstreamTo(backend) }),
    );
    if (!reached) return explain(response, 502, `the server behind ${hostname} cannot be reached`);
    const { backend, upstream } = reached;
    const { kind } = await forward(exchange, upstream, headFor(exchange, destination, this.from.host));
    if (kind === 'failed') explain(response, 502, `the server behind ${hostname} gave no valid answer`);
    else if (kind === 'answered' && upstream.isOpen) this.#keep(backend.handle, upstream);
    else upstream.close();
  }

  close(): void {
    this.#isGone = true;
    for (const handle of this.#kept.keys()) this.#take(handle)?.close();
  }

  async #upstreamTo(backend: BackendRecord): Promise<Upstream> {
    const kept = this.#take(backend.handle);
    return kept?.isOpen ? kept : new Upstream(await dialBackend(this.state, backend, backend.localPort, this.from));
  }

  #keep(handle: string, upstream: Upstream): void {
    if (this.#isGone) return upstream.close();
    this.#kept.set(handle, { upstream, timer: setTimeout(() => this.#take(handle)?.close(), KEEP_TUNNEL_MS) });
  }

  #take(handle: string): Upstream | undefined {
    const kept = this.#kept.get(handle);
    clearTimeout(kept?.timer);
    this.#kept.delete(handle);
    return kept?.upstream;
  }
}
