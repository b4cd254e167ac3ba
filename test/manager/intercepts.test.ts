import { expect, test } from 'vitest';
import { Code, ConnID } from '../../src/tunnel/index.js';
import { eventually } from '../support/cluster.js';
import { AGENT_INFO, CLIENT_INFO, idTo, INTERCEPT_SPEC, meetManager } from './foreign-peer.js';

const { name } = INTERCEPT_SPEC;
const isIn = (disposition) => (snapshot) => snapshot.intercepts[0]?.disposition === disposition;

async function waitingIntercept() {
  const peer = await meetManager();
  const [agent, client] = [await peer.arriveAsAgent(), await peer.arriveAsClient()];
  const created = await peer.ask('CreateIntercept', { session: client, interceptSpec: INTERCEPT_SPEC });
  const review = (verdict) => peer.ask('ReviewIntercept', { session: agent, id: created.id, ...verdict });
  return { peer, agent, client, created, review, current: () => peer.ask('GetIntercept', { session: client, name }) };
}

test("an intercept waits, becomes active by an agent's review, and is gone once removed", async () => {
  const { peer, agent, client, created, review, current } = await waitingIntercept();
  expect(created).toMatchObject({ id: `${client.sessionId}:${name}`, disposition: 'WAITING', spec: INTERCEPT_SPEC });
  const [agentView, clientView] = [agent, client].map((session) => peer.watch('WatchIntercepts', session));
  expect((await agentView.next(isIn('WAITING'))).intercepts).toMatchObject([
    { id: created.id, clientSession: { sessionId: client.sessionId } },
  ]);

  const verdict = { disposition: 'ACTIVE', podIp: AGENT_INFO.podIp, environment: { REGION: 'north' } };
  await review(verdict);
  await Promise.all([agentView.next(isIn('ACTIVE')), clientView.next(isIn('ACTIVE'))]);
  expect(await current()).toMatchObject(verdict);

  await peer.ask('RemoveIntercept', { session: client, name });
  await agentView.next(({ intercepts }) => intercepts.every(({ disposition }) => disposition === 'REMOVED'));
  expect(await peer.statusOf('GetIntercept', { session: client, name })).toBe('NOT_FOUND');
});

test("an agent's refusal reaches the client with its reason", async () => {
  const { review, current } = await waitingIntercept();
  await review({ disposition: 'AGENT_ERROR', message: 'out of ports' });
  expect(await current()).toMatchObject({ disposition: 'AGENT_ERROR', message: 'out of ports' });
});

test('a port has one holder, who is named to the next that asks', async () => {
  const { peer } = await waitingIntercept();
  const session = await peer.arriveAsClient({ name: 'rival@elsewhere' });
  const request = { session, interceptSpec: { ...INTERCEPT_SPEC, client: 'rival@elsewhere' } };
  await expect(peer.ask('CreateIntercept', request)).rejects.toThrow(CLIENT_INFO.name);
});

test("neither another client nor another workload's agent can see or change an intercept", async () => {
  const { peer, created, current } = await waitingIntercept();
  const strangers = [
    await peer.arriveAsClient({ name: 'rival@elsewhere' }),
    await peer.arriveAsAgent({ name: 'cart', podName: 'cart-1', podIp: '127.0.0.78' }),
  ];
  for (const session of strangers) {
    expect((await peer.watch('WatchIntercepts', session).next()).intercepts).toEqual([]);
    await peer.statusOf('ReviewIntercept', { session, id: created.id, disposition: 'ACTIVE' });
    await peer.statusOf('RemoveIntercept', { session, name });
  }
  expect((await current()).disposition).toBe('WAITING');
});

test.for([
  ['no spec', undefined],
  ['no name', { ...INTERCEPT_SPEC, name: '' }],
  ['a port out of range', { ...INTERCEPT_SPEC, targetPort: 70_000 }],
  ['an unknown protocol', { ...INTERCEPT_SPEC, protocol: 'SCTP' }],
])('a request with %s is invalid', async ([, interceptSpec]) => {
  const peer = await meetManager();
  await peer.arriveAsAgent();
  const session = await peer.arriveAsClient();
  expect(await peer.statusOf('CreateIntercept', { session, interceptSpec })).toBe('INVALID_ARGUMENT');
});

test("an agent's tunnel is joined to the one that the client opens in answer", async () => {
  const { peer, agent, client, review } = await waitingIntercept();
  const dials = peer.watch('WatchDial', client);
  await review({ disposition: 'ACTIVE' });

  const id = idTo({ host: INTERCEPT_SPEC.targetHost, port: INTERCEPT_SPEC.targetPort });
  const fromAgent = await peer.tunnel().introduce(agent, id).expectCodes(Code.StreamOK);
  fromAgent.send(Code.Session, client.sessionId);
  fromAgent.send(Code.Normal, 'request');
  expect(await dials.next()).toMatchObject({ connId: ConnID.toBytes(id), dialTimeout: 10e9, roundtripLatency: 100e6 });

  const fromClient = await peer.tunnel().introduce(client, id).expectCodes(Code.StreamOK);
  fromClient.send(Code.DialOK);
  expect(await fromClient.receive()).toEqual({ code: Code.Normal, text: 'request' });
  fromClient.send(Code.Normal, 'response');
  await fromAgent.expectCodes(Code.DialOK);
  expect(await fromAgent.receive()).toEqual({ code: Code.Normal, text: 'response' });

  fromClient.call.end();
  await fromAgent.expectCodes(Code.CloseSend);
  fromAgent.call.end();
  expect([(await fromAgent.ended).status, (await fromClient.ended).status]).toEqual(['OK', 'OK']);
  await eventually(() => peer.metric('towline_tunnels_open')).toBe(0);
});
