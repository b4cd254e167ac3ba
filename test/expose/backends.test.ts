import { expect, onTestFinished, test, vi } from 'vitest';
import { kick } from '../../client/index.js';
import { Attachment } from '../../manager/attachment.js';
import { MAX_NAMES_PER_SESSION } from '../../manager/exposures.js';
import { newTokenFile, recordingLogger } from '../auth/support.js';
import { clientOf, eventually, startCluster } from '../support/cluster.js';
import { startRelay } from '../support/relay.js';
import { runTowline, startTowline } from '../support/towline.js';
import { says, startGateway } from './support.js';

const FOUR = Array(4).fill('a.test');

test('clients share a name, until one is kicked and the other withdraws', async () => {
  const logger = recordingLogger();
  const { expose, texts, get, status, url } = await startGateway({ logger });
  const [one, two] = [await expose('a.test', says('1'), { name: 'one' }), await expose('A.test.', says('2'))];
  expect(await texts(FOUR)).toEqual(['1', '2', '1', '2']);
  await kick({ manager: url, target: (await status()).backends.find(({ holder }) => holder === 'one').handle });
  expect(await one.exposure.closed).toMatchObject({ code: 'kicked' });
  expect(await texts(FOUR)).toEqual(['2', '2', '2', '2']);
  await two.exposure.close();
  expect((await get('a.test')).status).toBe(404);
  const ended = logger.lines.filter(({ audit }) => audit === 'expose-ended');
  expect(ended.map(({ reason }) => reason)).toEqual(['kicked', 'removed by its client']);
});

test('a doubted backend is passed over, unless there is no other', async () => {
  const { expose, texts, status } = await startGateway();
  await expose('a.test', says('doubted'));
  const seen = new Set();
  const phi = vi.spyOn(Attachment.prototype, 'phi', 'get').mockImplementation(function () {
    return [...seen.add(this)][0] === this ? 2 : 0;
  });
  onTestFinished(() => phi.mockRestore());
  await eventually(async () => (await status()).backends[0].health).toBe('doubted');
  expect(await texts(['a.test'])).toEqual(['doubted']);
  await expose('a.test', says('healthy'));
  expect(new Set(await texts(FOUR))).toEqual(new Set(['healthy']));
});

test('a name comes back with a new manager', async () => {
  const [first, second] = [await startGateway(), await startGateway()];
  const relay = await startRelay(first.manager.addresses[0].port);
  await first.expose('a.test', says('here'), { manager: first.urlThrough(relay) });
  relay.targetPort = second.manager.addresses[0].port;
  await first.manager.close();
  await eventually(async () => (await second.get('a.test')).text).toBe('here');
});

test('a manager with no gateway names the cure', async () => {
  const client = await (await startCluster()).client();
  await expect(client.expose({ hostname: 'a.test', localPort: 1 })).rejects.toThrow('--gateway HOST:PORT');
});

test('a session has a name once, and only so many', async () => {
  const client = await (await startGateway()).client();
  const expose = (index) => client.expose({ hostname: `n${index}.test`, localPort: 1 });
  for (let index = 0; index < MAX_NAMES_PER_SESSION; index++) await expose(index);
  await expect(expose(0)).rejects.toMatchObject({ code: 'conflict' });
  await expect(expose('more')).rejects.toMatchObject({ code: 'limit' });
});

test("a token exposes only what lies inside its scopes, and kicks only its user's own", async () => {
  const { file, issue, admin } = await newTokenFile();
  const { url } = await startGateway({ tokenFile: file });
  async function allowed({ token }, hostnames) {
    const client = await clientOf(url, { token });
    const outcomes = await Promise.allSettled(hostnames.map((hostname) => client.expose({ hostname, localPort: 1 })));
    for (const { reason } of outcomes) if (reason) expect(reason.message).toMatch(/does not cover.*--hostname/);
    return hostnames.filter((_, index) => outcomes[index].value);
  }
  const inside = ['a.b.dev.test', '*.dev.test', '*.a.dev.test', 'ana-1.test'];
  const outside = ['dev.test', '*.test', 'xdev.test', 'a.dev.test.other', 'bo-1.test'];
  const ana = await issue('ana', 'client', { hostnames: ['*.Dev.Test.', 'ana-*.test'] });
  expect(await allowed(ana, [...inside, ...outside])).toEqual(inside);
  const bo = await issue('bo');
  expect(await allowed(bo, inside)).toEqual([]);
  expect(await allowed(await issue('cy', 'admin', { namespaces: ['default'] }), inside)).toEqual([]);
  expect(await allowed(admin, outside)).toEqual(outside);
  await expect(kick({ manager: url, token: bo.token, target: 'ana-1.test' })).rejects.toMatchObject({ code: 'denied' });
  expect(await kick({ manager: url, token: ana.token, target: 'ana-1.test' })).toHaveLength(1);
});

test('the command is listed, and says so and exits when it is kicked', async () => {
  const { url } = await startGateway();
  const env = { TOWLINE_MANAGER: url };
  const command = await startTowline(['expose', 'a.test', '--port', '3000'], { env });
  const { stdout } = await runTowline(['list'], { env });
  expect(JSON.parse(stdout)).toMatchObject({
    event: 'backend',
    hostname: 'a.test',
    localPort: 3000,
    health: 'healthy',
  });
  await kick({ manager: url, target: 'a.test' });
  const ending = await command.exit();
  expect(ending.code).not.toBe(0);
  expect(ending.stdout + ending.stderr).toContain('exposing a.test was ended with `towline kick`');
});
