import { TowlineError } from '../src/errors/towline-error.js';
import type { Logger } from '../src/log/logger.js';
import type { InterceptInfo, InterceptSpec } from '../src/rpc/messages.js';
import { label } from '../src/session/names.js';
import { claimOf, completeSpec, describePort } from './intercept-spec.js';
import { serves, viewForAgent, viewForClient } from './intercept-view.js';
import type { LiveSession } from './live-session.js';
import type { InterceptRecord, Registry, Review, SessionRecord } from './registry.js';
import { newHandle } from './sessions.js';
import { isAgent } from './workloads.js';

/** Creates, reviews and removes intercepts. */
export class Intercepts {
  constructor(
    private readonly registry: Registry,
    private readonly logger: Logger,
  ) {}

  async create(client: LiveSession, asked: InterceptSpec | null): Promise<InterceptInfo> {
    const spec = completeSpec(asked, client.record, this.registry);
    const intercept: InterceptRecord = {
      id: `${client.id}:${spec.name}`,
      handle: newHandle(),
      sessionId: client.id,
      claim: claimOf(spec),
      spec,
      sinceMs: Date.now(),
      reviews: {},
    };
    const holder = await this.registry.claim(intercept);
    if (holder.handle !== intercept.handle) throw conflictWith(holder, client);
    this.logger.info(describeIntercept(intercept), 'intercept began');
    return viewForClient(intercept, this.registry);
  }

  get(client: LiveSession, name: string): InterceptInfo {
    return viewForClient(this.#require(client, name), this.registry);
  }

  remove(client: LiveSession, name: string): Promise<void> {
    return this.end(this.#require(client, name), 'removed by its client');
  }

  async end(intercept: InterceptRecord, reason: string): Promise<void> {
    this.logger.info({ ...describeIntercept(intercept), reason }, 'intercept ended');
    await this.registry.removeIntercept(intercept.id);
  }

  /** A review that comes after the intercept has gone is no fault of the agent's. */
  async review({ record }: LiveSession, id: string, review: Review): Promise<void> {
    const intercept = this.registry.intercept(id);
    if (!intercept) return;
    if (!isAgent(record) || !serves(record, intercept)) throw new TowlineError('denied', 'not an intercept of yours');
    const { disposition, message, environment } = review;
    await this.registry.review(id, record.id, { disposition, message: label(message), environment });
  }

  /** A client sees its own intercepts, and an agent those of its ports. */
  visibleTo(viewer: SessionRecord): InterceptInfo[] {
    const all = [...this.registry.intercepts()];
    return isAgent(viewer)
      ? all.filter((intercept) => serves(viewer, intercept)).map((intercept) => viewForAgent(intercept, viewer))
      : all.filter(({ sessionId }) => sessionId === viewer.id).map((own) => viewForClient(own, this.registry));
  }

  #require(client: LiveSession, name: string): InterceptRecord {
    const intercept = this.registry.intercept(`${client.id}:${name}`);
    if (!intercept) throw new TowlineError('not-found', `this session has no intercept "${label(name)}"`);
    return intercept;
  }
}

function conflictWith(holder: InterceptRecord, asker: LiveSession): TowlineError {
  const port = describePort(holder.spec);
  if (holder.sessionId === asker.id) return new TowlineError('conflict', `you already intercept ${port}; name it once`);
  return new TowlineError('conflict', `${port} is intercepted by ${holder.spec.client}; ask them to stop`);
}

function describeIntercept({ handle, spec }: InterceptRecord): object {
  const { client, namespace, agent: workload, protocol, containerPort: port } = spec;
  return { intercept: handle, client, namespace, workload, protocol, port };
}
