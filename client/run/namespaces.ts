// A set of user, network and mount namespaces, held open by a helper process.
import { spawn, type ChildProcess, type SendHandle } from 'node:child_process';
import { Socket as UdpSocket } from 'node:dgram';
import { readlinkSync } from 'node:fs';
import { createServer, Server, Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import { SocketWire } from '../../src/bytes/socket-wire.js';
import type { Wire } from '../../src/bytes/wire.js';
import { toTowlineError } from '../../src/errors/towline-error.js';
import type { Address, Protocol } from '../../src/net/address.js';
import { UdpWire, type DatagramLimits } from '../../src/net/udp-wire.js';
import { ignore, settlesWithin } from '../../src/time/abort.js';
import { deferred } from '../../src/time/deferred.js';
import { KILL_AFTER_MS, MAX_UNSENT_DATAGRAMS } from './messages.js';
import type { Datagram, FromHelper, Plan, ToHelper } from './messages.js';
import { findSystemTool } from './programs.js';

const HELPER = fileURLToPath(new URL('inside/main.js', import.meta.url));
const PACKAGES = { unshare: 'util-linux', nsenter: 'util-linux', ip: 'iproute2', nft: 'nftables' };
const SETUP_TIMEOUT_MS = 20_000;
const MAX_PENDING_DIALS = 4096;
const MAX_COMPLAINT_LENGTH = 1000;
const USER_NAMESPACE_CURE =
  'allow user namespaces: see the sysctls user.max_user_namespaces, kernel.unprivileged_userns_clone and ' +
  "kernel.apparmor_restrict_unprivileged_userns, or the container's seccomp profile";

type Tools = Record<keyof typeof PACKAGES, string>;

/** Why there can be no namespaces here. */
export interface Obstacle {
  readonly reason: string;
  readonly cure: string;
}

export interface Traffic {
  /** The socket's local address is where the command wanted to go. */
  connection(socket: Socket): void;
  datagram(datagram: Datagram): void;
  listening(addresses: readonly Address[]): void;
}

function findTools(): Tools | Obstacle {
  if (process.platform !== 'linux')
    return { reason: 'only Linux has network namespaces', cure: 'use programs that read the proxy variables' };
  const tools: Record<string, string> = {};
  for (const [name, from] of Object.entries(PACKAGES)) {
    const path = findSystemTool(name);
    if (!path) return { reason: `the program ${name} is missing`, cure: `install ${from}` };
    tools[name] = path;
  }
  return tools as Tools;
}

function udpWireTo(socket: UdpSocket, { host, port }: Address, limits: DatagramLimits): Promise<Wire> {
  const send = (datagram: Buffer, done: () => void): void => socket.send(datagram, done);
  const wire = new UdpWire({ send, release: () => void socket.close() }, limits);
  socket.on('message', (datagram) => wire.deliver(datagram)).on('error', (error) => wire.reset(toTowlineError(error)));
  return new Promise((resolve) => socket.connect(port, host, () => resolve(wire)));
}

export class Namespaces {
  /** Resolves when the helper has gone, and with it the way in and out. */
  readonly closed: Promise<void>;
  traffic: Traffic | undefined;
  readonly #helper: ChildProcess;
  readonly #setUp = deferred<Obstacle | undefined>();
  readonly #servers: Server[] = [];
  readonly #dials = new Map<number, (socket?: SendHandle, host?: string) => void>();
  #dialCount = 0;
  #unsent = 0;

  static async open(plan: Plan, cwd?: string): Promise<Namespaces | Obstacle> {
    const tools = findTools();
    if ('reason' in tools) return tools;
    const namespaces = new Namespaces(tools, cwd);
    namespaces.#send({ type: 'setup', ...plan, tools, outerNetwork: readlinkSync('/proc/self/ns/net') });
    const setUp = namespaces.#setUp.promise;
    const late = { reason: 'the namespaces were not ready in time', cure: 'try again when the machine is less busy' };
    const obstacle = (await settlesWithin(setUp, SETUP_TIMEOUT_MS)) ? await setUp : late;
    if (obstacle) await namespaces.close();
    return obstacle ?? namespaces;
  }

  private constructor(
    private readonly tools: Tools,
    cwd: string | undefined,
  ) {
    const flags = ['--user', '--map-user=0', '--map-group=0', '--net', '--mount', '--propagation=slave'];
    // In a session of its own it gets no signal from the terminal, and outlives a kill of Towline's process group.
    this.#helper = spawn(tools.unshare, [...flags, '--', process.execPath, HELPER], {
      cwd,
      detached: true,
      env: { TMPDIR: process.env.TMPDIR, LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH },
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
      serialization: 'advanced',
    });
    let complaint = '';
    const complain = (text: unknown): void =>
      void (complaint = (complaint + String(text)).slice(0, MAX_COMPLAINT_LENGTH));
    this.#helper.stderr?.on('data', complain);
    this.#helper.on('error', complain).on('message', (message: FromHelper, handle) => this.#receive(message, handle));
    this.closed = new Promise((resolve) => this.#helper.once('close', resolve)).then(() => {
      const cure = complaint.includes('option') ? 'install a newer util-linux' : USER_NAMESPACE_CURE;
      this.#setUp.resolve({ reason: complaint.trim().split('\n')[0] || 'the helper process ended', cure });
      for (const server of this.#servers) server.close();
      for (const settle of this.#dials.values()) settle();
      this.traffic?.listening([]);
    });
  }

  /** The command line that runs `command` inside, under this user's own ids. Each step replaces the last. */
  wrap(command: readonly string[]): string[] {
    const { nsenter, unshare } = this.tools;
    const enter = [`--target=${this.#helper.pid}`, '--user', '--net', '--mount', '--wd', '--preserve-credentials'];
    const asUser = ['--user', `--map-user=${process.geteuid?.()}`, `--map-group=${process.getegid?.()}`];
    return [nsenter, ...enter, '--', unshare, ...asUser, '--', ...command];
  }

  /** Connects to a port of the command. Undefined means that it does not listen there. */
  dial(protocol: Protocol, target: Address, limits: DatagramLimits = {}): Promise<Wire | undefined> {
    if (!this.#helper.connected || this.#dials.size >= MAX_PENDING_DIALS) return Promise.resolve(undefined);
    const id = ++this.#dialCount;
    this.#send({ type: 'dial', id, protocol, target });
    return new Promise((resolve) =>
      this.#dials.set(id, (socket, host = target.host) => {
        this.#dials.delete(id);
        if (socket instanceof UdpSocket) resolve(udpWireTo(socket, { host, port: target.port }, limits));
        else resolve(socket instanceof Socket ? new SocketWire(socket.setNoDelay(true)) : undefined);
      }),
    );
  }

  /** Gives the command a datagram that seems to come from `from`. */
  deliver(from: Address, to: Address, data: Buffer): void {
    if (this.#unsent >= MAX_UNSENT_DATAGRAMS) return;
    this.#unsent++;
    this.#send({ type: 'datagram', from, to, data }, () => this.#unsent--);
  }

  /** Ends every process inside. */
  async close(): Promise<void> {
    this.#send({ type: 'stop' });
    if (!(await settlesWithin(this.closed, 2 * KILL_AFTER_MS))) this.#helper.kill('SIGKILL');
    await this.closed;
  }

  #send(message: ToHelper, done: () => void = ignore): void {
    if (this.#helper.connected) this.#helper.send(message, done);
  }

  #receive(message: FromHelper, handle: SendHandle): void {
    if (message.type === 'datagram') this.traffic?.datagram(message);
    else if (message.type === 'dialed') this.#dials.get(message.id)?.(handle, message.host);
    else if (message.type === 'listening') this.traffic?.listening(message.addresses);
    else if (message.type !== 'listener') this.#setUp.resolve(message.type === 'failed' ? message : undefined);
    else if (handle instanceof Server) this.#accept(handle);
  }

  /** A server that comes over the channel has Node's default options, so another takes its socket over. */
  #accept(received: Server): void {
    const options = { allowHalfOpen: true, noDelay: true, pauseOnConnect: true };
    const server = createServer(options, (socket) => this.traffic?.connection(socket));
    this.#servers.push(server.on('error', ignore).listen(received, 4096));
  }
}
