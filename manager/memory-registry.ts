import { randomBytes } from 'node:crypto';
import { TowlineError } from '../src/errors/towline-error.js';
import type { BackendRecord, InterceptRecord, Registry, Review, SessionRecord } from './registry.js';

/** The Registry of a single manager. It is lost on restart, and clients and agents then fill it again. */
export class MemoryRegistry implements Registry {
  readonly secret = randomBytes(32).toString('base64url');
  readonly #sessions = new Map<string, SessionRecord>();
  readonly #intercepts = new Map<string, InterceptRecord>();
  readonly #backends = new Map<string, BackendRecord>();
  readonly #listeners = new Set<() => void>();

  sessions(): Iterable<SessionRecord> {
    return this.#sessions.values();
  }

  session(id: string): SessionRecord | undefined {
    return this.#sessions.get(id);
  }

  intercepts(): Iterable<InterceptRecord> {
    return this.#intercepts.values();
  }

  intercept(id: string): InterceptRecord | undefined {
    return this.#intercepts.get(id);
  }

  backends(): Iterable<BackendRecord> {
    return this.#backends.values();
  }

  addSession(session: SessionRecord): Promise<void> {
    this.#sessions.set(session.id, session);
    return this.#changed();
  }

  removeSession(id: string): Promise<void> {
    if (!this.#sessions.delete(id)) return Promise.resolve();
    for (const { handle, sessionId } of this.#backends.values()) if (sessionId === id) this.#backends.delete(handle);
    for (const intercept of this.#intercepts.values()) {
      if (intercept.sessionId === id) this.#intercepts.delete(intercept.id);
      else if (Object.hasOwn(intercept.reviews, id)) {
        const reviews = Object.fromEntries(Object.entries(intercept.reviews).filter(([agent]) => agent !== id));
        this.#intercepts.set(intercept.id, { ...intercept, reviews });
      }
    }
    return this.#changed();
  }

  async claim(intercept: InterceptRecord): Promise<InterceptRecord> {
    if (!this.#sessions.has(intercept.sessionId)) throw new TowlineError('not-found', 'the session has ended');
    const holder = [...this.#intercepts.values()].find(
      ({ id, claim }) => id === intercept.id || claim === intercept.claim,
    );
    if (holder) return holder;
    this.#intercepts.set(intercept.id, intercept);
    await this.#changed();
    return intercept;
  }

  removeIntercept(id: string): Promise<void> {
    return this.#intercepts.delete(id) ? this.#changed() : Promise.resolve();
  }

  review(interceptId: string, agentSessionId: string, review: Review): Promise<void> {
    const intercept = this.#intercepts.get(interceptId);
    if (!intercept || !this.#sessions.has(agentSessionId)) return Promise.resolve();
    this.#intercepts.set(interceptId, { ...intercept, reviews: { ...intercept.reviews, [agentSessionId]: review } });
    return this.#changed();
  }

  async addBackend(backend: BackendRecord): Promise<void> {
    if (!this.#sessions.has(backend.sessionId)) throw new TowlineError('not-found', 'the session has ended');
    this.#backends.set(backend.handle, backend);
    await this.#changed();
  }

  removeBackend(handle: string): Promise<void> {
    return this.#backends.delete(handle) ? this.#changed() : Promise.resolve();
  }

  watch(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  #changed(): Promise<void> {
    for (const listener of this.#listeners) listener();
    return Promise.resolve();
  }
}
