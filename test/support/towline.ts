// Runs the built CLI as a user would. Whatever a test starts here is ended, by pid, when that test finishes.
import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { ignore, settlesWithin } from '../../src/time/abort.js';

export const CLI_PATH = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const WAIT_MS = 20_000;
const STOP_GRACE_MS = 2000;

export interface RunOptions {
  /** Added to an environment that otherwise holds PATH and HOME alone. */
  env?: Record<string, string>;
  /** For commands that share state. The default is an empty folder, which is also the default `cwd`. */
  home?: string;
  cwd?: string;
  /** `false` leaves out `--json`. */
  json?: boolean;
  /** Written to stdin, which is then closed. */
  input?: string;
  /** For a process that outlives one test, as in `beforeAll`. Its owner calls `stop`. */
  keep?: boolean;
}

/** An empty folder that is removed when the test finishes. */
export function tempFolder() {
  const folder = newFolder();
  onTestFinished(() => removeFolder(folder));
  return folder;
}

const newFolder = () => mkdtempSync(join(tmpdir(), 'towline-'));
const removeFolder = (folder) => rmSync(folder, { recursive: true, force: true });

/** What follows `--` belongs to another command. */
function withJsonFlag(args) {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.toSpliced(end, 0, '--json');
}

export class TowlineProcess {
  readonly child;
  readonly home;
  /** Every JSON line of stdout so far. */
  readonly events = [];
  stdout = '';
  stderr = '';
  readonly #changes = new EventEmitter().setMaxListeners(0);
  readonly #taken = new Set();
  readonly #closed;
  #hasClosed = false;

  constructor(args: string[], { env, home, cwd, json = true, input = '', keep }: RunOptions = {}) {
    this.home = home ?? newFolder();
    this.child = spawn(process.execPath, [CLI_PATH, ...(json ? withJsonFlag(args) : args)], {
      cwd: cwd ?? this.home,
      env: { PATH: process.env.PATH, HOME: this.home, ...env },
    });
    this.child.stdin.on('error', ignore).end(input);
    for (const name of ['stdout', 'stderr']) {
      this.child[name].setEncoding('utf8').on('data', (text) => {
        this[name] += text;
        this.#changes.emit('change');
      });
    }
    createInterface({ input: this.child.stdout }).on('line', (line) => this.#record(line));
    this.#closed = once(this.child, 'close').then(([code, signal]) => {
      if (!home) removeFolder(this.home);
      this.#hasClosed = true;
      this.#changes.emit('change');
      return { code, signal, stdout: this.stdout, stderr: this.stderr, events: this.events };
    });
    if (!keep) onTestFinished(() => this.stop());
  }

  /** The oldest event of this name, past or future, that no earlier call has returned. */
  async event(name: string, matches = (event) => Boolean(event), timeoutMs = WAIT_MS) {
    const take = () => {
      const found = this.events.find((event) => event.event === name && !this.#taken.has(event) && matches(event));
      this.#taken.add(found);
      return found;
    };
    return this.#until(`a "${name}" event`, take, timeoutMs);
  }

  /** The first match in all that the process has written, or goes on to write, to that stream. */
  output(stream: 'stdout' | 'stderr', pattern: RegExp, timeoutMs = WAIT_MS) {
    return this.#until(`${pattern} on ${stream}`, () => this[stream].match(pattern), timeoutMs);
  }

  signal(name: NodeJS.Signals) {
    this.child.kill(name);
    return this;
  }

  /** Resolves with `{code, signal, stdout, stderr, events}` once the process has ended and its output is complete. */
  async exit(timeoutMs = WAIT_MS) {
    if (await settlesWithin(this.#closed, timeoutMs)) return this.#closed;
    throw this.#failure(`did not exit within ${timeoutMs} ms`);
  }

  /** SIGTERM first, so that the process can end its own children. */
  async stop() {
    this.signal('SIGTERM').signal('SIGCONT');
    if (await settlesWithin(this.#closed, STOP_GRACE_MS)) return;
    this.signal('SIGKILL');
    // A surviving child of the process would hold the pipes open.
    this.child.stdout.destroy();
    this.child.stderr.destroy();
    await this.#closed;
  }

  #record(line) {
    try {
      const parsed = JSON.parse(line);
      if (parsed?.event) this.events.push(parsed);
    } catch {
      // Tables, and the output of a wrapped command, stay in `stdout` alone.
    }
    this.#changes.emit('change');
  }

  async #until(what, find, timeoutMs) {
    const signal = AbortSignal.timeout(timeoutMs);
    for (;;) {
      const found = find();
      if (found) return found;
      if (this.#hasClosed) throw this.#failure(`exited without ${what}`);
      if (signal.aborted) throw this.#failure(`gave no sign of ${what} within ${timeoutMs} ms`);
      await once(this.#changes, 'change', { signal }).catch(ignore);
    }
  }

  #failure(what) {
    const command = this.child.spawnargs.slice(2).join(' ');
    return new Error(`towline ${command} ${what}\nstdout: ${this.stdout}\nstderr: ${this.stderr}`);
  }
}

export const spawnTowline = (args: string[], options?: RunOptions) => new TowlineProcess(args, options);

/** Starts a long-running command, and resolves once it works. Its `ready` is the event that said so. */
export async function startTowline(args: string[], options?: RunOptions) {
  const towline = spawnTowline(args, options);
  try {
    return Object.assign(towline, { ready: await towline.event('ready') });
  } catch (error) {
    await towline.stop();
    throw error;
  }
}

/** Runs a command to its end. */
export const runTowline = (args: string[], options?: RunOptions) => spawnTowline(args, options).exit();
