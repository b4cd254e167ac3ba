import { Server } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { callHandlerOf } from '../../src/rpc/grpc-internals.js';
import { startCluster } from '../support/cluster.js';
import { readAll, seededBytes, sha256, tcpEcho } from '../support/sockets.js';

test('both ends of one connection can send far more at once than the kernel holds', async () => {
  const [client, echo] = await Promise.all([startCluster().then((cluster) => cluster.client()), tcpEcho()]);
  const sent = seededBytes(1 << 20);
  const echoes = Array.from({ length: 48 }, async () => sha256(await readAll(client.dial(echo).end(sent))));
  expect(new Set(await Promise.all(echoes))).toEqual(new Set([sha256(sent)]));
});

test('a grpc-js that has moved its private call handler is named at the start', () => {
  expect(callHandlerOf(new Server())).toBeTypeOf('function');
  expect(() => callHandlerOf({})).toThrow(/_streamHandler; install version 1\.14/);
});
