import { expect, onTestFinished, test } from 'vitest';
import { serveControl } from '../../manager/control-service.js';
import { openListeners } from '../../manager/listeners.js';
import { serveManager } from '../../manager/manager-service.js';
import { createState } from '../../manager/state.js';
import { silentLogger } from '../../src/log/logger.js';
import { RpcServer } from '../../src/rpc/server.js';
import { Code } from '../../src/tunnel/index.js';
import { failureOf, recordingLogger } from '../limits/support.js';
import { idTo } from '../manager/foreign-peer.js';
import { agentOf, inFrontOf, startCluster, WORKLOAD } from '../support/cluster.js';
import { roundTrip, tcpEcho } from '../support/sockets.js';
import { runTowline, startTowline } from '../support/towline.js';

const denied = (text) => ({ code: 'denied', message: expect.stringContaining(text) });
const refusals = ({ lines }) => lines.filter(({ audit }) => audit === 'refused');

test('the manager refuses a denied target by any name, and its own ports, with one audit line each', async () => {
  const [open, shut, logger] = [await tcpEcho(), await tcpEcho(), recordingLogger()];
  const { client, manager, metric } = await startCluster({ deny: [`127.0.0.0/8:${shut.port}`], logger });
  const laptop = await client();
  for (const host of ['127.0.0.1', '::ffff:127.0.0.1'])
    expect(await failureOf(laptop.dial({ host, port: shut.port }))).toMatchObject(denied('--deny 127.0.0.0/8'));
  for (const own of [manager.addresses[0], manager.adminAddress])
    expect(await failureOf(laptop.dial(own))).toMatchObject(denied('own ports'));
  expect(await roundTrip(laptop.dial(open).on('error', Boolean), 'hi')).toBe('hi');
  expect(shut.sockets.size).toBe(0);
  expect(refusals(logger)).toHaveLength(4);
  expect(await metric('towline_dials_total', { result: 'denied' })).toBe(4);
});

test("a pod IP is judged by the manager's rules, and an agent has rules of its own", async () => {
  const [byManager, byAgent, logger] = [await tcpEcho(), await tcpEcho(), recordingLogger()];
  const { client, agent, manager } = await startCluster({ deny: [String(byManager.port)] });
  await agent({ podIp: '127.0.0.1', deny: [String(byAgent.port)], logger });
  const laptop = await client();
  const via = { via: WORKLOAD };
  expect(await failureOf(laptop.dial(byManager))).toMatchObject(denied(`--deny ${byManager.port}`));
  expect(await failureOf(laptop.dial(byAgent, via))).toMatchObject(denied(`--deny ${byAgent.port}`));
  expect(await failureOf(laptop.dial(manager.addresses[0], via))).toMatchObject(denied('own ports'));
  expect(refusals(logger)).toHaveLength(2);
});

test.for([
  ['--deny', '10.0.0.0/40'],
  ['--max-tunnels', '0'],
  ['--max-buffered', '12'],
])('%s %s stops the start with one line', async ([flag, value]) => {
  const { code, stderr } = await runTowline(['manager', flag, value]);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringMatching(`^towline: ${flag}: [^\n]+\n$`) });
});

test('a client process dials only the port that it offered, whatever its manager asks for', async () => {
  const options = { listen: ['127.0.0.1:0'] };
  const [logger, server] = [silentLogger(), new RpcServer()];
  const state = createState(options, logger);
  serveManager(server, state);
  serveControl(server, state);
  const listeners = await openListeners(options, { hasTokens: false, logger, onLink: (link) => server.serve(link) });
  onTestFinished(() => (listeners.close(), server.close()));
  const [app, offered, other] = await Promise.all([tcpEcho(), tcpEcho(), tcpEcho()]);
  const [url] = listeners.urls;
  await agentOf(url, { ports: [inFrontOf(app)] });
  await startTowline(['intercept', WORKLOAD, '--port', `${offered.port}:${app.port}`, '--manager', url]);

  const session = [...state.sessions.all()].find(({ record }) => !record.agent);
  async function ask(id, host) {
    const info = { id, sessionId: session.id, dialTimeoutMs: 9000, roundTripLatencyMs: 100, extensions: { host } };
    const stream = await session.switchboard.call(info);
    const { code } = await stream.receive();
    stream.close();
    return code;
  }
  expect(await ask(idTo(other))).toBe(Code.DialReject);
  expect(await ask(idTo(offered, 'udp'))).toBe(Code.DialReject);
  expect(await ask(idTo({ host: '127.0.0.2', port: offered.port }))).toBe(Code.DialReject);
  expect(await ask(idTo(offered), 'localhost')).toBe(Code.DialReject);
  expect(await ask(idTo(offered))).toBe(Code.DialOK);
  expect(other.sockets.size).toBe(0);
});
