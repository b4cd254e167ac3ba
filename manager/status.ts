import { inScope, type Identity } from '../src/auth/identity.js';
import type { StatusReply } from '../src/rpc/messages.js';
import { ReplicaService } from '../src/rpc/services.js';
import { VERSION } from '../src/version.js';
import { isDoubted } from './exposures.js';
import { filterInWords } from './intercept-spec.js';
import { viewForClient } from './intercept-view.js';
import type { BackendRecord, InterceptRecord, SessionRecord } from './registry.js';
import { roleOf, type Sessions } from './sessions.js';
import type { ManagerState } from './state.js';

function sessionStatus(record: SessionRecord, sessions: Sessions): StatusReply['sessions'][number] {
  const { handle, name, namespace, product, version, remote, sinceMs, agent } = record;
  const live = sessions.find(record.id);
  return {
    ...{ handle, name, namespace, product, version, remote, sinceMs },
    role: roleOf(record),
    user: record.user,
    workload: agent?.name ?? '',
    ports: agent?.ports ?? [],
    roundTripMs: live?.attachment?.roundTripMs,
    phi: live?.attachment?.phi,
    paths: (live?.attachment?.link.paths?.() ?? []).map((path) => ({ ...path, counters: { ...path.counters } })),
    isAway: live?.attachment?.link.resumption?.isDown ?? false,
    tunnels: live?.streams.size ?? 0,
    ingressBytes: live?.bytes.ingress.value ?? 0,
    egressBytes: live?.bytes.egress.value ?? 0,
  };
}

function interceptStatus(
  intercept: InterceptRecord,
  { registry, intercepts }: ManagerState,
): StatusReply['intercepts'][number] {
  const { handle, sessionId, spec, sinceMs } = intercept;
  const { disposition, replicas } = viewForClient(intercept, registry);
  return {
    ...{ handle, sinceMs, disposition, replicas },
    sessionHandle: registry.session(sessionId)?.handle ?? '',
    holder: spec.client,
    namespace: spec.namespace,
    workload: spec.agent,
    protocol: spec.protocol,
    port: spec.containerPort,
    localPort: spec.targetPort,
    filter: filterInWords(spec),
    mirror: spec.mirror,
    droppedCopies: intercepts.droppedCopies.get(handle) ?? 0,
  };
}

function backendStatus(backend: BackendRecord, { registry, sessions }: ManagerState): StatusReply['backends'][number] {
  const { handle, sessionId, hostname, holder, localPort, tlsPort, sinceMs } = backend;
  const { handle: sessionHandle = '', user = '', namespace = '' } = registry.session(sessionId) ?? {};
  const doubted = isDoubted(sessions.find(sessionId));
  return { handle, sessionHandle, hostname, holder, user, namespace, localPort, tlsPort, doubted, sinceMs };
}

/** What lies within the viewer's scopes, with the live figures of this replica's sessions only. */
function knownStatus(state: ManagerState, viewer: Identity): StatusReply {
  const { registry, sessions, sinceMs } = state;
  return {
    version: VERSION,
    sinceMs,
    sessions: [...registry.sessions()]
      .filter(({ namespace, agent }) => inScope(viewer, namespace, agent?.name))
      .map((record) => sessionStatus(record, sessions)),
    intercepts: [...registry.intercepts()]
      .filter(({ spec }) => inScope(viewer, spec.namespace, spec.agent))
      .map((intercept) => interceptStatus(intercept, state)),
    backends: [...registry.backends()]
      .map((backend) => backendStatus(backend, state))
      .filter(({ namespace }) => inScope(viewer, namespace)),
  };
}

/** The same, cut down to what this replica holds. */
export function ownStatus(state: ManagerState, viewer: Identity): StatusReply {
  const known = knownStatus(state, viewer);
  const own = new Set([...state.sessions.all()].map(({ record }) => record.handle));
  return {
    ...known,
    sessions: known.sessions.filter(({ handle }) => own.has(handle)),
    intercepts: known.intercepts.filter(({ sessionHandle }) => own.has(sessionHandle)),
    backends: known.backends.filter(({ sessionHandle }) => own.has(sessionHandle)),
  };
}

/** Each other replica that answers fills in the live figures of its own sessions. */
export async function statusOf(state: ManagerState, viewer: Identity): Promise<StatusReply> {
  const asked = state.peers.others().map((url) => state.peers.ask(url, ReplicaService.Describe, {}).catch(() => []));
  const replies = (await Promise.all(asked)).flat();
  const known = knownStatus(state, viewer);
  function completed<T extends { handle: string }>(rowsOf: (reply: StatusReply) => T[]): T[] {
    const told = new Map(replies.flatMap(rowsOf).map((row) => [row.handle, row]));
    return rowsOf(known).map((row) => told.get(row.handle) ?? row);
  }
  return {
    ...known,
    sessions: completed(({ sessions }) => sessions),
    intercepts: completed(({ intercepts }) => intercepts),
    backends: completed(({ backends }) => backends),
  };
}
