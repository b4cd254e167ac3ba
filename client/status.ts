import type { PathStatus } from '../src/link/link.js';
import type { Protocol } from '../src/net/address.js';
import type { Disposition, StatusReply } from '../src/rpc/messages.js';
import { ControlService } from '../src/rpc/services.js';
import { protocolNamed } from '../src/session/names.js';
import { askManager } from './ask-manager.js';
import type { ManagerAccess, Replica } from './options.js';

export interface WorkloadPort {
  readonly protocol: Protocol;
  readonly listenPort: number;
  readonly appPort: number;
}

export interface SessionStatus {
  /** A short name for the session, which opens nothing. */
  readonly handle: string;
  readonly role: 'client' | 'agent';
  /** The client's name, or the agent's pod. */
  readonly name: string;
  /** The user of its token, where tokens are on. */
  readonly user?: string;
  readonly namespace: string;
  readonly workload?: string;
  readonly product: string;
  readonly version: string;
  readonly remote: string;
  /** An ISO 8601 time, as is every `since`. */
  readonly since: string;
  /** Absent, as is `phi`, for a peer that sends no heartbeats. */
  readonly roundTripMs?: number;
  /** How suspect its silence is. At 8 the session is ended. */
  readonly phi?: number;
  /** True while its link is down, and may yet resume. */
  readonly away: boolean;
  /** For a bond or a KCP link. */
  readonly paths: readonly PathStatus[];
  readonly tunnels: number;
  readonly ingressBytes: number;
  readonly egressBytes: number;
  readonly ports: readonly WorkloadPort[];
}

export interface InterceptStatus {
  readonly handle: string;
  /** The handle of its client's session. */
  readonly session: string;
  readonly holder: string;
  readonly namespace: string;
  readonly workload: string;
  readonly protocol: Protocol;
  readonly appPort: number;
  readonly localPort: number;
  /** In words. Absent for a whole port. */
  readonly filter?: string;
  readonly mirror: boolean;
  /** For a mirror: the connections, requests or datagrams that it did not get whole. */
  readonly droppedCopies?: number;
  readonly state: 'active' | 'waiting' | 'no-agent' | 'error';
  readonly replicas: readonly Replica[];
  readonly since: string;
}

/** One client's share of an exposed name. */
export interface BackendStatus {
  readonly handle: string;
  /** The handle of its client's session. */
  readonly session: string;
  readonly hostname: string;
  readonly holder: string;
  /** The user of its token, where tokens are on. */
  readonly user?: string;
  readonly namespace: string;
  readonly localPort: number;
  readonly tlsPort: number;
  /** Doubted while its client is silent, when the gateway passes it over. */
  readonly health: 'healthy' | 'doubted';
  readonly since: string;
}

export interface Status {
  readonly version: string;
  readonly since: string;
  readonly sessions: readonly SessionStatus[];
  readonly intercepts: readonly InterceptStatus[];
  /** Sorted by host name. */
  readonly backends: readonly BackendStatus[];
}

const STATES: Partial<Record<Disposition, InterceptStatus['state']>> = {
  ACTIVE: 'active',
  WAITING: 'waiting',
  NO_AGENT: 'no-agent',
};

const isoTime = (ms: number): string => new Date(ms).toISOString();
const twoDecimals = (value: number | undefined): number | undefined => value && Math.round(value * 100) / 100;

function sessionStatus(session: StatusReply['sessions'][number]): SessionStatus {
  const { handle, name, namespace, product, version, remote, tunnels, ingressBytes, egressBytes } = session;
  return {
    ...{ handle, role: session.role === 'agent' ? 'agent' : 'client', name, user: session.user || undefined },
    ...{ namespace, workload: session.workload || undefined, product, version, remote },
    since: isoTime(session.sinceMs),
    roundTripMs: twoDecimals(session.roundTripMs),
    phi: twoDecimals(session.phi),
    away: session.isAway,
    paths: session.paths,
    ...{ tunnels, ingressBytes, egressBytes },
    ports: session.ports.map((port) => ({ ...port, protocol: protocolNamed(port.protocol) })),
  };
}

function interceptStatus(intercept: StatusReply['intercepts'][number]): InterceptStatus {
  const { handle, sessionHandle: session, holder, namespace, workload, port: appPort, localPort } = intercept;
  return {
    ...{
      handle,
      session,
      holder,
      namespace,
      workload,
      protocol: protocolNamed(intercept.protocol),
      appPort,
      localPort,
    },
    filter: intercept.filter || undefined,
    mirror: intercept.mirror,
    droppedCopies: intercept.mirror ? intercept.droppedCopies : undefined,
    state: STATES[intercept.disposition] ?? 'error',
    replicas: intercept.replicas.map(({ podName, active }) => ({ name: podName, active })),
    since: isoTime(intercept.sinceMs),
  };
}

function backendStatus(backend: StatusReply['backends'][number]): BackendStatus {
  const { handle, sessionHandle: session, hostname, holder, namespace, localPort, tlsPort } = backend;
  return {
    ...{ handle, session, hostname, holder, user: backend.user || undefined, namespace, localPort, tlsPort },
    health: backend.doubted ? 'doubted' : 'healthy',
    since: isoTime(backend.sinceMs),
  };
}

/** The manager's sessions, intercepts and exposed names. */
export async function getStatus(access: ManagerAccess): Promise<Status> {
  const { version, sinceMs, sessions, intercepts, backends } = await askManager(access, ControlService.Status, {});
  return {
    version,
    since: isoTime(sinceMs),
    sessions: sessions.map(sessionStatus),
    intercepts: intercepts.map(interceptStatus),
    backends: backends.map(backendStatus).sort((a, b) => a.hostname.localeCompare(b.hostname, 'en')),
  };
}
