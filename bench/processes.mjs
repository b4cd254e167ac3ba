// Every child leads a process group of its own, so that ending it by id also ends what it forked.
import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { within } from './waits.mjs';

const START_TIMEOUT_MS = 60_000;
const STOP_TIMEOUT_MS = 10_000;
const KEPT_CHARACTERS = 256 * 1024;
const running = new Set();

export function signal(child, name) {
  if (!running.has(child)) return;
  try {
    process.kill(-child.pid, name);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

export function killAll() {
  for (const child of running) signal(child, 'SIGKILL');
}

/** The child gains `output`, `failure()` and `ended`, a promise of its exit code. */
export function launch(command, args, options = {}) {
  const child = spawn(command, args.map(String), { detached: true, stdio: ['ignore', 'pipe', 'pipe'], ...options });
  if (child.pid !== undefined) running.add(child);
  let errors = '';
  child.output = '';
  child.stdout.on('data', (text) => (child.output = (child.output + text).slice(-KEPT_CHARACTERS)));
  child.stderr.on('data', (text) => (errors = (errors + text).slice(-KEPT_CHARACTERS)));
  child.on('error', (error) => (errors += error.message));
  child.failure = () => new Error(`${basename(command)} ended: ${(errors || child.output).trim().slice(-300)}`);
  child.ended = new Promise((resolve) => child.on('close', resolve)).finally(() => running.delete(child));
  return child;
}

export async function stop(child) {
  signal(child, 'SIGTERM');
  await within(STOP_TIMEOUT_MS, 'stopping', child.ended).catch(() => signal(child, 'SIGKILL'));
}

/** Runs a command to its end and returns its stdout. */
export async function finish(child, timeoutMs = START_TIMEOUT_MS) {
  try {
    if ((await within(timeoutMs, basename(child.spawnfile), child.ended)) !== 0) throw child.failure();
    return child.output;
  } finally {
    signal(child, 'SIGKILL');
  }
}

/** Waits for `ready`, unless the child ends first. */
export function started(child, ready) {
  const died = child.ended.then(() => Promise.reject(child.failure()));
  return within(START_TIMEOUT_MS, `starting ${basename(child.spawnfile)}`, Promise.race([ready, died]));
}

export function lineWith(child, text) {
  const lines = createInterface({ input: child.stdout });
  return started(child, new Promise((resolve) => lines.on('line', (line) => line.includes(text) && resolve(line))));
}

function procFile(pid, name) {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return ''; // The process ended meanwhile.
  }
}

/** Resident memory of these processes and their descendants: sshd does its work in a grandchild. */
export function residentKiB(pids) {
  const field = (status, name) => Number(new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(status)?.[1] ?? 0);
  const all = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => procFile(pid, 'status'))
    .map((status) => ({ pid: field(status, 'Pid'), parent: field(status, 'PPid'), kib: field(status, 'VmRSS') }));
  const family = ({ pid, kib }) => all.filter((it) => it.parent === pid).reduce((sum, it) => sum + family(it), kib);
  return all.filter((it) => pids.includes(it.pid)).reduce((sum, it) => sum + family(it), 0);
}

/** Processes that are stopped together. */
export class Group {
  children = [];

  /** `name` tells this group's CPU profiles from the others'. */
  constructor(name) {
    this.name = name;
  }

  launch(command, args, options) {
    const child = launch(command, args, options);
    this.children.push(child);
    return child;
  }

  /** Returns the program's `ready` event, and its pid. */
  async start(command, args, options) {
    const child = this.launch(command, args, options);
    return { ...JSON.parse(await lineWith(child, '"event":"ready"')), pid: child.pid };
  }

  /** Starts one of the programs in roles/. */
  startRole(name, settings) {
    const file = fileURLToPath(new URL(`roles/${name}.mjs`, import.meta.url));
    return this.start(process.execPath, [file, JSON.stringify(settings)]);
  }

  /** Last started, first stopped: a client leaves before its manager does. */
  async stop() {
    for (const child of this.children.splice(0).reverse()) await stop(child);
  }
}
