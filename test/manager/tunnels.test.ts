import { expect, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { Code, ConnID } from '../../src/tunnel/index.js';
import { eventually } from '../support/cluster.js';
import { closedPort, tcpEcho, tcpServer, udpEcho } from '../support/sockets.js';
import { AGENT_INFO, echoThrough, idTo, meetManager } from './foreign-peer.js';

async function asClient() {
  const peer = await meetManager();
  return { peer, session: await peer.arriveAsClient() };
}

test('the manager dials TCP, takes a message of 1 MiB, and ends the call after both ends', async () => {
  const { peer, session } = await asClient();
  const tunnel = await peer.dial(session, await tcpEcho());
  const text = '0123456789abcdef'.repeat(MiB / 16);
  expect((await echoThrough(tunnel, text)) === text).toBe(true);
  tunnel.call.end();
  await tunnel.expectCodes(Code.CloseSend);
  expect((await tunnel.ended).status).toBe('OK');
});

test('the manager dials UDP, with one datagram in each message', async () => {
  const { peer, session } = await asClient();
  const tunnel = await peer.dial(session, await udpEcho({ prefix: '>' }), 'udp');
  for (const text of ['one', 'two']) tunnel.send(Code.Normal, text);
  expect([(await tunnel.receive()).text, (await tunnel.receive()).text]).toEqual(['>one', '>two']);
});

test('a closed port is a DialReject', async () => {
  const { peer, session } = await asClient();
  const tunnel = peer.tunnel().introduce(session, idTo(await closedPort()));
  expect([(await tunnel.receive()).code, (await tunnel.receive()).code]).toEqual([Code.StreamOK, Code.DialReject]);
  await eventually(() => peer.metric('towline_tunnels_open')).toBe(0);
});

test("the server's reset is a Disconnect", async () => {
  const { peer, session } = await asClient();
  const tunnel = await peer.dial(session, await tcpServer((s) => s.once('data', () => s.resetAndDestroy())));
  tunnel.send(Code.Normal, 'crash');
  expect((await tunnel.receive()).code).toBe(Code.Disconnect);
});

test.for([
  ['a Disconnect', (tunnel) => tunnel.send(Code.Disconnect)],
  ['a cancelled call', (tunnel) => tunnel.call.cancel()],
])('%s resets the server', async ([, abort]) => {
  const [{ peer, session }, target] = await Promise.all([asClient(), tcpEcho()]);
  const tunnel = await peer.dial(session, target);
  await echoThrough(tunnel, 'up');
  const [server] = target.sockets;
  abort(tunnel);
  await eventually(() => server.errored?.code).toBe('ECONNRESET');
});

test("a dial to a pod's address goes to that pod's agent", async () => {
  const { peer, session } = await asClient();
  const agent = await peer.arriveAsAgent();
  const dials = peer.watch('WatchDial', agent);
  await peer.ask('Version');

  const id = idTo({ host: AGENT_INFO.podIp, port: 8080 });
  const fromClient = peer.tunnel().introduce(session, id);
  expect((await dials.next()).connId).toEqual(ConnID.toBytes(id));
  const fromAgent = await peer.tunnel().introduce(agent, id).expectCodes(Code.StreamOK);
  fromAgent.send(Code.DialOK);
  fromAgent.send(Code.Normal, 'from the pod');
  await fromClient.expectCodes(Code.StreamOK, Code.DialOK);
  expect(await fromClient.receive()).toEqual({ code: Code.Normal, text: 'from the pod' });
});

test('a dial that the agent never answers is given up', async () => {
  const { peer, session } = await asClient();
  peer.watch('WatchDial', await peer.arriveAsAgent());
  await peer.ask('Version');
  const tunnel = peer.tunnel().introduce(session, idTo({ host: AGENT_INFO.podIp, port: 8080 }), 100);
  await tunnel.expectCodes(Code.StreamOK, Code.DialReject);
  await eventually(() => peer.metric('towline_tunnels_open')).toBe(0);
});
