import { expect, onTestFinished, test } from 'vitest';
import { loadRoutes } from '../../client/routes.js';
import { startManager } from '../../manager/index.js';
import { silentLogger } from '../../src/log/logger.js';
import { parseManagerUrl } from '../../src/rpc/manager-url.js';
import { ManagerService } from '../../src/rpc/services.js';
import { SessionKeeper } from '../../src/session/session-keeper.js';
import { CLIENT_INFO } from '../manager/foreign-peer.js';
import { eventually, startCluster } from '../support/cluster.js';
import { DB, nameServer, plainOptions, podOptions, record } from './name-server.js';

const ZONE = [
  record(DB, 'A', '10.96.0.7', 0),
  record('www.public.test', 'A', '192.0.2.1'),
  record('bare', 'A', '10.1.1.1'),
];

async function setUp(options = {}, resolving = podOptions) {
  const cluster = await startCluster({ ...resolving(await nameServer(ZONE)), ...options });
  const keeper = new SessionKeeper({
    url: parseManagerUrl(cluster.url),
    logger: silentLogger(),
    arrive: (connection) => connection.unary(ManagerService.ArriveAsClient, { ...CLIENT_INFO, namespace: 'shop' }),
    work: () => [],
  });
  onTestFinished(() => keeper.close());
  const { signal } = new AbortController();
  const context = { keeper, waitMs: 15_000, closing: signal, closed: signal };
  return { cluster, keeper, routesWith: (routeOptions = {}) => loadRoutes(context, routeOptions) };
}

async function expectCovered(routes, covered, others) {
  const found = [];
  for (const host of [...covered, ...others]) if (await routes.covers(host)) found.push(host);
  expect(found).toEqual(covered);
}

test("the manager announces its flags, and the search list of the client's namespace", async () => {
  const { routesWith } = await setUp({ suffixes: ['.Corp.Test'], subnets: ['10.96.0.0/12', 'fd00::1'] });
  const { suffixes, subnets, search, ndots } = await routesWith();
  expect({ suffixes, subnets, search, ndots }).toEqual({
    suffixes: ['cluster.local', 'corp.test'],
    subnets: ['10.96.0.0/12', 'fd00::1/128'],
    search: ['shop.svc.cluster.local', 'svc.cluster.local', 'cluster.local', 'node.test'],
    ndots: 5,
  });
});

test('a cluster domain gives a search list where the file has none', async () => {
  const routes = await (await setUp({ clusterDomain: 'k.test' }, plainOptions)).routesWith();
  expect([routes.search, routes.ndots]).toEqual([['shop.svc.k.test', 'svc.k.test', 'k.test'], 5]);
});

test('short names are covered if the cluster has them, and so are their addresses, for all users', async () => {
  const { routesWith } = await setUp();
  const [routes, other] = [await routesWith(), await routesWith()];
  await expectCovered(other, [], ['10.96.0.7']);
  const outside = ['typo', 'www.public.test', 'notcluster.local', 'localhost', '127.0.0.1', '', 'a..b'];
  await expectCovered(routes, ['DB', 'db.shop', 'bare', 'Typo.Cluster.Local.'], outside);
  await expectCovered(other, ['10.96.0.7', '::ffff:10.96.0.7', '7.0.96.10.in-addr.arpa'], ['192.0.2.1']);
});

test('--also adds, --never wins, and loopback must be named', async () => {
  const { routesWith } = await setUp({ subnets: ['127.0.0.0/8'] });
  const wide = await routesWith({
    also: ['*.Public.test', '0.0.0.0/0'],
    never: ['shop.svc.cluster.local', '10.2.0.0/16'],
  });
  await expectCovered(wide, ['WWW.public.test', '10.3.0.1'], ['db', DB, '10.2.0.1', '127.0.0.1', '0.0.0.0']);
  const narrow = await routesWith({ also: ['localhost', '127.0.0.9'], never: ['10.96.0.7'] });
  await expectCovered(narrow, ['localhost', '127.0.0.9'], ['127.0.0.1', '::1', DB, 'db']);
});

test('an agent that arrives later is covered', async () => {
  const { cluster, routesWith } = await setUp();
  const routes = await routesWith();
  expect(routes.subnets).toEqual([]);
  await cluster.agent({ podIp: '10.244.0.5' });
  await eventually(() => routes.covers('10.244.0.5')).toBe(true);
});

test("a short name stays the cluster's while the manager is away", async () => {
  const { cluster, keeper, routesWith } = await setUp();
  const routes = await routesWith();
  await routes.covers('db.shop');
  await cluster.manager.close();
  await eventually(() => keeper.current).toBeUndefined();
  await expectCovered(routes, ['db.shop'], ['www.public.test']);
});

test('routes that cannot be read are refused at once', async () => {
  const { routesWith } = await setUp();
  await expect(routesWith({ also: ['10.0.0'] })).rejects.toThrow('"10.0.0" is not a route');
  await expect(routesWith({ never: ['10.0.0.0/33'] })).rejects.toThrow('from 0 to 32');
  await expect(startManager({ subnets: ['db'] })).rejects.toThrow('"db" is not a range');
});
