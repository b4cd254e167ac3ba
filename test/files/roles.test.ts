import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { encodeRequest, ExchangeReader, FILES_TARGET } from '../../src/files/exchange.js';
import { ManagerService } from '../../src/rpc/services.js';
import { ANY_PORT, clientOf, connectionTo, eventually, startCluster, WORKLOAD } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { closedPort } from '../support/sockets.js';
import { runTowline, startTowline, tempFolder } from '../support/towline.js';
import { filesIn, publish, writeFiles } from './support.js';

async function stage(agentOptions = {}) {
  const cluster = await startCluster();
  const volume = publish(tempFolder(), { user: 'ann', 'tls/key': 'one' });
  const agent = await cluster.agent({ share: [volume], ...agentOptions });
  const parent = tempFolder();
  const files = join(parent, 'pod');
  const { port } = await closedPort();
  const options = { workload: WORKLOAD, ports: [{ localPort: port }], files };
  return { cluster, agent, volume, parent, files, port, options, copied: () => filesIn(join(files, volume)) };
}

test.each([false, true])('the copy follows a volume, and goes with the intercept (direct: %s)', async (direct) => {
  const { cluster, volume, parent, options, copied } = await stage({ api: ANY_PORT });
  const intercept = await (await cluster.client({ direct })).intercept(options);
  expect(copied()).toEqual({ user: 'ann', 'tls/key': 'one' });
  const big = 'x'.repeat(3_000_000);
  publish(volume, { user: 'bob', big });
  await eventually(() => Object.keys(copied()).sort()).toEqual(['big', 'user']);
  expect([copied().user, copied().big === big]).toEqual(['bob', true]);
  await intercept.close();
  expect(readdirSync(parent)).toEqual([]);
});

test('the copy outlasts its agent, and then follows the next', async () => {
  const { cluster, agent, volume, options, copied } = await stage();
  const client = await cluster.client();
  await client.intercept(options);
  await agent.close();
  await eventually(() => client.events.map(({ event }) => event)).toContain('files-stale');
  expect(copied().user).toBe('ann');
  await cluster.agent({ share: [publish(volume, { user: 'bob' })], ports: [{ ...agent.ports[0], listen: ANY_PORT }] });
  await eventually(copied).toEqual({ user: 'bob' });
});

test('the copy catches up in a new session', async () => {
  const { cluster, volume, options, copied } = await stage();
  const relay = await startRelay(cluster.manager.addresses[0].port);
  await (await clientOf(cluster.urlThrough(relay))).intercept(options);
  relay.cut();
  publish(volume, { user: 'bob' });
  await eventually(copied).toEqual({ user: 'bob' });
});

test('an agent that shares nothing fails the intercept, and nothing is left', async () => {
  const { cluster, parent, options } = await stage({ share: [] });
  await expect((await cluster.client()).intercept(options)).rejects.toThrow('start that with --share');
  expect([readdirSync(parent), (await cluster.status()).intercepts]).toEqual([[], []]);
  await expect(cluster.agent({ share: [join(parent, 'typo')] })).rejects.toThrow('cannot share');
});

test("only a live intercept's id opens the files", async () => {
  const { cluster, volume, port } = await stage();
  const connection = await connectionTo(cluster.url);
  const arrival = { name: 'holder', namespace: 'default', product: 'test', version: '1' };
  const session = await connection.unary(ManagerService.ArriveAsClient, arrival);
  const interceptSpec = { name: 'one', agent: WORKLOAD, mechanism: 'tcp', targetHost: '127.0.0.1', targetPort: port };
  const { id } = await connection.unary(ManagerService.CreateIntercept, { session, interceptSpec });
  await eventually(async () => (await cluster.status()).intercepts[0].state).toBe('active');
  const client = await cluster.client();
  const ask = (interceptId) => {
    const tunnel = client.dial(FILES_TARGET, { via: WORKLOAD });
    tunnel.write(encodeRequest(interceptId));
    return new ExchangeReader(tunnel);
  };
  await expect(ask(`${session.sessionId}:two`).update()).rejects.toMatchObject({ code: 'denied' });
  const reader = ask(id);
  expect((await reader.update()).files.size).toBe(2);
  await connection.unary(ManagerService.RemoveIntercept, { session, name: 'one' });
  await expect(reader.update()).rejects.toMatchObject({ code: 'denied' });
  publish(volume, { user: 'bob' });
  await expect(ask(id).update()).rejects.toMatchObject({ code: 'denied' });
});

test("a run takes over a killed one's folder, and Ctrl-C removes it", async () => {
  const { cluster, volume, files, port, copied } = await stage();
  const args = ['intercept', WORKLOAD, '-p', `${port}`, '-m', cluster.url, '--files', files];
  await (await startTowline(args)).signal('SIGKILL').exit();
  await eventually(async () => (await cluster.status()).intercepts).toEqual([]);
  expect(copied().user).toBe('ann');
  publish(volume, { other: 'new' });
  const second = await startTowline(args);
  expect(copied()).toEqual({ other: 'new' });
  expect((await second.signal('SIGINT').exit()).code).toBe(0);
  expect(existsSync(files)).toBe(false);
});

test("towline.yaml's command finds the files at its start", async () => {
  const { cluster, volume, parent, port } = await stage();
  const script = 'console.log("user=" + fs.readFileSync(process.env.TOWLINE_FILES + process.argv[1]))';
  const command = [process.execPath, '-e', script, join(volume, 'user')];
  const config = { version: 1, intercepts: [{ workload: WORKLOAD, ports: port }], files: 'pod', command };
  writeFiles(parent, { 'towline.yaml': JSON.stringify(config) });
  const outcome = await runTowline(['up', '-f', join(parent, 'towline.yaml'), '-m', cluster.url]);
  expect(outcome).toMatchObject({ code: 0, stdout: expect.stringContaining('user=ann') });
  expect(readdirSync(parent)).toEqual(['towline.yaml']);
});
