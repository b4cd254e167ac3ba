// Three manager processes on one Redis, behind HAProxy, with TLS and tokens. All of it ends with the test.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { getStatus } from '../../client/index.js';
import { createToken } from '../../src/auth/token-store.js';
import { startRedis } from '../redis/support.js';
import { certificateFiles } from '../support/certificates.js';
import { agentOf, clientOf, eventually, inFrontOf, labelledEcho } from '../support/cluster.js';
import { readMetric } from '../support/metrics.js';
import { closedPort, connect, readExactly } from '../support/sockets.js';
import { startTowline } from '../support/towline.js';

const MANUAL = readFileSync(new URL('../../docs/operations.md', import.meta.url), 'utf8');
const [, DEFAULTS, LISTEN, SERVER] = /^```haproxy\n(.*?)(^listen .*?)(^ *server .*?\n).*?^```$/ms.exec(MANUAL);

/** The manual's configuration, once for each replica: a door that leads there for as long as that one is up. */
async function startHaproxy(managers, folder) {
  const doors = await Promise.all(managers.map(() => closedPort()));
  const serverLine = ({ ready }, n, isFirstChoice) =>
    SERVER.replace(/server \S+ \S+/, `server m${n} 127.0.0.1:${ready.listen[0].port}${isFirstChoice ? '' : ' backup'}`) //
      .replace(/port \d+/, `port ${ready.admin.port}`);
  const sections = doors.flatMap(({ port }, door) => [
    LISTEN.replace('listen towline', `listen door${door}`).replace(':8081', `127.0.0.1:${port}`),
    ...managers.map((manager, n) => serverLine(manager, n, n === door)),
  ]);
  writeFileSync(`${folder}/haproxy.cfg`, ['global\n  maxconn 200\n', DEFAULTS, ...sections].join(''));
  const child = spawn('haproxy', ['-db', '-f', `${folder}/haproxy.cfg`], {
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  await once(child, 'spawn');
  onTestFinished(() => child.kill('SIGKILL') && once(child, 'exit'));
  const probe = () =>
    connect(doors.at(-1)).then(
      (socket) => socket.destroy() && 'up',
      () => log,
    );
  await eventually(probe).toBe('up');
  return doors;
}

export async function startFleet() {
  const [redis, { folder, cert, key, pin }] = await Promise.all([startRedis(), certificateFiles()]);
  const file = `${folder}/tokens.json`;
  const tokens = {};
  for (const [user, role] of Object.entries({ root: 'admin', ann: 'client', bob: 'client', pod: 'agent' })) {
    const hostnames = role === 'client' ? ['*.dev.test'] : [];
    tokens[user] = (await createToken(file, { user, role, hostnames })).token;
  }
  const flags = ['--listen', '--admin', '--gateway'].flatMap((flag) => [flag, '127.0.0.1:0']);
  flags.push('--redis', redis.url, '--tokens', file, '--tls-cert', cert, '--tls-key', key);
  const managers = await Promise.all([0, 1, 2].map(() => startTowline(['manager', ...flags])));
  const urls = (await startHaproxy(managers, folder)).map(({ port }) => `grpcs://127.0.0.1:${port}?pin=${pin}`);
  const admin = (door) => ({ manager: urls[door], token: tokens.root });
  return {
    ...{ redis, managers, urls, tokens, admin },
    status: (door) => getStatus(admin(door)),
    metrics: (name, labels) => Promise.all(managers.map(({ ready }) => readMetric(ready.admin, name, labels))),
    client: (door, user, options) => clientOf(urls[door], { name: user, token: tokens[user], ...options }),
    /** In front of an app that says "app:" and then echoes. */
    async agent(door, name, options) {
      const app = await labelledEcho('app:');
      const agent = await agentOf(urls[door], { name, token: tokens.pod, ports: [inFrontOf(app)], ...options });
      await agent.registered;
      return Object.assign(agent, { app });
    },
  };
}

/** Intercepts with a server that says `label`, which has four characters, and then echoes. */
export async function interceptWith(client, workload, label) {
  return client.intercept({ workload, ports: [{ localPort: (await labelledEcho(label)).port }] });
}

/** A new connection to the agent's port, and the label of whoever answered. */
export async function call(agent) {
  const socket = await connect({ port: agent.ports[0].port });
  return { socket, label: await readExactly(socket, 4).then(String, () => 'none') };
}

export async function whoAnswers(agent) {
  const { socket, label } = await call(agent);
  socket.destroy();
  return label;
}

export const troublesOf = (...peers) =>
  peers.flatMap(({ events }) => events.filter((it) => it.event === 'reconnecting'));
