import { toTowlineError, TowlineError } from '../src/errors/towline-error.js';
import { canonicalFilter, type Filter } from '../src/filter/filter.js';
import { parsePort, type Protocol } from '../src/net/address.js';
import type { InterceptInfo } from '../src/rpc/messages.js';
import { ManagerService } from '../src/rpc/services.js';
import type { ManagerSession } from '../src/session/session-keeper.js';
import { abortReason, ignore, onAbort, pause, settlesWithin, whenAborted } from '../src/time/abort.js';
import { Backoff } from '../src/time/backoff.js';
import { deferred } from '../src/time/deferred.js';
import { formatDuration } from '../src/time/duration.js';
import { childScope } from '../src/time/scope.js';
import { toNanoseconds } from '../src/tunnel/handshake.js';
import { DEFAULT_DIAL_TIMEOUT_MS, DEFAULT_ROUND_TRIP_LATENCY_MS } from '../src/tunnel/open-stream.js';
import type { ClientContext } from './context.js';
import { LOCAL_HOST } from './local-ports.js';
import type { Replica } from './options.js';
import { MAX_WORKLOAD_POLL_MS, waitForWorkload } from './workload-wait.js';

/** Longer than it takes the manager to drop an agent that has gone silent. */
const ACTIVATION_TIMEOUT_MS = 15_000;
const REMOVAL_WAIT_MS = 500;

export interface InterceptOptions {
  readonly workload: string;
  /** With no `appPort`, it is the one with the same number as `localPort`, or else the workload's only port. */
  readonly ports: readonly { readonly protocol?: Protocol; readonly localPort: number; readonly appPort?: number }[];
  /** Let the app answer when nothing listens on the local port. By default the caller gets a reset. */
  readonly fallback?: boolean;
  /** Take only these HTTP requests, and leave the rest to the app and to others. */
  readonly filter?: Filter;
  /** Take a copy, while the app answers. */
  readonly mirror?: boolean;
}

export interface InterceptedPort {
  readonly protocol: Protocol;
  readonly localPort: number;
  readonly appPort: number;
}

export interface Intercept {
  readonly workload: string;
  readonly ports: readonly InterceptedPort[];
  /** As they are now. Empty while there is no session. */
  readonly replicas: readonly Replica[];
  /** The variables that the agent shares, unfiltered: some, such as PATH, must not be applied here. */
  readonly environment: Readonly<Record<string, string>>;
  /** Resolves when it has ended: with the reason, if someone else ended it. */
  readonly closed: Promise<TowlineError | undefined>;
  /** Gives the ports back to the app. Open connections go on until they are quiet. */
  close(): Promise<void>;
}

interface Claim {
  readonly name: string;
  port: InterceptedPort;
  /** The session that holds it. */
  heldIn?: ManagerSession;
}

let claimCount = 0;

/** An intercept that is made again in each new session, until it is closed. */
export class HeldIntercept implements Intercept {
  readonly workload: string;
  replicas: readonly Replica[] = [];
  environment: Readonly<Record<string, string>> = {};
  readonly #claims: Claim[];
  readonly #scope: AbortController;
  readonly #active = deferred();
  #wasActive = false;

  constructor(
    private readonly context: ClientContext,
    private readonly options: InterceptOptions,
  ) {
    if (options.ports.length === 0) throw new TowlineError('invalid', 'an intercept needs a port; give --port LOCAL');
    canonicalFilter(options.filter);
    this.workload = options.workload;
    this.#claims = options.ports.map(({ protocol = 'tcp', localPort, appPort = 0 }) => ({
      name: `intercept-${++claimCount}`,
      port: { protocol, localPort: parsePort(String(localPort)), appPort: parsePort(String(appPort), 0) },
    }));
    this.#scope = childScope(context.closing);
    this.#active.promise.catch(ignore);
  }

  get ports(): InterceptedPort[] {
    return this.#claims.map(({ port }) => port);
  }

  get closed(): Promise<TowlineError | undefined> {
    return whenAborted(this.signal).then((reason) => (reason.code === 'aborted' ? undefined : reason));
  }

  get signal(): AbortSignal {
    return this.#scope.signal;
  }

  /** Resolves once every replica has every port. */
  async start(): Promise<void> {
    await waitForWorkload(this.context, this.workload);
    await this.context.direct?.use(this.workload);
    for (const { protocol, localPort: port } of this.ports) {
      const outcome = this.options.mirror
        ? 'the copy was dropped'
        : this.options.fallback
          ? 'the app answered instead'
          : 'or add --fallback to let the app answer';
      const hint = `nothing listens on local port ${port}; start your server there (${outcome})`;
      onAbort(this.signal, this.context.localPorts.offer({ protocol, port, hint }));
    }
    this.#hold().catch(this.#active.reject);
    if (await settlesWithin(this.#active.promise, ACTIVATION_TIMEOUT_MS)) return this.#active.promise;
    const waited = formatDuration(ACTIVATION_TIMEOUT_MS);
    throw new TowlineError(
      'timeout',
      `not every agent of ${this.workload} took the intercept in ${waited}; see their logs`,
    );
  }

  /** Takes in what the manager says of this session's intercepts. */
  update(all: readonly InterceptInfo[]): void {
    const own = this.#claims.map(({ name }) => all.find(({ spec }) => spec?.name === name));
    const refused = own.find((info) => info && !['ACTIVE', 'WAITING', 'NO_AGENT'].includes(info.disposition));
    if (refused)
      this.#active.reject(new TowlineError('invalid', `the agent refused: ${refused.message || refused.disposition}`));
    own.forEach((info, index) => this.#learnPort(this.#claims[index], info));
    const replicas = replicasOf(own);
    const changed = JSON.stringify(replicas) !== JSON.stringify(this.replicas);
    this.replicas = replicas;
    if (this.#wasActive && changed && this.context.keeper.current && !this.signal.aborted) {
      this.context.options.onEvent?.({ event: 'replicas', workload: this.workload, replicas });
    }
    if (own.every((info) => info?.disposition === 'ACTIVE') && replicas.every(({ active }) => active)) {
      this.environment = own[0]?.environment ?? {};
      this.#wasActive = true;
      this.#active.resolve();
    }
  }

  /** If one port is kicked, all go. */
  kicked(name: string, reason: TowlineError): void {
    if (this.#claims.some((claim) => claim.name === name)) this.#endWith(reason);
  }

  async close(): Promise<void> {
    this.#scope.abort(new TowlineError('aborted', 'the intercept was closed'));
    const removals = this.#claims.map(async (claim) => {
      const { name, heldIn } = claim;
      claim.heldIn = undefined;
      await heldIn?.connection.unary(ManagerService.RemoveIntercept, {
        session: { sessionId: heldIn.sessionId },
        name,
      });
    });
    await settlesWithin(Promise.allSettled(removals), REMOVAL_WAIT_MS);
  }

  #endWith(reason: TowlineError): void {
    this.#scope.abort(reason);
    void this.close();
  }

  #learnPort(claim: Claim | undefined, info: InterceptInfo | undefined): void {
    if (claim && info?.spec) claim.port = { ...claim.port, appPort: info.spec.containerPort };
  }

  /** A refusal ends only the first attempt. Later, the agents may be yet to come back, or the holder about to leave. */
  async #hold(): Promise<never> {
    const backoff = new Backoff(MAX_WORKLOAD_POLL_MS);
    let lastReason: string | undefined;
    while (!this.signal.aborted) {
      const session = await this.context.keeper.whenConnected(this.signal);
      try {
        for (const claim of this.#claims) await this.#create(claim, session);
        backoff.reset();
        lastReason = undefined;
        await whenAborted(childScope(session.signal, this.signal).signal);
      } catch (cause) {
        const error = toTowlineError(cause);
        if (error.code === 'kicked') this.#endWith(error);
        if (this.signal.aborted) break;
        const reason = error.message;
        if (session.signal.aborted || session.connection.signal.aborted) lastReason = reason;
        else if (!this.#wasActive) throw cause;
        if (reason !== lastReason) {
          this.context.options.onEvent?.({ event: 'intercept-waiting', workload: this.workload, reason });
        }
        lastReason = reason;
        await pause(backoff.nextMs(), this.signal);
      }
    }
    throw abortReason(this.signal);
  }

  async #create(claim: Claim, session: ManagerSession): Promise<void> {
    if (claim.heldIn === session || this.signal.aborted) return;
    const { protocol, localPort, appPort } = claim.port;
    const interceptSpec = {
      name: claim.name,
      agent: this.workload,
      mechanism: 'tcp',
      targetHost: LOCAL_HOST,
      targetPort: localPort,
      containerPort: appPort,
      portIdentifier: appPort ? String(appPort) : '',
      protocol: protocol.toUpperCase(),
      dialTimeout: toNanoseconds(DEFAULT_DIAL_TIMEOUT_MS),
      roundtripLatency: toNanoseconds(DEFAULT_ROUND_TRIP_LATENCY_MS),
      fallback: this.options.fallback,
      filter: canonicalFilter(this.options.filter),
      mirror: this.options.mirror,
    };
    // Set first, so that a `close` in the meantime removes it too.
    claim.heldIn = session;
    try {
      await session.connection.unary(ManagerService.CreateIntercept, {
        session: { sessionId: session.sessionId },
        interceptSpec,
      });
    } catch (error) {
      claim.heldIn = undefined;
      throw error;
    }
  }
}

/** A replica is active when it has each of the ports that it serves. Pods that share a name are told apart by order. */
function replicasOf(intercepts: readonly (InterceptInfo | undefined)[]): Replica[] {
  const replicas = new Map<string, Replica>();
  for (const info of intercepts) {
    const seen = new Map<string, number>();
    for (const { podName: name, active } of info?.replicas ?? []) {
      const key = `${seen.set(name, (seen.get(name) ?? 0) + 1).get(name)} ${name}`;
      replicas.set(key, { name, active: active && (replicas.get(key)?.active ?? true) });
    }
  }
  return [...replicas.values()];
}
