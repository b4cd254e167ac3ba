export interface Task {
  run(): void;
}

/** Time, as a session sees it. Tests have a simulated one. */
export interface Clock {
  nowMs(): number;
  /** Runs the task once the datagrams and writes of this turn are in. */
  soon(task: Task): void;
  /** Replaces the task's alarm. Infinity cancels it. */
  at(task: Task, timeMs: number): void;
}

/** One timer for all sessions, set for the earliest alarm. It keeps no process alive. */
class Scheduler implements Clock {
  #ready = new Set<Task>();
  readonly #alarms = new Map<Task, number>();
  #timer: NodeJS.Timeout | undefined;
  #timerAtMs = Infinity;

  nowMs(): number {
    return Math.floor(performance.now());
  }

  soon(task: Task): void {
    if (this.#ready.size === 0) setImmediate(() => this.#runReady());
    this.#ready.add(task);
  }

  at(task: Task, timeMs: number): void {
    if (timeMs === Infinity) this.#alarms.delete(task);
    else this.#alarms.set(task, timeMs);
    if (timeMs < this.#timerAtMs || this.#alarms.size === 0) this.#setTimer(timeMs);
  }

  #setTimer(timeMs: number): void {
    clearTimeout(this.#timer);
    this.#timerAtMs = timeMs;
    if (timeMs < Infinity) this.#timer = setTimeout(() => this.#ring(), Math.ceil(timeMs - this.nowMs())).unref();
  }

  /** Tasks run after the sockets are read, so that a stall of this process is not taken for loss. */
  #ring(): void {
    const nowMs = this.nowMs();
    let nextMs = Infinity;
    for (const [task, timeMs] of this.#alarms) {
      if (timeMs > nowMs) nextMs = Math.min(nextMs, timeMs);
      else if (this.#alarms.delete(task)) this.soon(task);
    }
    this.#setTimer(nextMs);
  }

  #runReady(): void {
    const tasks = this.#ready;
    this.#ready = new Set();
    for (const task of tasks) task.run();
  }
}

export const scheduler: Clock = new Scheduler();
