// What a watcher of the registry can ask to be woken for.
import { onAbort } from '../src/time/abort.js';
import { Changes } from '../src/time/changes.js';
import type { Registry } from './registry.js';

export const Topic = {
  /** The session begins or ends. */
  session: (id: string) => `session ${id}`,
  /** An agent of the namespace comes or goes. */
  agentsIn: (namespace: string) => `agents ${namespace}`,
  /** An intercept of the workload begins or ends. */
  interceptsOn: (namespace: string, workload: string) => `workload ${namespace} ${workload}`,
  /** For a client: its intercepts, their reviews and their agents. For an agent: its own reviews. */
  interceptsOf: (sessionId: string) => `intercepts ${sessionId}`,
  backends: 'backends',
} as const;

/** Yields `read()` now, and again whenever a change under one of the topics has altered it. */
export function follow<T>(registry: Registry, topics: string[], read: () => T, signal: AbortSignal): AsyncIterable<T> {
  const changes = new Changes();
  onAbort(
    signal,
    registry.watch(() => changes.notify(), topics),
  );
  return changes.follow(read, signal);
}

/**
 * Calls back once, when `isThere` has become false. It looks a turn after the change, since a shared registry replaces
 * a record by removing and adding it. Returns the function that unsubscribes.
 */
export function whenGone(registry: Registry, topic: string, isThere: () => boolean, onGone: () => void): () => void {
  let look: NodeJS.Immediate | undefined;
  const check = (): void => {
    look = undefined;
    if (isThere()) return;
    stop();
    onGone();
  };
  const lookSoon = (): void => void (look ??= setImmediate(check));
  const unwatch = registry.watch(lookSoon, [topic]);
  function stop(): void {
    unwatch();
    clearImmediate(look);
  }
  lookSoon();
  return stop;
}
