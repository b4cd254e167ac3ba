import { RCode, toDnsAnswer, withoutRecords, type DnsAnswer } from '../src/dns/records.js';
import type { Resolver } from '../src/dns/resolver.js';
import type { DnsRequest } from '../src/rpc/messages.js';
import { ReplicaService } from '../src/rpc/services.js';
import { onAbort, settlesWithin } from '../src/time/abort.js';
import { AsyncQueue } from '../src/time/async-queue.js';
import { deferred, type Deferred } from '../src/time/deferred.js';
import { serves } from './intercept-view.js';
import type { LiveSession } from './live-session.js';
import type { AgentRecord, Registry } from './registry.js';
import type { Peers } from './replicas/peers.js';

const AGENT_WAIT_MS = 2000;
const MAX_PENDING_QUESTIONS = 1024;
/** Less than the resolver takes, so that one client's slow names leave room for the others'. */
export const MAX_QUESTIONS_PER_CLIENT = 256;

interface Line {
  readonly requests: AsyncQueue<DnsRequest>;
  readonly pending: Map<string, Deferred<DnsAnswer>>;
}

const keyOf = ({ session, name, type }: DnsRequest): string => `${session?.sessionId} ${type} ${name}`;

/** Answers a client's questions as the workload that it intercepts would get them answered, or else as the manager. */
export class DnsRelay {
  readonly #lines = new Map<string, Line>();
  readonly #open = new WeakMap<LiveSession, number>();

  constructor(
    private readonly registry: Registry,
    private readonly resolver: Resolver,
    private readonly peers: Peers,
  ) {}

  watch(agent: LiveSession, signal: AbortSignal): AsyncIterable<DnsRequest> {
    const line: Line = { requests: new AsyncQueue(2 * MAX_PENDING_QUESTIONS), pending: new Map() };
    this.#lines.set(agent.id, line);
    onAbort(signal, () => {
      line.requests.end();
      if (this.#lines.get(agent.id) === line) this.#lines.delete(agent.id);
    });
    return line.requests;
  }

  takeAnswer(agent: LiveSession, request: DnsRequest, answer: DnsAnswer): void {
    this.#lines.get(agent.id)?.pending.get(keyOf(request))?.resolve(answer);
  }

  async lookup(client: LiveSession, request: DnsRequest): Promise<DnsAnswer> {
    const open = (): number => this.#open.get(client) ?? 0;
    if (open() >= MAX_QUESTIONS_PER_CLIENT) return toDnsAnswer(withoutRecords(RCode.ServerFailure));
    this.#open.set(client, open() + 1);
    return this.#answer(client, request).finally(() => this.#open.set(client, open() - 1));
  }

  async askOwnAgent(request: DnsRequest): Promise<DnsAnswer | undefined> {
    const lines = this.#agentsFor(request).map(({ id }) => this.#lines.get(id));
    const line = lines.find((each) => each && each.pending.size < MAX_PENDING_QUESTIONS);
    return line && ask(line, request);
  }

  async #answer(client: LiveSession, request: DnsRequest): Promise<DnsAnswer> {
    const agents = this.#agentsFor(request);
    const elsewhere = agents.some((agent) => this.peers.isOwn(agent)) ? undefined : agents[0]?.replica;
    const fromAgent = elsewhere
      ? await this.peers.ask(elsewhere, ReplicaService.AskAgent, request).catch(() => undefined)
      : await this.askOwnAgent(request);
    return fromAgent ?? toDnsAnswer(await this.resolver.lookup(request.name, request.type, client.record.namespace));
  }

  #agentsFor({ session }: DnsRequest): AgentRecord[] {
    return this.registry.interceptsOf(session?.sessionId ?? '').flatMap((intercept) => {
      const { namespace, agent: workload } = intercept.spec;
      return this.registry.agentsOf(namespace, workload).filter((agent) => serves(agent, intercept));
    });
  }
}

async function ask({ requests, pending }: Line, request: DnsRequest): Promise<DnsAnswer | undefined> {
  const key = keyOf(request);
  const answer = pending.get(key) ?? deferred<DnsAnswer>();
  if (!pending.has(key)) requests.push(request);
  pending.set(key, answer);
  const answered = await settlesWithin(answer.promise, AGENT_WAIT_MS);
  if (pending.get(key) === answer) pending.delete(key);
  return answered ? answer.promise : undefined;
}
