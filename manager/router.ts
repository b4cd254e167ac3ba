import { inScope } from '../src/auth/identity.js';
import type { Resolver } from '../src/dns/resolver.js';
import { toTowlineError, TowlineError } from '../src/errors/towline-error.js';
import { requireRoom } from '../src/limits/limits.js';
import { MEASURE_FLAGS, type LimitOptions } from '../src/limits/options.js';
import { noteRefusal } from '../src/limits/refusals.js';
import { auditRefusal } from '../src/log/audit.js';
import type { Logger } from '../src/log/logger.js';
import type { Address } from '../src/net/address.js';
import type { Caller } from '../src/rpc/peer.js';
import { DialRules, type DialRuleOptions } from '../src/rules/dial-rules.js';
import { auditDial, BoundedDials, targetOf } from '../src/session/bounded-dials.js';
import { protocolNamed } from '../src/session/names.js';
import { OpenWork } from '../src/session/open-work.js';
import type { TtlOptions } from '../src/session/ttl.js';
import { ignore } from '../src/time/abort.js';
import { BidiPipe } from '../src/tunnel/bidi-pipe.js';
import type { Channel } from '../src/tunnel/channel.js';
import { ConnID } from '../src/tunnel/conn-id.js';
import { runTraced } from '../src/tunnel/dial-wait-loop.js';
import { rejectDial } from '../src/tunnel/dialer.js';
import type { StreamInfo } from '../src/tunnel/handshake.js';
import { readSession } from '../src/tunnel/message.js';
import { acceptStream, DEFAULT_HANDSHAKE_TIMEOUT_MS } from '../src/tunnel/open-stream.js';
import type { CounterProbe } from '../src/tunnel/probe.js';
import type { Stream } from '../src/tunnel/stream.js';
import { serves } from './intercept-view.js';
import type { DialingSession, LiveSession } from './live-session.js';
import type { AgentRecord, Registry } from './registry.js';
import type { Sessions } from './sessions.js';
import type { Traffic } from './traffic.js';
import { isAgent, requireAgents } from './workloads.js';

export interface RouterOptions extends TtlOptions, LimitOptions, DialRuleOptions {
  readonly registry: Registry;
  readonly sessions: Sessions;
  readonly traffic: Traffic;
  readonly logger: Logger;
  readonly resolver: Resolver;
}

/** Decides where each tunnel goes: to a dial of the manager's own, to an agent, or to a client that intercepts. */
export class Router {
  readonly tunnels = new OpenWork();
  /** Where this manager listens. */
  readonly ownAddresses: Address[] = [];
  readonly #rules = new WeakMap<LiveSession, DialRules>();
  readonly #dials = new WeakMap<LiveSession, BoundedDials>();
  #turn = 0;

  constructor(private readonly options: RouterOptions) {
    // A rule that cannot be read must fail the start, and not the first dial.
    new DialRules(options);
  }

  async accept(channel: Channel, caller: Caller): Promise<void> {
    const { sessions, handshakeTimeoutMs, logger } = this.options;
    let stream: Stream | undefined;
    try {
      let session!: LiveSession;
      const admit = ({ sessionId }: StreamInfo): void => void (session = sessions.require(sessionId, caller));
      stream = await acceptStream(channel, { handshakeTimeoutMs, admit });
      caller.peer.admit();
      if (!session.switchboard.takeAnswer(stream)) this.tunnels.track(this.#serve(session, stream));
    } catch (cause) {
      const error = toTowlineError(cause);
      stream?.refuse(error);
      if (error.code === 'timeout') noteRefusal(MEASURE_FLAGS.handshakeTimeoutMs, error.message, logger);
      if (!caller.peer.signal.aborted) auditRefusal(logger, error, { call: 'Tunnel', remote: caller.peer.remote });
    }
  }

  async #serve(session: LiveSession, stream: Stream): Promise<void> {
    const { record } = session;
    try {
      this.requireTunnelRoom(session);
      await session.streams.during(stream, () =>
        isAgent(record) ? this.#toClient(record, stream) : this.#fromClient(session, stream),
      );
    } catch (cause) {
      const error = toTowlineError(cause);
      this.#noteDial(session, stream, error);
      rejectDial(stream, error);
    }
  }

  /** Serves a tunnel that another replica has routed to one of this one's sessions. */
  relay(stream: Stream): void {
    const { sessions, registry, traffic } = this.options;
    const [dialerId = '', askerId = ''] = stream.sessionId.split(' ');
    const session = sessions.find(dialerId);
    if (!session) return rejectDial(stream, new TowlineError('unavailable', 'that session has ended'));
    const { host, traceParent } = stream.extensions;
    const asker = registry.session(askerId);
    const { egress, ingress } = asker ? traffic.probesFor(asker, session) : session.bytes;
    const probes = session.record.agent ? [] : [egress, ingress];
    // The replica that routed it counts the dial.
    const joined = this.#join(
      stream,
      session,
      { ...infoOf(stream), extensions: { host, traceParent } },
      probes,
      ignore,
    );
    this.tunnels.track(joined.catch((error: unknown) => rejectDial(stream, toTowlineError(error))));
  }

  requireTunnelRoom({ streams, switchboard }: DialingSession): void {
    requireRoom(this.options, 'maxTunnels', streams.size + switchboard.pendingCount);
  }

  #noteDial({ record }: LiveSession, stream: Stream, error?: TowlineError): void {
    this.options.traffic.countDial(error);
    auditDial(this.options.logger, stream, error, { session: record.handle, name: record.name });
  }

  async #fromClient(client: LiveSession, stream: Stream): Promise<void> {
    const { ingress, egress } = client.bytes;
    const agent = this.#agentFor(client, stream);
    const rules = this.#rulesFor(client);
    if (agent) return this.#join(stream, agent, await requestFor(agent, stream, rules), [ingress, egress]);
    const dials = this.#dials.get(client) ?? new BoundedDials(this.options);
    this.#dials.set(client, dials);
    const dialer = dials.dialer(stream, {
      resolve: rules.resolve,
      received: ingress,
      sent: egress,
      onDial: (error) => this.#noteDial(client, stream, error),
    });
    const { traceParent } = stream.extensions;
    await runTraced(dialer, stream.id, traceParent ? { traceparent: traceParent } : undefined);
  }

  /** The rules are the same for all, but a short name is one of the client's namespace. */
  #rulesFor(client: LiveSession): DialRules {
    const { options } = this;
    const rules =
      this.#rules.get(client) ??
      new DialRules(options, () => this.ownAddresses, options.resolver.forDials(client.record.namespace));
    this.#rules.set(client, rules);
    return rules;
  }

  /** The agent that is to dial, if any. Replicas take turns. */
  #agentFor(client: LiveSession, { id, extensions: { via, host } }: Stream): DialingSession | undefined {
    const { registry, sessions } = this.options;
    if (via) {
      const replicas = requireAgents(registry, client.identity, client.record.namespace, via);
      return sessions.reach(replicas[this.#turn++ % replicas.length]?.id ?? '');
    }
    if (host) return undefined;
    const agent = sessions.reach(registry.agentsAt(ConnID.destination(id).host).at(-1)?.id ?? '');
    return agent && inScope(client.identity, agent.record.namespace, agent.record.agent?.name) ? agent : undefined;
  }

  async #toClient(agent: AgentRecord, stream: Stream): Promise<void> {
    const { registry, sessions, traffic } = this.options;
    const clientId = await this.#readClientId(stream);
    if (clientId === undefined) return;
    const { host, port } = ConnID.destination(stream.id);
    const isOffered = registry
      .interceptsOf(clientId)
      .some(
        (intercept) =>
          serves(agent, intercept) &&
          intercept.spec.targetHost === host &&
          intercept.spec.targetPort === port &&
          protocolNamed(intercept.spec.protocol) === ConnID.protocol(stream.id),
      );
    const client = sessions.reach(clientId);
    if (!client || !isOffered) throw new TowlineError('denied', 'that client has no such intercept');
    const { ingress, egress } = traffic.probesFor(agent, client);
    const request = { ...infoOf(stream), extensions: { traceParent: stream.extensions.traceParent } };
    await this.#join(stream, client, request, [egress, ingress]);
  }

  /** An agent's first message names the client. Without one, the stream is refused. */
  async #readClientId(stream: Stream): Promise<string | undefined> {
    const { handshakeTimeoutMs = DEFAULT_HANDSHAKE_TIMEOUT_MS } = this.options;
    const giveUp = (): void => stream.refuse(new TowlineError('timeout', 'no Session message in time'));
    const timer = setTimeout(giveUp, handshakeTimeoutMs);
    try {
      const first = await stream.receive();
      return first && readSession(first);
    } catch (error) {
      stream.refuse(toTowlineError(error, 'no Session message'));
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Has `dialer` dial, and pipes the two streams together. The probes count from the asker, then to it. */
  async #join(
    asker: Stream,
    dialer: DialingSession,
    request: StreamInfo,
    probes: CounterProbe[],
    onDial = this.options.traffic.countDial,
  ): Promise<void> {
    this.requireTunnelRoom(dialer);
    const answer = await dialer.switchboard.call(request);
    const [probeA, probeB] = probes;
    const pipe = new BidiPipe(asker, answer, { probeA, probeB, onDial });
    await dialer.streams.during(answer, () => {
      pipe.start();
      return pipe.done;
    });
  }
}

function infoOf({ id, sessionId, dialTimeoutMs, roundTripLatencyMs }: Stream): StreamInfo {
  return { id, sessionId, dialTimeoutMs, roundTripLatencyMs };
}

/**
 * A Towline agent that the client asked for judges the dial by its own rules. The manager's apply to a pod IP, and
 * for Telepresence's agent, which has none and takes no names.
 */
async function requestFor(agent: DialingSession, stream: Stream, rules: DialRules): Promise<StreamInfo> {
  const { via, host, traceParent } = stream.extensions;
  if (via && agent.isTowline) return { ...infoOf(stream), extensions: { host, traceParent } };
  const protocol = protocolNamed(ConnID.protocol(stream.id));
  const target = targetOf(stream);
  const [ip = ''] = await rules.resolve(target, protocol);
  const id = host ? ConnID.of(protocol, ConnID.source(stream.id), { ...target, host: ip }) : stream.id;
  return { ...infoOf(stream), id, extensions: { traceParent } };
}
