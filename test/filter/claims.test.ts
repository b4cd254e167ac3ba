// Who may hold what on one port.
import { expect, test } from 'vitest';
import { INTERCEPT_SPEC, meetManager } from '../manager/foreign-peer.js';
import { startCluster, WORKLOAD } from '../support/cluster.js';
import { closedPort } from '../support/sockets.js';

const header = (name, value, isRegex = false) => ({ filter: { headers: [{ name, value, isRegex }] } });

async function sharedPort({ protocol = 'tcp', ...options } = {}) {
  const [cluster, { port }] = await Promise.all([startCluster(options), closedPort()]);
  await cluster.agent({ protocol });
  const taker = async (name) => {
    const client = await cluster.client({ name });
    return (rest) => client.intercept({ workload: WORKLOAD, ports: [{ protocol, localPort: port }], ...rest });
  };
  return { cluster, red: await taker('red@laptop'), blue: await taker('blue@laptop') };
}

test("the same filter is refused with its holder's name, however it is spelled, until it is given up", async () => {
  const { red, blue } = await sharedPort();
  const held = await red(header('x-dev', 'red'));
  const refusal = { code: 'conflict', message: expect.stringMatching(/x-dev=red is intercepted by red@laptop/) };
  await expect(blue(header('X-Dev', ' red'))).rejects.toMatchObject(refusal);
  await expect(blue({ filter: { ...header('x-dev', 'red').filter, probes: true } })).rejects.toMatchObject(refusal);
  await held.close();
  await blue(header('x-dev', 'red'));
});

test('different filters, a whole port and mirrors of each live together', async () => {
  const { cluster, red, blue } = await sharedPort();
  await red(header('x-dev', 'red'));
  await blue(header('x-dev', 'blue'));
  await red({});
  for (const take of [red, blue]) await take({ mirror: true });
  await blue({ ...header('x-dev', 'red'), mirror: true });
  expect((await cluster.status()).intercepts.map(({ filter, mirror, state }) => [filter, mirror, state])).toEqual([
    ['x-dev=red', false, 'active'],
    ['x-dev=blue', false, 'active'],
    [undefined, false, 'active'],
    [undefined, true, 'active'],
    [undefined, true, 'active'],
    ['x-dev=red', true, 'active'],
  ]);
  await expect(red({ mirror: true })).rejects.toThrow(/you already/);
});

test('one port takes only so many', async () => {
  const { red, blue } = await sharedPort({ maxPortIntercepts: 2 });
  await red(header('a', '1'));
  await red({ mirror: true });
  await expect(blue(header('a', '2'))).rejects.toThrow(/--max-port-intercepts/);
});

test('what cannot work is refused', async () => {
  await expect((await sharedPort({ protocol: 'udp' })).red(header('a', '1'))).rejects.toThrow(/UDP has none/);
  const { red } = await sharedPort();
  await expect(red(header('a', '(', true))).rejects.toThrow(/expression for a is not valid/);
  await expect(red({ mirror: true, fallback: true })).rejects.toThrow(/leave out --fallback/);
});

test.each([header('a', '1'), { mirror: true }])("Telepresence's agent is not given %j", async (options) => {
  const manager = await meetManager();
  await manager.arriveAsAgent();
  const ports = [{ localPort: (await closedPort()).port, appPort: INTERCEPT_SPEC.containerPort }];
  const taking = (await manager.client()).intercept({ workload: WORKLOAD, ports, ...options });
  await expect(taking).rejects.toThrow(/can only hand over a whole port/);
});
