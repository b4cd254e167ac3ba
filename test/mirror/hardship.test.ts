// Whatever befalls a mirror, the caller gets the app's whole answer.
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { ignore } from '../../src/time/abort.js';
import { eventually, WORKLOAD } from '../support/cluster.js';
import { connect, readExactly, readToEnd, seededBytes, sha256, tcpServer } from '../support/sockets.js';
import { startTowline } from '../support/towline.js';
import { mirrored } from './support.js';

const BLOCK = seededBytes(MiB);
/** More than the agent, the windows and the kernel hold together. */
const FLOOD_BLOCKS = 64;

async function open(entrance, laptop) {
  const [caller, [copy]] = await Promise.all([connect(entrance), once(laptop.server, 'connection')]);
  await readExactly(caller, 'app:'.length);
  return { caller, copy };
}

async function echoBlocks(caller, count) {
  for (let sent = 0; sent < count; sent++) {
    caller.write(BLOCK);
    expect((await readExactly(caller, MiB)).equals(BLOCK)).toBe(true);
  }
}

async function expectCutWithNoHole(copy) {
  const { data, ending } = await readToEnd(copy);
  expect(ending).toBe('reset');
  expect(sha256(data)).toBe(sha256(Buffer.alloc(data.length, BLOCK)));
}

test('a local server that does not read', async () => {
  const { entrance, mirrorTo, expectDropped } = await mirrored();
  const laptop = await tcpServer(ignore);
  const mirror = await mirrorTo(laptop);
  const { caller, copy } = await open(entrance, laptop);
  await echoBlocks(caller, FLOOD_BLOCKS);
  caller.end();
  await expectDropped(mirror, 1);
  await expectCutWithNoHole(copy);
});

test('a local server that resets', async () => {
  const { entrance, mirrorTo, expectDropped } = await mirrored();
  const laptop = await tcpServer(ignore);
  const mirror = await mirrorTo(laptop);
  const { caller, copy } = await open(entrance, laptop);
  copy.resetAndDestroy();
  await echoBlocks(caller, 2);
  await expectDropped(mirror, 1);
});

test('a client that is frozen, and then killed', async () => {
  const { cluster, entrance, dropped } = await mirrored();
  const laptop = await tcpServer(ignore);
  const client = await startTowline(['intercept', WORKLOAD, '-p', `${laptop.port}`, '--mirror', '-m', cluster.url]);
  const { caller, copy } = await open(entrance, laptop);
  client.signal('SIGSTOP');
  await echoBlocks(caller, FLOOD_BLOCKS);
  await eventually(dropped).toEqual([1]);
  client.signal('SIGCONT');
  await expectCutWithNoHole(copy);
  expect(await client.event('copies-dropped')).toMatchObject({ workload: WORKLOAD, count: 1 });

  const next = await open(entrance, laptop);
  await client.signal('SIGKILL').exit();
  await echoBlocks(next.caller, 2);
  await eventually(dropped).toEqual([]);
  await echoBlocks(next.caller, 1);
});
