import { randomBytes } from 'node:crypto';
import { TowlineError } from '../src/errors/towline-error.js';
import { RecordIndex } from './record-index.js';
import type { AgentRecord, BackendRecord, InterceptRecord, Registry, Review, SessionRecord } from './registry.js';
import { Topic } from './topics.js';
import { isAgent } from './workloads.js';

/** The topic of those who name none. */
const EVERYTHING = '*';

const workloadKey = (namespace: string, workload: string): string => `${namespace} ${workload}`;

/**
 * The Registry of a single manager. It is lost on restart, and clients and agents then fill it again.
 * No write costs more for what other workloads and sessions hold.
 */
export class MemoryRegistry implements Registry {
  readonly secret = randomBytes(32).toString('base64url');
  readonly #sessions = new Map<string, SessionRecord>();
  readonly #sessionsBy = {
    instance: new RecordIndex<SessionRecord>(({ instance }) => instance),
    replica: new RecordIndex<SessionRecord>(({ replica }) => replica),
  };
  readonly #agentsBy = {
    namespace: new RecordIndex<AgentRecord>(({ namespace }) => namespace),
    workload: new RecordIndex<AgentRecord>(({ namespace, agent }) => workloadKey(namespace, agent.name)),
    podIp: new RecordIndex<AgentRecord>(({ agent }) => agent.podIp),
  };
  readonly #intercepts = new Map<string, InterceptRecord>();
  readonly #interceptsBy = {
    session: new RecordIndex<InterceptRecord>(({ sessionId }) => sessionId),
    workload: new RecordIndex<InterceptRecord>(({ spec }) => workloadKey(spec.namespace, spec.agent)),
    claim: new RecordIndex<InterceptRecord>(({ claim }) => claim),
  };
  /** For each agent's session, the intercepts that it has reviewed. */
  readonly #reviewed = new Map<string, Set<string>>();
  readonly #backends = new Map<string, BackendRecord>();
  readonly #backendsBySession = new RecordIndex<BackendRecord>(({ sessionId }) => sessionId);
  readonly #listeners = new Map<string, Set<() => void>>();

  sessions(): Iterable<SessionRecord> {
    return this.#sessions.values();
  }

  session(id: string): SessionRecord | undefined {
    return this.#sessions.get(id);
  }

  sessionsOfInstance(instance: string): SessionRecord[] {
    return this.#sessionsBy.instance.get(instance);
  }

  replicaUrls(): string[] {
    return this.#sessionsBy.replica.keys();
  }

  agentsIn(namespace: string): AgentRecord[] {
    return this.#agentsBy.namespace.get(namespace);
  }

  agentsOf(namespace: string, workload: string): AgentRecord[] {
    return this.#agentsBy.workload.get(workloadKey(namespace, workload));
  }

  agentsAt(podIp: string): AgentRecord[] {
    return this.#agentsBy.podIp.get(podIp);
  }

  intercepts(): Iterable<InterceptRecord> {
    return this.#intercepts.values();
  }

  intercept(id: string): InterceptRecord | undefined {
    return this.#intercepts.get(id);
  }

  interceptsOf(sessionId: string): InterceptRecord[] {
    return this.#interceptsBy.session.get(sessionId);
  }

  interceptsOn(namespace: string, workload: string): InterceptRecord[] {
    return this.#interceptsBy.workload.get(workloadKey(namespace, workload));
  }

  backends(): Iterable<BackendRecord> {
    return this.#backends.values();
  }

  backendsOf(sessionId: string): BackendRecord[] {
    return this.#backendsBySession.get(sessionId);
  }

  addSession(session: SessionRecord): Promise<void> {
    const earlier = this.#sessions.get(session.id);
    if (earlier) this.#indexSession('delete', earlier);
    this.#sessions.set(session.id, session);
    return this.#changed(this.#indexSession('set', session));
  }

  removeSession(id: string): Promise<void> {
    const session = this.#sessions.get(id);
    if (!session) return Promise.resolve();
    this.#sessions.delete(id);
    const topics = [
      ...this.#indexSession('delete', session),
      ...this.backendsOf(id).flatMap((backend) => this.#dropBackend(backend)),
      ...this.interceptsOf(id).flatMap((intercept) => this.#dropIntercept(intercept)),
    ];
    for (const interceptId of this.#reviewed.get(id) ?? []) {
      const intercept = this.#intercepts.get(interceptId);
      if (!intercept) continue;
      const reviews = Object.fromEntries(Object.entries(intercept.reviews).filter(([agent]) => agent !== id));
      this.#putIntercept({ ...intercept, reviews });
    }
    this.#reviewed.delete(id);
    return this.#changed(topics);
  }

  async claim(intercept: InterceptRecord): Promise<InterceptRecord> {
    if (!this.#sessions.has(intercept.sessionId)) throw new TowlineError('not-found', 'the session has ended');
    const holder = this.#intercepts.get(intercept.id) ?? this.#interceptsBy.claim.get(intercept.claim)[0];
    if (holder) return holder;
    this.#putIntercept(intercept);
    for (const agent of Object.keys(intercept.reviews)) this.#noteReview(agent, intercept.id);
    await this.#changed(topicsOf(intercept));
    return intercept;
  }

  removeIntercept(id: string): Promise<void> {
    const intercept = this.#intercepts.get(id);
    return intercept ? this.#changed(this.#dropIntercept(intercept)) : Promise.resolve();
  }

  review(interceptId: string, agentSessionId: string, review: Review): Promise<void> {
    const intercept = this.#intercepts.get(interceptId);
    if (!intercept || !this.#sessions.has(agentSessionId)) return Promise.resolve();
    this.#putIntercept({ ...intercept, reviews: { ...intercept.reviews, [agentSessionId]: review } });
    this.#noteReview(agentSessionId, interceptId);
    return this.#changed([intercept.sessionId, agentSessionId].map(Topic.interceptsOf));
  }

  async addBackend(backend: BackendRecord): Promise<void> {
    if (!this.#sessions.has(backend.sessionId)) throw new TowlineError('not-found', 'the session has ended');
    this.#backends.set(backend.handle, backend);
    this.#backendsBySession.set(backend.handle, backend);
    await this.#changed([Topic.backends]);
  }

  removeBackend(handle: string): Promise<void> {
    const backend = this.#backends.get(handle);
    return backend ? this.#changed(this.#dropBackend(backend)) : Promise.resolve();
  }

  watch(listener: () => void, topics: readonly string[] = [EVERYTHING]): () => void {
    for (const topic of topics) this.#listeners.set(topic, (this.#listeners.get(topic) ?? new Set()).add(listener));
    return () => {
      for (const topic of topics) removeFrom(this.#listeners, topic, listener);
    };
  }

  /** This and the two that drop a record give the topics that the change concerns. */
  #indexSession(action: 'set' | 'delete', session: SessionRecord): string[] {
    for (const index of Object.values(this.#sessionsBy)) index[action](session.id, session);
    if (!isAgent(session)) return [Topic.session(session.id)];
    for (const index of Object.values(this.#agentsBy)) index[action](session.id, session);
    const holders = this.interceptsOn(session.namespace, session.agent.name).map(({ sessionId }) => sessionId);
    return [Topic.session(session.id), Topic.agentsIn(session.namespace), ...holders.map(Topic.interceptsOf)];
  }

  #dropIntercept(intercept: InterceptRecord): string[] {
    this.#intercepts.delete(intercept.id);
    for (const index of Object.values(this.#interceptsBy)) index.delete(intercept.id, intercept);
    for (const agent of Object.keys(intercept.reviews)) removeFrom(this.#reviewed, agent, intercept.id);
    return topicsOf(intercept);
  }

  #dropBackend(backend: BackendRecord): string[] {
    this.#backends.delete(backend.handle);
    this.#backendsBySession.delete(backend.handle, backend);
    return [Topic.backends];
  }

  #putIntercept(intercept: InterceptRecord): void {
    this.#intercepts.set(intercept.id, intercept);
    for (const index of Object.values(this.#interceptsBy)) index.set(intercept.id, intercept);
  }

  #noteReview(agentSessionId: string, interceptId: string): void {
    this.#reviewed.set(agentSessionId, (this.#reviewed.get(agentSessionId) ?? new Set()).add(interceptId));
  }

  #changed(topics: string[]): Promise<void> {
    const concerned = new Set([EVERYTHING, ...topics].flatMap((topic) => [...(this.#listeners.get(topic) ?? [])]));
    for (const listener of concerned) listener();
    return Promise.resolve();
  }
}

function topicsOf({ sessionId, spec }: InterceptRecord): string[] {
  return [Topic.interceptsOf(sessionId), Topic.interceptsOn(spec.namespace, spec.agent)];
}

function removeFrom<T>(sets: Map<string, Set<T>>, key: string, member: T): void {
  const set = sets.get(key);
  if (set?.delete(member) && set.size === 0) sets.delete(key);
}
