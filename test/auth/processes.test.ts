import { expect, test } from 'vitest';
import { revokeToken } from '../../src/auth/token-store.js';
import { expectFailure } from '../cli/support.js';
import { ANY_PORT, eventually, WORKLOAD } from '../support/cluster.js';
import { closedPort, connect, readExactly, readToEnd, tcpEcho } from '../support/sockets.js';
import { runTowline, startTowline } from '../support/towline.js';
import { guardedManager, newTokenFile } from './support.js';

async function greetingAt(address) {
  const socket = await connect(address);
  return String(await readExactly(socket, 4).finally(() => socket.destroy()));
}

test('a revoked client says why and exits, and a revoked agent still serves its app', { timeout: 60_000 }, async () => {
  const { file, issue } = await newTokenFile();
  const [app, laptop] = await Promise.all([tcpEcho({ greeting: 'app:' }), tcpEcho({ greeting: 'dev:' })]);
  const debug = ['--log-level', 'debug'];
  const manager = await startTowline(['manager', '--listen', '127.0.0.1:0', '--tokens', file, ...debug]);
  const as = ({ token }) => ({ env: { TOWLINE_MANAGER: manager.ready.urls[0], TOWLINE_TOKEN: token } });
  const [shop, ana, front] = [await issue('shop', 'agent'), await issue('ana'), await closedPort()];
  const ports = `127.0.0.1:${front.port}:${app.port}`;
  const agent = await startTowline(['agent', '--name', 'shop', '--port', ports, ...debug], as(shop));
  const intercept = ['intercept', 'shop', '--port', String(laptop.port), ...debug];
  expectFailure(await runTowline(intercept, as({ token: '' })), 1, /needs a token; give one with --token/);
  const client = await startTowline(intercept, as(ana));
  expect(await greetingAt(front)).toBe('dev:');

  await revokeToken(file, ana.id);
  expect(await client.exit()).toMatchObject({ code: 1, stderr: expect.stringMatching(/towline: .*token was revoked/) });
  await eventually(() => greetingAt(front)).toBe('app:');
  await revokeToken(file, shop.token);
  await agent.event('reconnecting', ({ reason }) => reason.includes('revoked'));
  expect(await greetingAt(front)).toBe('app:');

  await manager.stop();
  const lines = manager.stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const audited = lines.filter(({ audit, call }) => audit && (!call || call === 'ArriveAsClient'));
  expect(audited.map(({ audit, user }) => [audit, user].join(' ').trim()).sort()).toEqual([
    ...['intercept-began', 'intercept-ended', 'refused'].map((audit) => expect.stringMatching(`^${audit}`)),
    ...['session-began ana', 'session-began shop', 'session-ended ana', 'session-ended shop'],
  ]);
  const said = [manager, agent, client].map(({ stdout, stderr }) => stdout + stderr).join('');
  expect(said).not.toMatch(/tl_[\da-f]{8}_|[\da-f]{8}(-[\da-f]{4}){3}-/);
});

test('a direct link works with tokens, and ends with the token', async () => {
  const cluster = await guardedManager();
  const [shop, ana] = [await cluster.issue('shop', 'agent'), await cluster.issue('ana')];
  const agent = await cluster.agent({ token: shop.token, api: ANY_PORT });
  const client = await cluster.client({ token: ana.token, direct: true });
  const laptop = await tcpEcho({ greeting: 'dev:' });
  await client.intercept({ workload: WORKLOAD, ports: [{ localPort: laptop.port }] });
  const caller = await connect(agent.ports[0]);
  expect(String(await readExactly(caller, 4))).toBe('dev:');
  expect(await cluster.metric('towline_tunnels_open')).toBe(0);
  const reported = async () =>
    (await cluster.bearer(ana.token).ask('Status')).sessions.find(({ user }) => user === 'ana');
  await eventually(async () => (await reported()).ingressBytes).toBe(4);

  const ending = readToEnd(caller);
  await revokeToken(cluster.file, ana.id);
  expect(await client.closed).toMatchObject({ code: 'unauthenticated' });
  await ending;
  await eventually(() => greetingAt(agent.ports[0])).toBe('app:');
});
