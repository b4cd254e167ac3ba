import { expect, test } from 'vitest';
import { roundTrip, tcpEcho } from '../support/sockets.js';
import { runTowline, startTowline } from '../support/towline.js';
import { clusterWithNames, socksRequest } from './support.js';

test('the ready event has both addresses, and the proxy works until it is stopped', async () => {
  const [{ url }, echo] = [await clusterWithNames(), await tcpEcho()];
  const proxy = await startTowline(['proxy', '--manager', url, '--listen', '0', '--dns', '0', '--grace', '0s']);
  const address = { host: '127.0.0.1', port: expect.any(Number) };
  expect(proxy.ready).toEqual({ event: 'ready', proxy: address, dns: address });
  const { socket } = await socksRequest(proxy.ready.proxy, 'web', echo.port);
  expect(await roundTrip(socket, 'hello')).toBe('hello');
  expect(await proxy.signal('SIGTERM').exit()).toMatchObject({ code: 0, stderr: '' });
});

test('an address beyond loopback is refused, with the reason', async () => {
  const { code, stderr } = await runTowline(['proxy', '--listen', '0.0.0.0:0']);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/^towline: --listen: .*not loopback.*no password.*\n$/)]);
});
