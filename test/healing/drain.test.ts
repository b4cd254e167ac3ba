import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { QUIET_MS } from '../../agent/caller.js';
import { call } from '../e2e/callers.js';
import { eventually, labelledEcho } from '../support/cluster.js';
import { fetchAdmin } from '../support/metrics.js';
import { connect, endingOf, readAll, roundTrip, tcpServer } from '../support/sockets.js';
import { sideBySide, startStage, urlOf } from './stage.js';

const refuses = (address) => expect(connect(address)).rejects.toMatchObject({ code: 'ECONNREFUSED' });

async function terminate(process) {
  await process.signal('SIGTERM').event('stopping');
}

/** Goes on talking for longer than a quiet connection would be kept, and then ends cleanly. */
async function finish(socket, process) {
  for (let turn = 0; turn < 12; turn++) expect(await sleep(QUIET_MS.answered / 10, roundTrip(socket, '.'))).toBe('.');
  expect(process.child.exitCode).toBeNull();
  expect(String(await readAll(socket.end('bye')))).toBe('bye');
  expect(await process.exit()).toMatchObject({ code: 0 });
}

test('a manager that drains is not ready, takes nobody new, and lets a tunnel finish', async () => {
  const stage = await startStage('--admin', '0', '--grace', '60s');
  const [shop, database] = await Promise.all([stage.workload('shop'), labelledEcho('db:')]);
  const [forward] = await Promise.all([stage.start(['forward', `0:${urlOf(database)}`]), shop.intercept()]);
  const { socket } = await call(forward.ready.forwards[0]);
  const statusOf = async (path) => (await fetchAdmin(stage.manager.ready.admin, path)).status;
  expect(await statusOf('/readyz')).toBe(200);

  await terminate(stage.manager);
  expect([await statusOf('/readyz'), await statusOf('/healthz')]).toEqual([503, 200]);
  await refuses(stage.address);
  expect((await forward.event('reconnecting')).reason).toBe('the manager is stopping');
  await shop.comesToBeAnsweredBy('app:');
  await finish(socket, stage.manager);
});

test('agents and clients that drain take no new connection, and let an open one finish', async () => {
  const stage = await startStage();
  async function drainListener(process, address) {
    const { socket } = await call(address);
    await terminate(process);
    await eventually(() =>
      connect(address).then(
        (late) => void late.destroy(),
        ({ code }) => code,
      ),
    ).toBe('ECONNREFUSED');
    await finish(socket, process);
  }
  await sideBySide({
    async agent(name) {
      const workload = await stage.workload(name);
      await workload.intercept();
      await drainListener(workload.agent, workload.entrance);
    },
    async forward() {
      const client = await stage.start(['forward', `0:${urlOf(await labelledEcho('db:'))}`]);
      await drainListener(client, client.ready.forwards[0]);
    },
    async intercept(name) {
      const workload = await stage.workload(name);
      const client = await workload.intercept();
      const { socket } = await call(workload.entrance);
      await terminate(client);
      await Promise.all([finish(socket, client), workload.comesToBeAnsweredBy('app:')]);
    },
    async 'past-the-grace'() {
      const server = await tcpServer(() => {});
      const client = await stage.start(['forward', `0:${urlOf(server)}`, '--grace', '200ms']);
      const [socket] = await Promise.all([connect(client.ready.forwards[0]), once(server.server, 'connection')]);
      const [ending, { code }] = await Promise.all([endingOf(socket), client.signal('SIGTERM').exit()]);
      expect([ending, code]).toEqual(['reset', 0]);
    },
  });
});
