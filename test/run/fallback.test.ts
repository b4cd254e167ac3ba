import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { boundAddress, listenOn } from '../../src/net/listen.js';
import { ANY_PORT, startCluster } from '../support/cluster.js';
import { runTowline, tempFolder } from '../support/towline.js';

/** A PATH whose `unshare` fails as it does where user namespaces are switched off. */
function lockedDownPath() {
  const folder = tempFolder();
  const script = '#!/bin/sh\necho "unshare: unshare failed: Operation not permitted" >&2\nexit 1\n';
  for (const tool of ['unshare', 'nsenter', 'ip', 'nft']) writeFileSync(join(folder, tool), script, { mode: 0o755 });
  return folder;
}

const REASON = process.platform === 'linux' ? 'Operation not permitted' : 'only Linux';

test('with no namespaces it says why, and the command gets a proxy that works', async () => {
  const { url } = await startCluster();
  const server = await listenOn(
    createServer((_, response) => response.end('served')),
    ANY_PORT,
  );
  onTestFinished(() => void server.close());
  const script = `const { hostname, port } = new URL(process.env.http_proxy);
    http.get({ hostname, port, path: process.argv[1] }, (response) =>
      response.on('data', (body) => console.log(JSON.stringify({ body: String(body), ...process.env }))));`;
  const command = [process.execPath, '-e', script, `http://127.0.0.1:${boundAddress(server).port}/`];
  const { code, stdout, stderr } = await runTowline(['run', '--manager', url, '--', ...command], {
    json: false,
    env: { PATH: lockedDownPath(), NO_PROXY: '*' },
  });
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining(REASON) });
  const seen = JSON.parse(stdout);
  expect(seen).toMatchObject({
    body: 'served',
    HTTPS_PROXY: seen.http_proxy,
    ALL_PROXY: seen.http_proxy.replace('http', 'socks5h'),
    NO_PROXY: 'localhost,127.0.0.1,::1',
  });
  for (const name of ['HTTP_PROXY', 'HTTPS_PROXY', 'ALL_PROXY', 'NO_PROXY'])
    expect(seen[name.toLowerCase()]).toBe(seen[name]);
});

test('--capture namespaces does not fall back', async () => {
  const { url } = await startCluster();
  const args = ['run', '--manager', url, '--capture', 'namespaces', '--', process.execPath, '-p', '"ran"'];
  const result = await runTowline(args, { json: false, env: { PATH: lockedDownPath() } });
  expect(result).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining(REASON) });
});
