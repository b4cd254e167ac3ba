// Network namespaces and the processes in them, with a copy of Towline that any user can read. It needs root.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ignore } from '../../src/time/abort.js';

const HERE = dirname(fileURLToPath(import.meta.url));
const ROOT = join(HERE, '../..');
const SYSTEM_PATH = '/usr/sbin:/sbin:/usr/bin:/bin';
const WAIT_MS = 25_000;

const system = (program, args, options = {}) =>
  execFileSync(program, args, { env: { PATH: SYSTEM_PATH }, encoding: 'utf8', ...options });

export class LabProcess {
  stdout = '';
  stderr = '';
  readonly closed;

  constructor(readonly child) {
    child.stdin.on('error', ignore);
    for (const name of ['stdout', 'stderr'])
      child[name].on('data', (text) => child.emit('output', (this[name] += text)));
    this.closed = once(child, 'close').then(([code]) => ({ code, stdout: this.stdout, stderr: this.stderr }));
  }

  async says(pattern) {
    const signal = AbortSignal.timeout(WAIT_MS);
    for (;;) {
      const match = `${this.stdout}\n${this.stderr}`.match(pattern);
      if (match) return match;
      if (signal.aborted) throw new Error(`no ${pattern} from ${this.child.spawnargs}\n${this.stdout}\n${this.stderr}`);
      await once(this.child, 'output', { signal }).catch(ignore);
    }
  }
}

export class Lab {
  // Not under TMPDIR, which may be closed to other users.
  readonly folder = mkdtempSync('/tmp/towline-lab-');
  readonly #prefix = `towline-${randomBytes(4).toString('hex')}`;
  readonly #hosts = [];
  readonly #processes = [];

  path(...parts) {
    return join(this.folder, ...parts);
  }

  write(name, text) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), text);
    return this.path(name);
  }

  /** Copies in Node, Towline and the test's programs, and opens the whole folder to everyone. */
  install() {
    const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
    const needed = Object.keys(packages).filter((it) => it && !packages[it].dev && existsSync(join(ROOT, it)));
    system('cp', ['-rL', '--parents', 'package.json', 'dist', ...needed, this.folder], { cwd: ROOT });
    cpSync(process.execPath, this.path('bin/node'));
    for (const file of ['server.mjs', 'probe.mjs']) cpSync(join(HERE, file), this.path(file));
    const env = { ...process.env, CGO_ENABLED: '0', PATH: `${process.env.PATH}:/usr/local/go/bin` };
    execFileSync('go', ['build', '-o', this.path('bin/go-fetch'), join(HERE, 'fetch/main.go')], { env });
    system('chmod', ['-R', 'a+rX', this.folder]);
  }

  namespaceOf(host) {
    return `${this.#prefix}-${host}`;
  }

  addHost(host) {
    system('ip', ['netns', 'add', this.namespaceOf(host)]);
    this.#hosts.push(host);
    this.ip(host, 'link set lo up');
  }

  ip(host, ...commands) {
    system('ip', ['-n', this.namespaceOf(host), '-batch', '-'], { input: `${commands.join('\n')}\n` });
  }

  start(host, command, env = {}) {
    const child = spawn('ip', ['netns', 'exec', this.namespaceOf(host), ...command], {
      cwd: this.folder,
      env: { PATH: `${this.path('bin')}:${SYSTEM_PATH}`, HOME: this.folder, ...env },
    });
    const started = new LabProcess(child);
    this.#processes.push(started);
    return started;
  }

  async remove() {
    for (const { child } of this.#processes) child.kill('SIGKILL');
    for (const host of this.#hosts) system('ip', ['netns', 'delete', this.namespaceOf(host)]);
    await Promise.allSettled(this.#processes.map(({ closed }) => closed));
    rmSync(this.folder, { recursive: true, force: true });
  }
}
