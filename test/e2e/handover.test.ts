// A caller's pooled connection must not stay with a port's old owner, nor be cut in the middle of a request.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { ignore } from '../../src/time/abort.js';
import { eventually, inFrontOf, labelledEcho, startCluster, WORKLOAD } from '../support/cluster.js';
import { LANES } from '../support/lanes.js';
import { connect, endingOf, readExactly, readToEnd, roundTrip, tcpServer, udpClient } from '../support/sockets.js';
import { call, whoAnswers } from './callers.js';

const BUSY_MS = 2000;

describe.for(LANES)('over $name', (lane) => {
  describe.for([
    { change: 'starts', before: 'app:', after: 'laptop:' },
    { change: 'ends', before: 'laptop:', after: 'app:' },
  ])('when an intercept $change', ({ change, before, after }) => {
    async function setUp(protocol = 'tcp') {
      const cluster = await startCluster({ lane });
      const [agent, client] = await Promise.all([cluster.agent({ protocol }), cluster.client()]);
      const ports = [{ protocol, localPort: (await labelledEcho('laptop:', protocol)).port }];
      const start = () => client.intercept({ workload: WORKLOAD, ports });
      const running = change === 'ends' ? await start() : undefined;
      const end = async () => {
        await running.close();
        await eventually(() => agent.events.at(-1).event).toBe('released');
      };
      return { entrance: agent.ports[0], handOver: running ? end : start };
    }

    test('a quiet connection is closed cleanly, and a busy one only once it falls quiet', async () => {
      const { entrance, handOver } = await setUp();
      const [quiet, busy] = [await call(entrance), await call(entrance)];
      expect([quiet.label, busy.label]).toEqual([before, before]);

      let busyUntilMs = Infinity;
      const talk = async () => {
        for (; performance.now() < busyUntilMs; await sleep(20)) expect(await roundTrip(busy.socket, '.')).toBe('.');
      };
      await Promise.all([talk(), handOver().then(() => (busyUntilMs = performance.now() + BUSY_MS))]);

      expect(await Promise.all([endingOf(quiet.socket), endingOf(busy.socket)])).toEqual(['end', 'end']);
      expect(await whoAnswers(entrance)).toBe(after);
    });

    test('a UDP flow that is in use moves to the new owner', async () => {
      const { entrance, handOver } = await setUp('udp');
      const caller = await udpClient(entrance);
      expect(String(await caller.ask(''))).toBe(before);
      await handOver();
      expect(String(await caller.ask(''))).toBe(after);
    });
  });
});

test('a slow request is answered by the old owner, though its connection is silent meanwhile', async () => {
  const [cluster, app, laptop] = await Promise.all([startCluster(), tcpServer(ignore), labelledEcho('laptop:')]);
  const [agent, client] = await Promise.all([cluster.agent({ ports: [inFrontOf(app)] }), cluster.client()]);
  const open = async () => {
    const [caller, [server]] = await Promise.all([connect(agent.ports[0]), once(app.server, 'connection')]);
    return { caller, server };
  };
  const slow = await open();
  slow.caller.write('question');
  await readExactly(slow.server, 8);
  const idle = await open();

  await client.intercept({ workload: WORKLOAD, ports: [{ localPort: laptop.port }] });
  expect(await endingOf(idle.caller)).toBe('end');
  slow.server.write('answer');
  expect(await readToEnd(slow.caller)).toEqual({ data: Buffer.from('answer'), ending: 'end' });
});
