import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { formatAddress } from '../../src/net/address.js';
import { ANY_PORT, clientOf, eventually, startCluster } from '../support/cluster.js';
import { connect, roundTrip, tcpEcho } from '../support/sockets.js';
import { CLI_PATH, tempFolder } from '../support/towline.js';

const DESCRIPTORS = 200;

async function startScarce(...args) {
  const script = `ulimit -n ${DESCRIPTORS} && exec "$@"`;
  const child = spawn('/bin/sh', ['-c', script, 'sh', process.execPath, CLI_PATH, ...args, '--json'], {
    env: { HOME: tempFolder() },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const ready = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => line.includes('"ready"') && resolve(JSON.parse(line)));
    void once(child, 'exit').then(() => reject(new Error(`towline ${args[0]} exited`)));
  });
  return { child, ready };
}

const ROLES = {
  async manager(target) {
    const { child, ready } = await startScarce('manager', '--listen', '127.0.0.1:0');
    const client = await clientOf(ready.urls[0]);
    return { child, entrance: (await client.forward({ listen: ANY_PORT, target })).address };
  },
  async agent(target) {
    const flags = ['--name', 'shop', '--port', `127.0.0.1:0:${target.port}`, '--manager', (await startCluster()).url];
    const { child, ready } = await startScarce('agent', ...flags);
    return { child, entrance: ready.ports[0] };
  },
  async client(target) {
    const { url } = await startCluster();
    const { child, ready } = await startScarce('forward', `0:${formatAddress(target)}`, '--manager', url);
    return { child, entrance: ready.forwards[0] };
  },
};

/** The socket if it is served, and otherwise undefined. */
async function call(entrance) {
  try {
    const socket = await connect(entrance);
    return (await roundTrip(socket, 'hi')) && socket;
  } catch {
    return undefined;
  }
}

test.for(Object.keys(ROLES))('the %s, out of descriptors, refuses callers, and recovers', async (role) => {
  const { child, entrance } = await ROLES[role](await tcpEcho());
  const early = await call(entrance);
  const served = (await Promise.all(Array.from({ length: DESCRIPTORS + 50 }, () => call(entrance)))).filter(Boolean);
  expect(served.length).toBeLessThan(DESCRIPTORS);
  expect(await roundTrip(early, 'still')).toBe('still');
  for (const socket of served) socket.resetAndDestroy();
  await eventually(async () => Boolean(await call(entrance))).toBe(true);
  expect(child.exitCode).toBeNull();
});
