import { TowlineError } from '../../src/errors/towline-error.js';
import type { Logger } from '../../src/log/logger.js';
import { MemoryRegistry } from '../memory-registry.js';
import type { BackendRecord, InterceptRecord, Review, SessionRecord } from '../registry.js';
import * as entries from './entries.js';
import { Replicator } from './replicator.js';
import type { RedisTarget } from './url.js';
import { View } from './view.js';

const sessionEnded = (): TowlineError => new TowlineError('not-found', 'the session has ended');

/** The Registry that replicas share. Reads and watchers are those of memory, which is fed one record at a time. */
export class RedisRegistry extends MemoryRegistry {
  override secret = '';
  readonly #view = new View({
    show: (content) => void this.#show(content),
    hide: (content) => void this.#hide(content),
  });
  readonly #replicator: Replicator;

  private constructor(target: RedisTarget, logger: Logger) {
    super();
    this.#replicator = new Replicator(target, this.#view, logger, (secret) => (this.secret = secret));
  }

  static async open(target: RedisTarget, logger: Logger): Promise<RedisRegistry> {
    const registry = new RedisRegistry(target, logger);
    await registry.#replicator.start();
    return registry;
  }

  override addSession(session: SessionRecord): Promise<void> {
    return this.#replicator.put(entries.sessionDraft(session));
  }

  override removeSession(id: string): Promise<void> {
    return this.#replicator.remove(entries.sessionKey(id));
  }

  override async claim(intercept: InterceptRecord): Promise<InterceptRecord> {
    if (!this.session(intercept.sessionId)) throw sessionEnded();
    const draft = entries.interceptDraft(intercept);
    const holder = await this.#replicator.claim(draft);
    if (!this.session(intercept.sessionId)) {
      await this.#replicator.remove(draft.key);
      throw sessionEnded();
    }
    const record = entries.contentOf(holder).record as InterceptRecord;
    return (this.#view.get(holder.key) && this.intercept(record.id)) ?? record;
  }

  override removeIntercept(id: string): Promise<void> {
    return this.#replicator.remove(this.#keyOfIntercept(id) ?? '');
  }

  override async review(interceptId: string, agentSessionId: string, review: Review): Promise<void> {
    const key = this.#keyOfIntercept(interceptId);
    if (key === undefined || !this.session(agentSessionId)) return;
    await this.#replicator.put(entries.reviewDraft(key, interceptId, agentSessionId, review));
  }

  override async addBackend(backend: BackendRecord): Promise<void> {
    if (!this.session(backend.sessionId)) throw sessionEnded();
    await this.#replicator.put(entries.backendDraft(backend));
  }

  override removeBackend(handle: string): Promise<void> {
    return this.#replicator.remove(entries.backendKey(handle));
  }

  /** Takes this replica's records out of Redis, if that answers. */
  close(): Promise<void> {
    return this.#replicator.close();
  }

  #keyOfIntercept(id: string): string | undefined {
    return this.#view.holderOf(entries.idClaim(id))?.key;
  }

  #show(content: entries.Content): Promise<unknown> {
    switch (content.kind) {
      case 'session':
        return super.addSession(content.record);
      case 'intercept':
        return super.claim(content.record);
      case 'backend':
        return super.addBackend(content.record);
      case 'review':
        return super.review(content.interceptId, content.agentId, content.record);
    }
  }

  /** A review goes only with its intercept or its agent, and memory sees to that. */
  #hide({ kind, record }: entries.Content): Promise<void> {
    if (kind === 'session') return super.removeSession(record.id);
    if (kind === 'intercept') return super.removeIntercept(record.id);
    return kind === 'backend' ? super.removeBackend(record.handle) : Promise.resolve();
  }
}
