import { expect, test } from 'vitest';
import { provesPodIp } from '../../manager/access.js';
import { revokeToken } from '../../src/auth/token-store.js';
import { Code } from '../../src/tunnel/index.js';
import { AGENT_INFO, CLIENT_INFO, echoThrough, idTo, INTERCEPT_SPEC } from '../manager/foreign-peer.js';
import { tcpEcho } from '../support/sockets.js';
import { guardedManager } from './support.js';

const [DENIED, UNAUTHENTICATED] = ['PERMISSION_DENIED', 'UNAUTHENTICATED'];
const SESSIONLESS = [
  'ArriveAsClient',
  'ArriveAsAgent',
  'ReportMetrics',
  'SetLogLevel',
  'WatchLogLevel',
  'Status',
  'Kick',
];

/** Names the session in each way that some call does. */
const naming = ({ sessionId }) => ({ sessionId, agentSessionId: sessionId, session: { sessionId } });

async function outcomes(peer, methods, session) {
  const outcomeOf = async (method) =>
    method === 'Tunnel'
      ? (await peer.tunnel().introduce(session, idTo(await tcpEcho())).ended).status
      : peer.statusOf(method, naming(session));
  return Object.fromEntries(await Promise.all(methods.map(async (method) => [method, await outcomeOf(method)])));
}
const all = (methods, outcome) => Object.fromEntries(methods.map((method) => [method, outcome]));

test.for([
  ['no token', () => undefined],
  ['a made-up token', () => 'guess'],
  ['a right id with a wrong secret', (token) => token.slice(0, 12) + 'A'.repeat(43)],
])('with %s every call but Version is refused, and audited once', async ([, forge]) => {
  const { arrive, bearer, methods, log } = await guardedManager();
  const owner = await arrive('ana');
  const guarded = methods.filter((method) => method !== 'Version');
  expect(await outcomes(bearer(forge(owner.token)), guarded, owner.session)).toEqual(all(guarded, UNAUTHENTICATED));
  expect(log.flatMap(({ audit, call }) => (audit === 'refused' ? [call] : [])).sort()).toEqual(guarded.sort());
  for (const secret of [owner.token.slice(12), owner.session.sessionId])
    expect(JSON.stringify(log)).not.toContain(secret);
});

test.for(['client', 'agent'])("no other token, not even an admin's, can use the session of a %s", async (role) => {
  const { arrive, bearer, admin, methods } = await guardedManager();
  const [owner, twin] = [await arrive('ana', role), await arrive('ana', role)];
  const calls = methods.filter((method) => method !== 'Version' && !SESSIONLESS.includes(method));
  for (const other of [twin, bearer(admin.token)])
    expect(await outcomes(other, calls, owner.session)).toEqual(all(calls, DENIED));
  expect(await owner.statusOf('Remain', naming(owner.session))).toBe('OK');
});

test.for([
  [
    'client',
    'ArriveAsAgent ReportMetrics SetLogLevel ReviewIntercept WatchLookupDNS AgentLookupDNSResponse WatchGrant',
  ],
  [
    'agent',
    'ArriveAsClient SetLogLevel Status Kick CreateIntercept GetIntercept RemoveIntercept LookupDNS FindWorkload GrantDirect',
  ],
  ['admin', 'ArriveAsAgent ReportMetrics ReviewIntercept WatchGrant'],
])('the role %s cannot make the calls of another', async ([role, names]) => {
  const peer = await (await guardedManager()).arrive('ana', role);
  expect(await outcomes(peer, names.split(' '), peer.session)).toEqual(all(names.split(' '), DENIED));
});

test('a client sees and reaches only the workloads in its scopes', async () => {
  const { arrive } = await guardedManager();
  await arrive('shop', 'agent');
  await arrive('cart', 'agent', {}, { name: 'cart-web', podName: 'cart-1' });
  const { session, ...client } = await arrive('ana', 'client', { namespaces: ['default'], workloads: ['cart-*'] });
  expect(await client.statusOf('ArriveAsClient', { ...CLIENT_INFO, namespace: 'prod' })).toBe(DENIED);
  const create = (spec) =>
    client.statusOf('CreateIntercept', { session, interceptSpec: { ...INTERCEPT_SPEC, ...spec } });
  expect([await create({}), await create({ agent: 'cart-web', namespace: 'prod' })]).toEqual([DENIED, DENIED]);
  expect(await create({ agent: 'cart-web' })).toBe('OK');
  for (const method of ['FindWorkload', 'GrantDirect'])
    expect(await client.statusOf(method, { ...session, workload: 'shop' })).toBe(DENIED);
  await expect(client.ask('FindWorkload', { ...session, workload: 'cart-x' })).rejects.toThrow(/workloads: cart-web$/);
  expect((await client.watch('WatchAgents', session).next()).agents).toMatchObject([{ name: 'cart-web' }]);
  expect(JSON.stringify(await client.ask('Status'))).not.toMatch(new RegExp(`shop|${session.sessionId}`));
});

test('an agent registers as, and sends traffic for, only a workload that it may', async () => {
  const { arrive } = await guardedManager();
  const shop = await arrive('shop', 'agent');
  const cart = await arrive('cart', 'agent', { namespaces: ['default'], workloads: ['cart'] }, { name: 'cart' });
  for (const info of [{}, { name: 'cart', namespace: 'prod' }])
    expect(await cart.statusOf('ArriveAsAgent', { ...AGENT_INFO, ...info })).toBe(DENIED);

  const client = await arrive('ana', 'client', { workloads: ['shop'] });
  const { id } = await client.ask('CreateIntercept', { session: client.session, interceptSpec: INTERCEPT_SPEC });
  const dials = client.watch('WatchDial', client.session);
  function send(agent) {
    const tunnel = agent
      .tunnel()
      .introduce(agent.session, idTo({ host: '127.0.0.1', port: INTERCEPT_SPEC.targetPort }));
    tunnel.send(Code.Session, client.session.sessionId);
    return tunnel;
  }
  await send(cart).expectCodes(Code.StreamOK, Code.DialReject);
  send(shop);
  expect((await dials.next()).connId.length).toBeGreaterThan(0);
  expect(await cart.statusOf('ReviewIntercept', { session: cart.session, id, disposition: 'ACTIVE' })).toBe(DENIED);
  const report = { clientSessionId: client.session.sessionId, ingressBytes: 1 };
  expect([await cart.statusOf('ReportMetrics', report), await shop.statusOf('ReportMetrics', report)]).toEqual([
    DENIED,
    'OK',
  ]);
  const noTicket = { agentSessionId: shop.session.sessionId, clientSessionId: client.session.sessionId };
  expect(await shop.statusOf('WatchGrant', noTicket)).toBe(UNAUTHENTICATED);
});

test('an agent gets no dials by claiming an address', async () => {
  const [{ arrive }, target] = await Promise.all([guardedManager(), tcpEcho()]);
  for (const podIp of [target.host, AGENT_INFO.podIp]) await arrive('shop', 'agent', {}, { podIp });
  const client = await arrive('ana');
  expect((await client.watch('WatchAgents', client.session).next()).agents).toMatchObject([
    { podIp: '' },
    { podIp: '' },
  ]);
  const tunnel = await client.tunnel().introduce(client.session, idTo(target)).expectCodes(Code.StreamOK, Code.DialOK);
  expect(await echoThrough(tunnel, 'by the manager')).toBe('by the manager');
});

test.for([
  ['10.1.2.3', '10.1.2.3', true],
  ['10.1.2.3', '::ffff:10.1.2.3', true],
  ['10.1.2.3', '10.1.2.4', false],
  ['10.1.2.3', undefined, false],
  ['127.0.0.1', '127.0.0.1', false],
])('the pod IP %s, from %s, is proven: %s', ([podIp, remoteIp, proven]) => {
  expect(provesPodIp(podIp, remoteIp)).toBe(proven);
});

test("a client kicks only its user's own, and an admin anything in its scopes", async () => {
  const { arrive, bearer, issue, admin } = await guardedManager();
  await arrive('shop', 'agent');
  const [ana, bob] = [await arrive('ana'), await arrive('bob', 'client', {}, { name: 'ana' })];
  const narrow = bearer((await issue('ops', 'admin', { namespaces: ['prod'] })).token);
  const intercept = () => ana.ask('CreateIntercept', { session: ana.session, interceptSpec: INTERCEPT_SPEC });
  await intercept();
  for (const target of ['shop', 'ana']) expect(await bob.statusOf('Kick', { target })).toBe(DENIED);
  expect(await narrow.statusOf('Kick', { target: 'shop' })).toBe('NOT_FOUND');
  expect(await narrow.statusOf('SetLogLevel', { logLevel: 'debug' })).toBe(DENIED);
  expect(await ana.statusOf('Kick', { target: 'shop' })).toBe('OK');
  await intercept();
  expect(await bearer(admin.token).statusOf('Kick', { target: 'shop' })).toBe('OK');
});

test("revoking ends a token's streams and tunnels, with a session or without, and no other's", async () => {
  const [{ arrive, file }, target] = await Promise.all([guardedManager(), tcpEcho()]);
  const [ana, bob] = [await arrive('ana'), await arrive('bob')];
  const watches = ['WatchLogLevel', 'WatchDial', 'WatchAgents', 'WatchIntercepts'].map((it) =>
    ana.watch(it, ana.session),
  );
  const dial = (peer) => peer.tunnel().introduce(peer.session, idTo(target)).expectCodes(Code.StreamOK, Code.DialOK);
  const [anas, bobs] = [await dial(ana), await dial(bob)];
  await revokeToken(file, ana.id);
  for (const { ended } of watches)
    expect(await ended).toEqual({ status: UNAUTHENTICATED, details: 'the token was revoked; get a new one' });
  await anas.expectCodes(Code.Disconnect);
  expect(await echoThrough(bobs, 'still here')).toBe('still here');
});
