// Who gets a request, and the connections that lead there.
import type { Wire } from '../../src/bytes/wire.js';
import type { TowlineError } from '../../src/errors/towline-error.js';
import { isProbe, type RequestHead } from '../../src/filter/matcher.js';
import type { Address } from '../../src/net/address.js';
import { ignore } from '../../src/time/abort.js';
import { App } from '../app.js';
import { handOff } from '../handoff.js';
import type { Route } from '../routes.js';
import type { HttpPort } from './index.js';
import { wirePair } from './wires.js';

const UNWATCHED = { awaitOwner: ignore, placed: ignore };

/** The places that one caller's requests can go. Each connection can be written to at once. */
export class Owners {
  readonly #app: App;
  #unusedApp: Wire | undefined;

  constructor(
    readonly port: HttpPort,
    readonly from: Address,
  ) {
    this.#app = new App('tcp', port.appPort, {});
  }

  /** Undefined stands for the app. */
  routeFor(request: RequestHead): Route | undefined {
    const { filtered, whole } = this.port.routes();
    return filtered.find(({ filter }) => filter.matches(request)) ?? (whole && !isProbe(request) ? whole : undefined);
  }

  mirrorsFor(request: RequestHead): Route[] {
    return this.port.routes().filteredMirrors.filter(({ filter }) => filter.matches(request));
  }

  openApp(): Wire {
    const unused = this.takeUnusedApp();
    if (unused) return unused;
    const [near, far] = wirePair();
    void this.#serveByApp(far);
    return near;
  }

  /** Keeps a connection on which nothing has been sent, for the next `openApp`. */
  keepUnusedApp(wire: Wire | undefined): void {
    this.#unusedApp = wire;
  }

  takeUnusedApp(): Wire | undefined {
    const wire = this.#unusedApp;
    this.#unusedApp = undefined;
    return wire;
  }

  /** If the laptop never takes it, `onFallback` is called, and the app gets all that was written. */
  openLaptop(route: Route, onFallback: () => void): Wire {
    return this.#handOff(route, (caller, reason) => {
      this.port.logger.debug({ appPort: this.port.appPort, reason: reason.message }, 'left to the app');
      onFallback();
      void this.#serveByApp(caller);
    });
  }

  /** A copy never falls back. */
  openMirror(route: Route): Wire {
    return this.#handOff(route, (caller, reason) => caller.reset(reason));
  }

  #handOff(route: Route, onHandback: (caller: Wire, reason: TowlineError) => void): Wire {
    const [near, far] = wirePair();
    void handOff(far, UNWATCHED, { protocol: 'tcp', from: this.from }, route, this.port).then(
      (handback) => handback && onHandback(handback.caller, handback.reason),
    );
    return near;
  }

  async #serveByApp(wire: Wire): Promise<void> {
    const { appPort, logger } = this.port;
    const error = await this.#app.serve(wire);
    if (error) logger.debug({ appPort, reason: error.message }, 'a connection to the app failed');
  }
}

/** For the body of a 502. Callers need no token, so it does not say whose intercept it is. */
export function describeFailure({ target }: Route, { code, message }: TowlineError): string {
  if (code !== 'refused') return `this request is intercepted, and got no answer (${message})`;
  const cure = 'start the local server, or intercept with --fallback';
  return `this request is intercepted, and nothing listens on local port ${target.port}; ${cure}`;
}
