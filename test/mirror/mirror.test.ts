import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { MiB } from '../../src/bytes/units.js';
import { eventually, labelledEcho, WORKLOAD } from '../support/cluster.js';
import { LANES } from '../support/lanes.js';
import {
  closedPort,
  connect,
  readAll,
  roundTrip,
  readExactly,
  seededBytes,
  sha256,
  udpClient,
  udpEcho,
} from '../support/sockets.js';
import { mirrored, recorder } from './support.js';

const answerTo = async (text, entrance) => String(await readAll((await connect(entrance)).end(text)));

function heardBy({ socket }) {
  const heard = [];
  socket.on('message', (datagram) => heard.push(String(datagram)));
  return heard;
}

describe.for([...LANES.map((lane) => ({ name: lane.name, lane })), { name: 'a direct link', direct: true }])(
  'over $name',
  ({ lane, direct }) => {
    const api = direct && { host: '127.0.0.1', port: 0 };

    test('the app answers, and each mirror gets the whole of a connection', async () => {
      const { entrance, mirrorTo, dropped } = await mirrored({ lane, api });
      // Two laptops that use the same port number give their copies the same ConnID.
      const [shared, own] = [await recorder(), await recorder()];
      for (const laptop of [shared, shared, own]) await mirrorTo(laptop, { direct });
      const sent = seededBytes(2 * MiB);
      const answer = await readAll((await connect(entrance)).end(sent));
      expect(sha256(answer)).toBe(sha256(Buffer.concat([Buffer.from('app:'), sent])));
      const copies = () => [...shared.copies, ...own.copies].map(({ data, ending }) => [sha256(data), ending]);
      await eventually(copies).toEqual(Array(3).fill([sha256(sent), 'end']));
      expect(await dropped()).toEqual([0, 0, 0]);
    });

    test('a mirror joins a UDP flow without moving it, and its answers go nowhere', async () => {
      const { agent, entrance, mirrorTo } = await mirrored({ lane, api, protocol: 'udp' });
      const [caller, laptop] = [await udpClient(entrance), await udpEcho({ prefix: 'mirror:' })];
      const [answers, copies] = [heardBy(caller), heardBy(laptop)];
      await caller.ask('before');
      await mirrorTo(laptop, { direct });
      for (const [index, text] of ['a', '', 'c'].entries()) {
        await caller.ask(text);
        await eventually(() => copies.length).toBe(index + 1);
      }
      expect(copies).toEqual(['a', '', 'c']);
      expect(answers).toEqual(['app:before', 'app:a', 'app:', 'app:c']);
      expect(new Set(agent.app.senders).size).toBe(1);
    });
  },
);

test('beside an intercept, the laptop answers and the mirror gets its copy', async () => {
  const { cluster, entrance, mirrorTo } = await mirrored();
  const [laptop, mirror] = [await labelledEcho('laptop:'), await recorder()];
  await mirrorTo(mirror);
  await (await cluster.client()).intercept({ workload: WORKLOAD, ports: [{ localPort: laptop.port }] });
  expect(await answerTo('hello', entrance)).toBe('laptop:hello');
  await eventually(mirror.texts).toEqual(['hello end']);
});

test('a copy is cut when its caller is, and when the mirror ends, which leaves the caller alone', async () => {
  const { entrance, mirrorTo } = await mirrored();
  const mirror = await recorder();
  const { intercept } = await mirrorTo(mirror);
  async function open(text) {
    const [caller, [copy]] = await Promise.all([connect(entrance), once(mirror.server, 'connection')]);
    caller.write(text);
    await Promise.all([readExactly(caller, 4 + text.length), once(copy, 'data')]);
    return caller;
  }
  (await open('first')).resetAndDestroy();
  await eventually(mirror.texts).toEqual(['first reset']);
  const caller = await open('second');
  await intercept.close();
  await eventually(mirror.texts).toEqual(['first reset', 'second reset']);
  expect(await roundTrip(caller, 'more')).toBe('more');
});

test('with the local port closed the app answers, and each copy is counted', async () => {
  const { entrance, mirrorTo, expectDropped } = await mirrored();
  const mirror = await mirrorTo(await closedPort());
  for (const text of ['a', 'b', 'c']) expect(await answerTo(text, entrance)).toBe(`app:${text}`);
  await expectDropped(mirror, 3);
});

test("a flow's copy starts again once the local port is open", async () => {
  const { entrance, mirrorTo } = await mirrored({ protocol: 'udp' });
  const [caller, { port, socket }] = [await udpClient(entrance), await udpEcho()];
  await once(socket.close(), 'close');
  const { told } = await mirrorTo({ port });
  const askUntil = async (isDone) => {
    for (; !isDone(); await sleep(25)) expect(String(await caller.ask('a'))).toBe('app:a');
  };
  await askUntil(() => told() > 0);
  const copies = heardBy(await udpEcho({ port }));
  await askUntil(() => copies.length > 0);
  expect(copies[0]).toBe('a');
});
