import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { KiB, MiB } from '../../src/bytes/units.js';
import { formatAddress } from '../../src/net/address.js';
import { ignore, pause } from '../../src/time/abort.js';
import { Code, encodeMessage } from '../../src/tunnel/index.js';
import { CLIENT_INFO, idTo, loadProto, stubOf, tunnelOn } from '../manager/foreign-peer.js';
import { eventually } from '../support/cluster.js';
import { readMetric } from '../support/metrics.js';
import { connect, roundTrip, tcpEcho, tcpServer } from '../support/sockets.js';
import { startTowline } from '../support/towline.js';

const READERS = 200;
const BLOCK = Buffer.alloc(64 * KiB);
const QUIET_MS = 1500;
const { Manager } = loadProto('telepresence/manager.proto').telepresence.manager;

const peakBytes = ({ child }) => readFileSync(`/proc/${child.pid}/status`, 'utf8').match(/VmHWM:\s+(\d+)/)[1] * KiB;
const forEachReader = (open, count = READERS) => Promise.all(Array.from({ length: count }, open));

async function setUp(...flags) {
  const manager = await startTowline(['manager', '-l', '127.0.0.1:0', '--admin', '0', '--session-ttl', '9m', ...flags]);
  const start = (...args) => startTowline([...args, '--manager', manager.ready.urls[0]]);
  const forwardTo = async (target) => (await start('forward', `0:${formatAddress(target)}`)).ready.forwards[0];
  const bystander = await forwardTo(await tcpEcho());
  let blocks = 0;
  function flood(sink, block = BLOCK) {
    const write = () => {
      do blocks++;
      while (sink.write(block));
    };
    sink.on('drain', write);
    write();
  }
  async function plainSession() {
    const stub = stubOf(Manager, manager.ready.listen[0]);
    const session = await promisify(stub.ArriveAsClient).call(stub, CLIENT_INFO);
    return (target) => tunnelOn(stub).introduce(session, idTo(target, 'tcp'), 30_000).call;
  }
  /** Waits until every writer is held back. */
  async function expectHealth(writers = READERS) {
    for (let seen = -1; seen !== blocks || blocks < writers; await pause(QUIET_MS)) seen = blocks;
    expect(await roundTrip(await connect(bystander), 'prompt')).toBe('prompt');
    console.info(`the manager's peak was ${Math.round(peakBytes(manager) / MiB)} MiB`);
    expect(peakBytes(manager)).toBeLessThan(512 * MiB);
  }
  return { manager, start, forwardTo, flood, plainSession, expectHealth };
}

const DATA = { payload: encodeMessage({ code: Code.Normal, body: BLOCK }) };

// The peak of a process's memory is read from /proc.
describe.runIf(process.platform === 'linux')('readers that stall', { timeout: 120_000 }, () => {
  test('behind a forward', async () => {
    const { forwardTo, flood, expectHealth } = await setUp();
    const entrance = await forwardTo(await tcpServer(flood));
    await forEachReader(() => connect(entrance));
    await expectHealth();
  });

  test('behind an intercept', async () => {
    const { start, flood, expectHealth } = await setUp();
    const [app, laptop] = [await tcpServer(ignore), await tcpServer(flood)];
    const agent = await start('agent', '--name', 'shop', '--port', `127.0.0.1:0:${app.port}`);
    await start('intercept', 'shop', '--port', `${laptop.port}:${app.port}`);
    await forEachReader(() => connect(agent.ready.ports[0]));
    await expectHealth();
  });

  test('in front of a sender without Credit', async () => {
    const { flood, plainSession, expectHealth } = await setUp();
    const [dial, target] = [await plainSession(), await tcpServer(ignore)];
    await forEachReader(() => flood(dial(target), DATA));
    await expectHealth();
  });

  test('that are a peer without Credit', async () => {
    const { flood, plainSession, expectHealth } = await setUp();
    const [dial, target] = [await plainSession(), await tcpServer(flood)];
    await forEachReader(() => dial(target).pause());
    await expectHealth();
  });

  test('are reset and counted past --max-buffered', async () => {
    const { manager, flood, plainSession, expectHealth } = await setUp('--max-buffered', '2MiB');
    const [dial, target] = [await plainSession(), await tcpServer(ignore)];
    await forEachReader(() => flood(dial(target), DATA), 4);
    const shed = () => readMetric(manager.ready.admin, 'towline_limit_refusals_total', { limit: 'max-buffered' });
    await eventually(shed).toBeGreaterThan(0);
    await expectHealth(4);
  });
});
