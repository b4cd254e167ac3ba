import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, test, vi } from 'vitest';
import { MAX_ENVIRONMENT_BYTES, sharedEnvironment } from '../../agent/environment.js';
import { listWorkloads } from '../../client/index.js';
import { ManagerService } from '../../src/rpc/services.js';
import { connectionTo, startCluster, WORKLOAD } from '../support/cluster.js';
import { closedPort } from '../support/sockets.js';
import { runTowline, startTowline } from '../support/towline.js';
import { AWKWARD } from './support.js';

async function interceptIn(cluster) {
  const client = await cluster.client();
  return client.intercept({ workload: WORKLOAD, ports: [{ localPort: (await closedPort()).port }] });
}

test("the agent command shares its process's variables by the patterns, and never its own", async () => {
  const cluster = await startCluster();
  const env = { DB_URL: 'db', db_password: 'x', MODE: 'dev', OTHER: 'x', TOWLINE_MANAGER: cluster.url, towline_x: 'x' };
  const patterns = ['DB_*', 'MODE', 'TOWLINE_*'].flatMap((pattern) => ['--env-include', pattern]);
  const port = `127.0.0.1:0:${(await closedPort()).port}`;
  await startTowline(['agent', '--name', WORKLOAD, '-p', port, ...patterns, '--env-exclude', '*_PASSWORD'], { env });
  expect((await interceptIn(cluster)).environment).toEqual({ DB_URL: 'db', MODE: 'dev' });
});

test('a list in one pattern is refused, since it would hide nothing', async () => {
  const { code, stderr } = await runTowline(['agent', '--env-exclude', 'A,B']);
  expect([code, stderr]).toEqual([2, expect.stringContaining('repeat the flag')]);
});

test('intercept writes a file that was not there', async () => {
  const cluster = await startCluster();
  await cluster.agent({ environment: { DB: 'db', PATH: '/app' } });
  const args = ['intercept', WORKLOAD, '-p', `${(await closedPort()).port}`, '-m', cluster.url];
  const { home, events } = await startTowline([...args, '--write-env', 'env.sh']);
  expect(readFileSync(join(home, 'env.sh'), 'utf8')).toBe("export DB='db'\n");
  expect(events).toContainEqual({ event: 'environment', workload: WORKLOAD, names: ['DB'], withheld: ['PATH'] });
});

test('over the limit, the largest are left out and named', () => {
  const warn = vi.fn();
  const half = 'x'.repeat(MAX_ENVIRONMENT_BYTES / 2);
  const shared = sharedEnvironment({ environment: { BIG: `${half}x`, A: half, SMALL: '1' }, logger: { warn } });
  expect(shared).toEqual({ A: half, SMALL: '1' });
  expect(warn.mock.calls).toEqual([[{ leftOut: 'BIG' }, expect.stringContaining('over 60 KiB')]]);
});

test('a huge variable does not break the intercept', async () => {
  const cluster = await startCluster();
  await cluster.agent({ environment: { ...AWKWARD, HUGE: 'x'.repeat(5_000_000) } });
  expect((await interceptIn(cluster)).environment).toEqual(AWKWARD);
});

test('nor does a manager that takes only small messages', async () => {
  const cluster = await startCluster({ maxMessageBytes: 16_384 });
  await cluster.agent({ environment: { LARGE: 'x'.repeat(40_000) } });
  expect(await interceptIn(cluster)).toMatchObject({ replicas: [{ active: true }] });
});

test('only the client that intercepts gets the variables', async () => {
  const logs = [];
  const logger = pino({ level: 'trace' }, { write: (line) => logs.push(line) });
  const cluster = await startCluster({ logger });
  const agent = await cluster.agent({ logger, environment: { PASSWORD: 'hunter2' } });
  const bystander = await cluster.client({ name: 'other@laptop', logger });
  expect((await interceptIn(cluster)).environment).toEqual({ PASSWORD: 'hunter2' });

  const connection = await connectionTo(cluster.url);
  const arrival = { name: 'third@laptop', namespace: 'default', product: 'test', version: '1' };
  const session = await connection.unary(ManagerService.ArriveAsClient, arrival);
  const snapshot = async (method) => {
    for await (const first of connection.watch(method, session, AbortSignal.timeout(10_000))) return first;
  };
  expect(await snapshot(ManagerService.WatchIntercepts)).toEqual({ intercepts: [] });
  const refusal = await bystander.intercept({ workload: WORKLOAD, ports: [{ localPort: 1 }] }).catch((error) => error);
  expect(refusal.code).toBe('conflict');

  const { host, port } = cluster.manager.adminAddress;
  const metrics = await (await fetch(`http://${host}:${port}/metrics`)).text();
  const views = [await cluster.status(), await listWorkloads({ manager: cluster.url }), logs, refusal.message];
  for (const view of views) expect(JSON.stringify(view)).toContain('dev@laptop');
  expect(JSON.stringify([views, metrics, bystander.events, agent.events])).not.toMatch(/hunter2|PASSWORD/);
});
