import { expect, test } from 'vitest';
import { Code } from '../../src/tunnel/index.js';
import { eventually } from '../support/cluster.js';
import { fetchAdmin, readClientBytes } from '../support/metrics.js';
import { closedPort, tcpEcho } from '../support/sockets.js';
import { CLIENT_INFO, echoThrough, idTo, INTERCEPT_SPEC, meetManager } from './foreign-peer.js';

test('the admin port answers its three paths and no other', async () => {
  const { manager } = await meetManager();
  const answers = await Promise.all(
    ['/healthz', '/readyz', '/metrics', '/elsewhere'].map((path) => fetchAdmin(manager.adminAddress, path)),
  );
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 404]);
  expect(answers[2].headers.get('content-type')).toMatch(/^text\/plain/);
});

test('a manager that is draining is healthy but not ready', async () => {
  const peer = await meetManager();
  const tunnel = await peer.dial(await peer.arriveAsClient(), await tcpEcho());
  const statusOf = async (path) => (await fetchAdmin(peer.manager.adminAddress, path)).status;
  const closing = peer.manager.close({ graceMs: 20_000 });
  await eventually(() => statusOf('/readyz')).toBe(503);
  expect(await statusOf('/healthz')).toBe(200);
  expect(await echoThrough(tunnel, 'draining')).toBe('draining');
  tunnel.call.end();
  await closing;
});

test('the gauges follow sessions, intercepts and tunnels', async () => {
  const peer = await meetManager();
  const gauges = () =>
    Promise.all(['agents', 'clients', 'intercepts', 'tunnels_open'].map((name) => peer.metric(`towline_${name}`)));
  await peer.arriveAsAgent();
  await peer.arriveAsClient({ name: 'idle@elsewhere' });
  const [session, target] = [await peer.arriveAsClient(), await tcpEcho()];
  await peer.ask('CreateIntercept', { session, interceptSpec: INTERCEPT_SPEC });
  await Promise.all([1, 2, 3].map(() => peer.dial(session, target)));
  expect(await gauges()).toEqual([1, 2, 1, 3]);

  await peer.ask('Depart', session);
  await eventually(gauges).toEqual([1, 1, 0, 0]);
});

test('dials are counted by result', async () => {
  const peer = await meetManager();
  const [session, target] = [await peer.arriveAsClient(), await tcpEcho()];
  await Promise.all([1, 2].map(() => peer.dial(session, target)));
  const refused = peer.tunnel().introduce(session, idTo(await closedPort()));
  await refused.expectCodes(Code.StreamOK, Code.DialReject);
  const dials = () => Promise.all(['ok', 'refused'].map((result) => peer.metric('towline_dials_total', { result })));
  await eventually(dials).toEqual([2, 1]);
  expect(await peer.metric('towline_dials_total')).toBe(3);
});

test("a client's bytes are exact while its tunnel is open and after, and ReportMetrics adds to them", async () => {
  const peer = await meetManager();
  const session = await peer.arriveAsClient();
  await peer.arriveAsClient({ name: 'idle@elsewhere' });
  const bytesOf = (name) => readClientBytes(peer.manager.adminAddress, name);

  const tunnel = await peer.dial(session, await tcpEcho({ greeting: 'hello' }));
  expect((await tunnel.receive()).text).toBe('hello');
  tunnel.send(Code.KeepAlive);
  await echoThrough(tunnel, 'x'.repeat(100_000));
  expect(await bytesOf(CLIENT_INFO.name)).toEqual({ ingress: 100_000, egress: 100_005 });

  tunnel.call.end();
  await tunnel.ended;
  const report = { clientSessionId: session.sessionId, ingressBytes: 7, egressBytes: 2 ** 32 };
  await peer.ask('ReportMetrics', report);
  await peer.ask('ReportMetrics', report);
  expect(await bytesOf(CLIENT_INFO.name)).toEqual({ ingress: 100_014, egress: 100_005 + 2 ** 33 });
  expect(await bytesOf('idle@elsewhere')).toEqual({ ingress: 0, egress: 0 });
});

test("a client's name stays text on the metrics page", async () => {
  const peer = await meetManager();
  const name = 'odd"} 1 \\name';
  const { sessionId } = await peer.arriveAsClient({ name });
  await peer.ask('ReportMetrics', { clientSessionId: sessionId, ingressBytes: 5, egressBytes: 6 });
  expect(await readClientBytes(peer.manager.adminAddress, name)).toEqual({ ingress: 5, egress: 6 });
});
