import type { AgentInfo, Disposition, InterceptSpec } from '../src/rpc/messages.js';

export interface SessionRecord {
  /** Whoever knows it can speak for the session, so it is never shown or logged. */
  readonly id: string;
  /** What is shown instead. */
  readonly handle: string;
  /** The client's name, or the agent's pod. */
  readonly name: string;
  /** The user of its token, or empty. */
  readonly user: string;
  /** The id of its token, if the manager has tokens. */
  readonly tokenId?: string;
  readonly namespace: string;
  readonly product: string;
  readonly version: string;
  /** A digest of the secret that tells one running process from another, or empty. */
  readonly instance: string;
  readonly remote: string;
  /** The URL of the manager that holds it, as other replicas reach that. */
  readonly replica: string;
  readonly sinceMs: number;
  /** Absent for a client. */
  readonly agent?: AgentInfo;
}

export type AgentRecord = SessionRecord & { readonly agent: AgentInfo };

/** What one agent said of an intercept. */
export interface Review {
  readonly disposition: Disposition;
  readonly message: string;
  readonly environment: Record<string, string>;
}

export interface InterceptRecord {
  /** `<client session>:<name>`. */
  readonly id: string;
  readonly handle: string;
  readonly sessionId: string;
  /** What it takes for itself. No two intercepts have the same claim. */
  readonly claim: string;
  readonly spec: InterceptSpec;
  readonly sinceMs: number;
  /** By agent session. */
  readonly reviews: Readonly<Record<string, Review>>;
}

/** One client's share of an exposed name. */
export interface BackendRecord {
  readonly handle: string;
  readonly sessionId: string;
  /** Its client's own name for it. */
  readonly name: string;
  /** Folded, and perhaps a wildcard. Any number of backends may have the same. */
  readonly hostname: string;
  readonly holder: string;
  readonly localPort: number;
  readonly tlsPort: number;
  readonly sinceMs: number;
}

/** Sessions, intercepts and backends. Reads come from a local view, which has a write once that has resolved. */
export interface Registry {
  /** Known to all managers that share this registry, and to nobody else. */
  readonly secret: string;
  sessions(): Iterable<SessionRecord>;
  session(id: string): SessionRecord | undefined;
  sessionsOfInstance(instance: string): SessionRecord[];
  /** Of the managers that hold a session. */
  replicaUrls(): string[];
  agentsIn(namespace: string): AgentRecord[];
  agentsOf(namespace: string, workload: string): AgentRecord[];
  /** Oldest first. */
  agentsAt(podIp: string): AgentRecord[];
  intercepts(): Iterable<InterceptRecord>;
  intercept(id: string): InterceptRecord | undefined;
  interceptsOf(sessionId: string): InterceptRecord[];
  interceptsOn(namespace: string, workload: string): InterceptRecord[];
  backends(): Iterable<BackendRecord>;
  backendsOf(sessionId: string): BackendRecord[];
  addSession(session: SessionRecord): Promise<void>;
  /** Its intercepts, its backends and its reviews go with it. */
  removeSession(id: string): Promise<void>;
  /** Adds the intercept unless its id or its claim is taken, and gives the one that holds it. It needs its session. */
  claim(intercept: InterceptRecord): Promise<InterceptRecord>;
  removeIntercept(id: string): Promise<void>;
  /** Does nothing if the intercept or the agent has gone. */
  review(interceptId: string, agentSessionId: string, review: Review): Promise<void>;
  /** It needs its session. */
  addBackend(backend: BackendRecord): Promise<void>;
  removeBackend(handle: string): Promise<void>;
  /** Calls the listener after each change under one of the topics, or of any kind. Returns the function that unsubscribes. */
  watch(listener: () => void, topics?: readonly string[]): () => void;
}
