import { mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { upCommand } from '../../cli/commands/up.js';
import { flagsOver } from '../../cli/options/config-file.js';
import { expectFailure } from '../cli/support.js';
import { ANY_PORT, startCluster, WORKLOAD } from '../support/cluster.js';
import { connect, readAll, tcpEcho } from '../support/sockets.js';
import { runTowline, startTowline, tempFolder } from '../support/towline.js';

/** A file in a folder that is not the one where towline runs. */
function project(text) {
  const folder = join(realpathSync(tempFolder()), 'my project');
  mkdirSync(folder);
  writeFileSync(join(folder, 'towline.yaml'), text);
  return { folder, args: ['up', '-f', join(folder, 'towline.yaml')] };
}

async function answerTo(text, address) {
  return String(await readAll((await connect(address)).end(text)));
}

async function shop() {
  const cluster = await startCluster();
  const agent = await cluster.agent({ environment: { DB: "it's", PATH: '/nowhere' } });
  const local = await tcpEcho({ greeting: 'laptop:' });
  const head = `version: 1\nmanager: ${cluster.url}\nintercepts: [{ workload: ${WORKLOAD}, ports: ${local.port} }]\n`;
  return { cluster, agent, head };
}

test('all that the file lists runs on one session, and Ctrl-C undoes it', async () => {
  const { cluster, agent, head } = await shop();
  const db = await tcpEcho({ greeting: 'db:' });
  const { folder, args } = project(`${head}forwards: [0:127.0.0.1:${db.port}]\nproxy: 0\ndns: 0\nenv-file: env.json`);
  const up = await startTowline(args);
  expect(await answerTo('a', up.ready.forwards[0])).toBe('db:a');
  expect(await answerTo('b', agent.ports[0])).toBe('laptop:b');
  for (const listener of [up.ready.proxy, up.ready.dns]) (await connect(listener)).destroy();
  expect(JSON.parse(readFileSync(join(folder, 'env.json'), 'utf8'))).toEqual({ DB: "it's" });
  expect((await cluster.status()).sessions.filter(({ role }) => role === 'client')).toHaveLength(1);
  expect((await up.signal('SIGINT').exit()).code).toBe(0);
  expect((await cluster.status()).intercepts).toEqual([]);
});

test('a filter, a mirror and an exposed name come from the file', async () => {
  const cluster = await startCluster({ gateway: ANY_PORT });
  await cluster.agent();
  const { port } = await tcpEcho();
  const { args } = project(`version: 1
manager: ${cluster.url}
intercepts:
  - { workload: ${WORKLOAD}, ports: ${port}, headers: x-dev=red, path: /api, methods: GET }
  - { workload: ${WORKLOAD}, ports: ${port}, mirror: true }
expose: [{ hostname: preview.example.test, port: ${port} }]`);
  const { ready } = await startTowline(args);
  expect(ready.intercepts).toMatchObject([{ filter: 'GET /api x-dev=red' }, { mirror: true }]);
  const held = (await cluster.status()).intercepts.map(({ filter, mirror }) => `${filter} ${mirror}`);
  expect(held.sort()).toEqual(['GET /api x-dev=red false', 'undefined true']);
  const gatewayPort = cluster.manager.gatewayAddress.port;
  expect(ready.expose).toEqual([{ hostname: 'preview.example.test', localPort: port, tlsPort: port, gatewayPort }]);
});

test("the command gets the variables and the file's folder, and its end is the end of up", async () => {
  const { cluster, head } = await shop();
  const { folder, args } = project(`${head}command: echo "$DB" > seen; exit 7`);
  expect((await runTowline(args)).code).toBe(7);
  expect(readFileSync(join(folder, 'seen'), 'utf8')).toBe("it's\n");
  expect((await cluster.status()).intercepts).toEqual([]);
  expect((await runTowline([...args, '--', 'sh', '-c', 'exit 3'])).code).toBe(3);
});

test('flags beat variables, which beat the file', () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const config = { manager: 'file:1', namespace: 'file', 'token-file': '/file', also: ['file'] };
  const given = (...args) => {
    const command = upCommand().action(() => {});
    return flagsOver(config, command.parse(args, { from: 'user' }));
  };
  vi.stubEnv('TOWLINE_MANAGER', undefined).stubEnv('TOWLINE_TOKEN', undefined);
  expect(given()).toMatchObject({ manager: 'file:1', namespace: 'file', tokenFile: '/file', also: ['file'] });
  vi.stubEnv('TOWLINE_MANAGER', 'variable:1').stubEnv('TOWLINE_TOKEN', 'variable');
  expect(given().manager).toBe('variable:1');
  expect(given().tokenFile).toBeUndefined();
  const flags = given('-m', 'flag:1', '-n', 'flag', '--token-file', 'flag', '--also', 'flag');
  expect(flags).toMatchObject({ manager: 'flag:1', namespace: 'flag', tokenFile: 'flag', also: ['flag'] });
});

test('each problem gets a line with the file, the line and the key', async () => {
  const { folder } = project('version: 1\nproxi: 1\ndns: x');
  const { code, stderr, events } = await runTowline(['up'], { cwd: folder });
  expect(stderr).toMatch(/^towline.yaml:2: proxi: .*proxy\?\ntowline.yaml:3: dns: .*\ntowline: .* 2 problems.*\n$/);
  expect(events[1]).toMatchObject({ event: 'problem', file: 'towline.yaml', line: 3, key: 'dns' });
  expect(code).toBe(2);
});

test('a kick ends it with the reason', async () => {
  const { cluster, head } = await shop();
  const up = await startTowline(project(head).args);
  await runTowline(['kick', (await cluster.status()).intercepts[0].handle, '-m', cluster.url]);
  const { code, events } = await up.exit();
  expect([code, events.at(-1).code]).toEqual([1, 'kicked']);
});

test('no file, a file without -f, or one that starts nothing, gets one line', async () => {
  expectFailure(await runTowline(['up', 'staging.yaml']), 2, /put -f before a file/);
  expectFailure(await runTowline(['up']), 2, /there is no towline.yaml/);
  expectFailure(await runTowline(project('version: 1').args), 2, /starts nothing/);
});
