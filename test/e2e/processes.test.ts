import { expect, test } from 'vitest';
import { eventually, labelledEcho } from '../support/cluster.js';
import { startTowline } from '../support/towline.js';
import { whoAnswers } from './callers.js';

test('four processes carry TCP and UDP from a forward, through an agent, to an intercept and back', async () => {
  const manager = await startTowline(['manager', '--listen', '127.0.0.1:0']);
  const start = (...args) => startTowline(args, { env: { TOWLINE_MANAGER: manager.ready.urls[0] } });
  const [app, udpApp, laptop, udpLaptop] = await Promise.all(
    ['app:', 'laptop:'].flatMap((label) => [labelledEcho(label), labelledEcho(label, 'udp')]),
  );
  const portFlags = (tcp, udp) => ['--port', tcp, '--port', `${udp}/udp`];

  const agentPorts = portFlags(`127.0.0.1:0:${app.port}`, `127.0.0.1:0:${udpApp.port}`);
  const agent = await start('agent', '--name', 'shop', ...agentPorts);
  const targets = agent.ready.ports.map(({ port, protocol }) => `0:127.0.0.1:${port}/${protocol}`);
  const { forwards } = (await start('forward', ...targets)).ready;
  const answers = () => Promise.all(forwards.map(whoAnswers));
  expect(await answers()).toEqual(['app:', 'app:']);

  const interceptPorts = portFlags(`${laptop.port}:${app.port}`, `${udpLaptop.port}:${udpApp.port}`);
  const intercept = await start('intercept', 'shop', ...interceptPorts);
  expect(await answers()).toEqual(['laptop:', 'laptop:']);

  expect(await intercept.signal('SIGINT').exit()).toMatchObject({ code: 0 });
  await eventually(() => agent.events.filter(({ event }) => event === 'released').length).toBe(2);
  expect(await answers()).toEqual(['app:', 'app:']);
});
