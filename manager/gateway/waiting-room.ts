import type { Socket } from 'node:net';
import { lackOfRoom, type Limits } from '../../src/limits/limits.js';

/** Bounds, in time and in number, the callers that have yet to say what they want. */
export class WaitingRoom {
  readonly #timers = new Map<Socket, NodeJS.Timeout>();

  constructor(private readonly limits: Limits) {}

  /** When it is full the longest wait ends, so that silent callers cannot lock the others out. */
  enter(socket: Socket, timeoutMs: number): void {
    if (socket.destroyed) return;
    const [oldest] = this.#timers.keys();
    if (oldest && lackOfRoom(this.limits, 'maxNewConnections', this.#timers.size)) this.#expel(oldest);
    const timer = setTimeout(() => this.#expel(socket), timeoutMs);
    this.#timers.set(socket, timer);
  }

  leave(socket: Socket): void {
    clearTimeout(this.#timers.get(socket));
    this.#timers.delete(socket);
  }

  #expel(socket: Socket): void {
    this.leave(socket);
    socket.destroy();
  }
}
