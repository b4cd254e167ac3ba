import type { Server } from 'node:net';
import { relay } from '../../src/bytes/relay.js';
import { SocketWire } from '../../src/bytes/socket-wire.js';
import type { Wire } from '../../src/bytes/wire.js';
import { toTowlineError, TowlineError } from '../../src/errors/towline-error.js';
import { formatAddress, isLoopback, isWildcard, LOOPBACK_IPS, type Address } from '../../src/net/address.js';
import { listenTcp } from '../../src/net/listen.js';
import type { ClientContext } from '../context.js';
import type { Namespaces } from './namespaces.js';
import type { RunOptions } from './options.js';

const MAX_PUBLISHED = 1024;

/** Where the laptop listens for a listener of the command: never beyond loopback. */
function outsideOf({ host, port }: Address): Address[] {
  const hosts = isWildcard(host) || host === LOOPBACK_IPS[1] ? LOOPBACK_IPS : [host].filter(isLoopback);
  return hosts.map((it) => ({ host: it, port }));
}

/** Listens on the laptop wherever the command listens inside. */
export class PublishedPorts {
  readonly #servers = new Map<string, Promise<Server | undefined>>();

  constructor(
    private readonly context: ClientContext,
    private readonly namespaces: Namespaces,
    private readonly onEvent: RunOptions['onEvent'],
  ) {}

  update(inside: readonly Address[]): void {
    const addresses = inside.flatMap(outsideOf).slice(0, MAX_PUBLISHED);
    const wanted = new Map(addresses.map((address) => [formatAddress(address), address]));
    for (const [key, server] of this.#servers) {
      if (wanted.has(key)) continue;
      this.#servers.delete(key);
      void server.then((it) => it?.close());
    }
    for (const [key, address] of wanted) if (!this.#servers.has(key)) this.#servers.set(key, this.#publish(address));
  }

  async #publish(address: Address): Promise<Server | undefined> {
    try {
      return await listenTcp(address, (socket) => void this.#carryIn(new SocketWire(socket), address));
    } catch (error) {
      // Its IPv4 twin speaks for both, and the laptop may have no IPv6.
      if (address.host !== LOOPBACK_IPS[1])
        this.onEvent?.({ event: 'port-unpublished', port: address.port, reason: toTowlineError(error).message });
      return undefined;
    }
  }

  async #carryIn(caller: Wire, target: Address): Promise<void> {
    const server = await this.namespaces.dial('tcp', target);
    if (!server) return caller.reset(new TowlineError('refused', 'the command no longer listens there'));
    this.context.connections.track(new Promise((resolve) => relay(caller, server, resolve)));
  }
}
