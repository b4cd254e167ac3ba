// Serves Towline from inside the namespaces. TCP sockets are handed over whole, and only datagrams pass through here.
import { once } from 'node:events';
import { createServer, Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ignore, pause } from '../../../src/time/abort.js';
import { MAX_UNSENT_DATAGRAMS, type Datagram, type Dial, type FromHelper, type Setup } from '../messages.js';
import { endLeftovers } from './leftovers.js';
import { exitNow, familyOf, receive, sendPacket, whenReadable } from './libc.js';
import { dialCommand, listeningOn } from './listeners.js';
import { captureNetwork, type Trap } from './network.js';
import { coverResolverFiles } from './resolver-files.js';
import { send } from './send.js';
import { udpPacket } from './udp-packet.js';

const BACKLOG = 4096;
const DATAGRAMS_IN_A_TURN = 64;
const WATCH_EVERY_MS = 100;
/** Reading the socket tables takes longer the more sockets there are. It gets one part in this many of the time. */
const WATCH_SHARE = 50;

export class Helper {
  readonly #traps: Trap[];
  #unsent = 0;

  constructor(
    setup: Setup,
    private readonly network: string,
  ) {
    this.#traps = captureNetwork(setup);
    coverResolverFiles(setup);
  }

  async start(): Promise<void> {
    for (const trap of this.#traps) {
      const server = createServer();
      await once(server.listen({ fd: trap.tcp }, BACKLOG), 'listening');
      await send({ type: 'listener' }, server);
      server.close();
      void this.#readDatagrams(trap);
    }
    void this.#watchListeners();
  }

  deliver({ from, to, data }: Datagram): void {
    const trap = this.#traps.find(({ family }) => family === familyOf(to.host));
    const packet = udpPacket(from, to, data);
    if (trap && packet) sendPacket(trap.raw, packet, to.host);
  }

  async dial({ id, protocol, target }: Dial): Promise<void> {
    const families = this.#traps.map(({ family }) => family);
    const found = await dialCommand(protocol, target, families).catch(ignore);
    await send({ type: 'dialed', id, host: found?.host }, found?.socket);
    // Node itself closes its copy of a TCP socket that it has sent.
    if (found && !(found.socket instanceof Socket)) found.socket.close();
  }

  async stop(): Promise<void> {
    await endLeftovers(this.network);
    // The command may have sent a datagram as its last act.
    for (const trap of this.#traps) while (this.#unsent < MAX_UNSENT_DATAGRAMS && this.#passOn(trap));
    await send({ type: 'listening', addresses: [] });
    exitNow(0);
  }

  /** Says whether a datagram was waiting. */
  #passOn({ udp }: Trap): boolean {
    const datagram = receive(udp);
    if (datagram && this.#unsent < MAX_UNSENT_DATAGRAMS) {
      this.#unsent++;
      void send({ type: 'datagram', ...datagram }).then(() => this.#unsent--);
    }
    return datagram !== undefined;
  }

  async #readDatagrams(trap: Trap): Promise<never> {
    for (;;) {
      let count = 0;
      while (count < DATAGRAMS_IN_A_TURN && this.#passOn(trap)) count++;
      await (count < DATAGRAMS_IN_A_TURN ? whenReadable(trap.udp) : nextTurn());
    }
  }

  async #watchListeners(): Promise<never> {
    let last = '';
    for (;;) {
      const before = process.cpuUsage();
      const isTrap = (port: number): boolean => this.#traps.some(({ tcpPort }) => tcpPort === port);
      const news: FromHelper = { type: 'listening', addresses: listeningOn('tcp').filter(({ port }) => !isTrap(port)) };
      const { user, system } = process.cpuUsage(before);
      if (JSON.stringify(news) !== last) await send(news);
      last = JSON.stringify(news);
      await pause(Math.max(WATCH_EVERY_MS, ((user + system) / 1000) * WATCH_SHARE));
    }
  }
}
