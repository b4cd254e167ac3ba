import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { Code } from '../../src/tunnel/index.js';
import { eventually } from '../support/cluster.js';
import { tcpEcho } from '../support/sockets.js';
import { AGENT_INFO, CLIENT_INFO, INTERCEPT_SPEC, meetManager } from './foreign-peer.js';

test('Version is the semver of the package', async () => {
  const { ask } = await meetManager();
  const { name, version } = await ask('Version');
  expect(name).not.toBe('');
  expect(version.replace(/^v/, '')).toBe(manifest.version);
});

test('each arrival is its own session, which lasts until it departs', async () => {
  const peer = await meetManager();
  const sessions = [await peer.arriveAsClient(), await peer.arriveAsClient(), await peer.arriveAsAgent()];
  expect(new Set(sessions.map(({ sessionId }) => sessionId)).size).toBe(3);

  await peer.ask('Depart', sessions[0]);
  const answers = await Promise.all(sessions.map((session) => peer.statusOf('Remain', { session })));
  expect(answers).toEqual(['NOT_FOUND', 'OK', 'OK']);
});

test('the status shows who has arrived, and never a session id', async () => {
  const peer = await meetManager();
  const sessions = [await peer.arriveAsClient(), await peer.arriveAsAgent()];
  const status = await peer.status();
  expect(status.sessions.toSorted((a, b) => a.role.localeCompare(b.role))).toMatchObject([
    { role: 'agent', name: AGENT_INFO.podName, workload: AGENT_INFO.name, product: 'telepresence' },
    { role: 'client', name: CLIENT_INFO.name, version: CLIENT_INFO.version },
  ]);
  for (const { sessionId } of sessions) expect(JSON.stringify(status)).not.toContain(sessionId);
});

test.for(['ArriveAsClient', 'ArriveAsAgent'])('%s needs a name', async (method) => {
  const { statusOf } = await meetManager();
  expect(await statusOf(method, {})).toBe('INVALID_ARGUMENT');
});

test('WatchAgents follows arrivals and departures', async () => {
  const peer = await meetManager();
  const snapshots = peer.watch('WatchAgents', await peer.arriveAsClient());
  expect((await snapshots.next()).agents).toEqual([]);

  const agent = await peer.arriveAsAgent({ instance: 'a secret' });
  expect((await snapshots.next(({ agents }) => agents.length > 0)).agents).toMatchObject([
    { ...AGENT_INFO, instance: '' },
  ]);
  await peer.ask('Depart', agent);
  await snapshots.next(({ agents }) => agents.length === 0);
});

test('a session that stops calling Remain expires with all that it held, and one that goes on stays', async () => {
  const [peer, target] = await Promise.all([meetManager({ sessionTtlMs: 2000 }), tcpEcho()]);
  const [agent, silent] = [await peer.arriveAsAgent(), await peer.arriveAsClient()];
  await peer.ask('CreateIntercept', { session: silent, interceptSpec: INTERCEPT_SPEC });
  const tunnel = await peer.dial(silent, target);
  const dials = peer.watch('WatchDial', silent);

  await eventually(async () => {
    await peer.ask('Remain', { session: agent });
    return (await peer.status()).sessions.map(({ role }) => role);
  }).toEqual(['agent']);

  expect(await peer.statusOf('Remain', { session: silent })).toBe('NOT_FOUND');
  expect((await peer.status()).intercepts).toEqual([]);
  await tunnel.expectCodes(Code.Disconnect);
  await dials.ended;
  await eventually(() => target.sockets.size).toBe(0);
});

test('SetLogLevel reaches those who watch it', async () => {
  const { ask, watch } = await meetManager();
  const levels = watch('WatchLogLevel');
  await ask('SetLogLevel', { logLevel: 'debug', duration: { seconds: 60 } });
  const { duration } = await levels.next(({ logLevel }) => logLevel === 'debug');
  expect(duration.seconds).toBeGreaterThan(0);
  expect(duration.seconds).toBeLessThanOrEqual(60);
});

test('SetLogLevel refuses a level that does not exist', async () => {
  const { statusOf } = await meetManager();
  expect(await statusOf('SetLogLevel', { logLevel: 'loud' })).toBe('INVALID_ARGUMENT');
});
