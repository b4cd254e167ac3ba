// Runs the Go program in peer/. Call these inside a test: the process ends when the test finishes.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { onTestFailed, onTestFinished, vi } from 'vitest';
import { formatAddress } from '../../src/net/address.js';
import { PEER_PATH } from './build-peer.mjs';

export const GO_CLIENT_NAME = 'gopher@laptop';
export const GO_POD_IP = '127.0.0.2';

async function startPeer(command: string, flags: Record<string, string | number | boolean>) {
  const args = [command, ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)];
  const child = spawn(PEER_PATH, args, { env: {}, stdio: ['ignore', 'pipe', 'pipe'] });
  const closed = once(child, 'close');
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => (child.kill(signal), closed);
  const events = [];
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  createInterface({ input: child.stdout }).on('line', (line) => events.push(JSON.parse(line)));
  onTestFinished(async () => void (await stop('SIGKILL')));
  onTestFailed(() => console.error(`peer ${args.join(' ')}\n${stderr}`));

  /** The first event of this name, past or future. */
  function event(name: string) {
    const find = () => {
      const found = events.find((candidate) => candidate.event === name);
      if (!found && child.exitCode !== null) throw new Error(`peer ${command} exited without "${name}": ${stderr}`);
      return found;
    };
    return vi.waitUntil(find, { timeout: 15_000, interval: 10 });
  }

  return { ready: await event('ready'), events, event, stop };
}

/** Resolves with the server's HOST:PORT. */
export async function goServer(flags = {}) {
  return formatAddress((await startPeer('server', flags)).ready.listen[0]);
}

export async function goForward(manager: string, protocol, target) {
  const peer = await startPeer('forward', { manager, name: GO_CLIENT_NAME, [protocol]: formatAddress(target) });
  return { ...peer, address: peer.ready.forwards[0] };
}

export async function goAgent(manager: string, workload: string, protocol, app) {
  const peer = await startPeer('agent', { manager, name: workload, 'pod-ip': GO_POD_IP, [protocol]: app.port });
  return { ...peer, address: peer.ready.ports[0] };
}

export function goIntercept(manager: string, workload: string, protocol, laptop, app) {
  return startPeer('intercept', { manager, name: GO_CLIENT_NAME, workload, [protocol]: `${laptop.port}:${app.port}` });
}
