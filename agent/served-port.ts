import type { Wire } from '../src/bytes/wire.js';
import { TowlineError } from '../src/errors/towline-error.js';
import { flowLimitsOf } from '../src/limits/options.js';
import type { Logger } from '../src/log/logger.js';
import type { Address, Protocol } from '../src/net/address.js';
import { listenForWires, type WireListener } from '../src/net/listen-wires.js';
import type { OpenWork } from '../src/session/open-work.js';
import { udpTtlOf } from '../src/session/ttl.js';
import { App } from './app.js';
import { Caller } from './caller.js';
import { handOff, type Route } from './handoff.js';
import type { AgentOptions, AgentPort } from './options.js';

const SWEEP_EVERY_MS = 50;

export interface PortContext extends AgentOptions {
  readonly logger: Logger;
  readonly connections: OpenWork;
}

/** One port that the agent stands in front of. Each new caller goes to its owner: an intercept, or else the app. */
export class ServedPort {
  readonly protocol: Protocol;
  readonly appPort: number;
  readonly #app: App;
  /** Each caller, and the intercept that it came in under. */
  readonly #callers = new Map<Caller, string | undefined>();
  /** The callers of earlier owners. */
  #leftovers = new Set<Caller>();
  #listener: WireListener | undefined;
  #route: Route | undefined;
  #sweeper: NodeJS.Timeout | undefined;

  private constructor(
    port: AgentPort,
    private readonly context: PortContext,
    public address: Address,
  ) {
    this.protocol = port.protocol;
    this.appPort = port.appPort;
    this.#app = new App(port.protocol, port.appPort, flowLimitsOf(context));
  }

  static async listen(port: AgentPort, context: PortContext): Promise<ServedPort> {
    const served = new ServedPort(port, context, port.listen);
    served.#listener = await listenForWires(port.protocol, port.listen, flowLimitsOf(context), (wire, from) =>
      served.#accept(wire, from),
    );
    served.address = served.#listener.address;
    return served;
  }

  setRoute(route: Route | undefined): void {
    const changed = route?.id !== this.#route?.id;
    this.#route = route;
    if (!changed) return;
    const { protocol, appPort } = this;
    const port = { protocol, appPort };
    this.context.onEvent?.(
      route ? { event: 'intercepted', ...port, client: route.client } : { event: 'released', ...port },
    );
    this.#listener?.startAfresh();
    this.#dismissOnceQuiet([...this.#callers].filter(([, owner]) => owner !== route?.id).map(([caller]) => caller));
  }

  /** Takes no more callers, and closes those that there are once they are quiet. */
  stopListening(): void {
    // A UDP flow has no end to wait for.
    if (this.protocol === 'udp') this.resetCallers();
    else this.#dismissOnceQuiet([...this.#callers.keys()]);
    this.#listener?.close();
    this.#listener = undefined;
  }

  resetCallers(): void {
    clearInterval(this.#sweeper);
    for (const caller of this.#callers.keys()) caller.reset(new TowlineError('aborted', 'the agent has stopped'));
  }

  #accept(wire: Wire, from: Address): void {
    const caller = new Caller(wire, this.protocol === 'tcp');
    this.#callers.set(caller, this.#route?.id);
    this.context.connections.track(this.#serve(caller, from));
  }

  async #serve(caller: Caller, from: Address): Promise<void> {
    const { protocol, appPort, context } = this;
    const stopExpiry = protocol === 'udp' ? expireWhenIdle(caller, udpTtlOf(context)) : undefined;
    const handback = this.#route ? await handOff(caller, { protocol, from }, this.#route, context) : { caller };
    if (handback) {
      if ('reason' in handback) this.#noteHandback(caller, handback.reason);
      const error = await this.#app.serve(handback.caller);
      if (error) context.logger.debug({ appPort, reason: error.message }, 'a connection to the app failed');
    }
    stopExpiry?.();
    this.#callers.delete(caller);
    this.#leftovers.delete(caller);
  }

  /** It is the app's caller now, and must not be closed when the intercept ends. */
  #noteHandback(caller: Caller, reason: TowlineError): void {
    this.context.logger.debug({ appPort: this.appPort, reason: reason.message }, 'left to the app');
    if (!this.#listener) return;
    this.#callers.set(caller, undefined);
    this.#leftovers.delete(caller);
  }

  #dismissOnceQuiet(callers: Caller[]): void {
    const changedAt = performance.now();
    const sweep = (): void => {
      if (this.#leftovers.size === 0) clearInterval(this.#sweeper);
      const now = performance.now();
      for (const caller of this.#leftovers) caller.dismissIfQuiet(changedAt, now);
    };
    this.#leftovers = new Set(callers);
    clearInterval(this.#sweeper);
    this.#sweeper = setInterval(sweep, SWEEP_EVERY_MS);
    sweep();
  }
}

/** Returns the function that calls it off. */
function expireWhenIdle(flow: Caller, ttlMs: number): () => void {
  const check = (): void => {
    const remainingMs = flow.lastActiveAt + ttlMs - performance.now();
    if (remainingMs > 0) timer = setTimeout(check, remainingMs);
    else flow.reset(new TowlineError('timeout', 'the flow was idle'));
  };
  let timer = setTimeout(check, ttlMs);
  return () => clearTimeout(timer);
}
