import type { ManagerAccess } from './options.js';
import { getStatus, type InterceptStatus, type SessionStatus, type Status, type WorkloadPort } from './status.js';

export interface Workload {
  readonly name: string;
  readonly namespace: string;
  /** The pods of its agents. */
  readonly replicas: readonly string[];
  readonly ports: readonly WorkloadPort[];
  readonly intercepts: readonly InterceptStatus[];
}

/** The workloads that have an agent, in one namespace or by default in all. */
export async function listWorkloads(options: ManagerAccess & { readonly namespace?: string }): Promise<Workload[]> {
  return workloadsIn(await getStatus(options), options.namespace);
}

export function workloadsIn({ sessions, intercepts }: Status, onlyNamespace?: string): Workload[] {
  const byWorkload = new Map<string, SessionStatus[]>();
  for (const session of sessions) {
    if (session.role !== 'agent' || session.namespace !== (onlyNamespace ?? session.namespace)) continue;
    const key = `${session.namespace} ${session.workload}`;
    byWorkload.set(key, [...(byWorkload.get(key) ?? []), session]);
  }
  return [...byWorkload.keys()].sort().map((key) => {
    const [namespace = '', name = ''] = key.split(' ');
    const agents = byWorkload.get(key) ?? [];
    const ports = agents.flatMap((agent) => agent.ports);
    return {
      name,
      namespace,
      replicas: agents.map((agent) => agent.name),
      ports: [...new Map(ports.map((port) => [JSON.stringify(port), port])).values()],
      intercepts: intercepts.filter((intercept) => intercept.namespace === namespace && intercept.workload === name),
    };
  });
}
