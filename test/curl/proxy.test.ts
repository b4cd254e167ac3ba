import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { clusterWithNames, startProxy, webServer } from '../proxy/support.js';
import { closedPort, seededBytes, sha256 } from '../support/sockets.js';
import { spawnTowline } from '../support/towline.js';

const OPTIONS = { env: { PATH: process.env.PATH }, encoding: 'buffer', maxBuffer: 16 << 20, timeout: 20_000 };
const run = (program, args) => promisify(execFile)(program, args, OPTIONS);
const curl = (...args) => run('curl', ['-q', '--silent', '--show-error', '--fail', ...args]);

// With socks5://, curl resolves the name itself, so that row gives an address.
test.for([
  ['socks5', '127.0.0.1', [], /SOCKS5.*\(5\)/],
  ['socks5h', 'web', [], /SOCKS5.*\(5\)/],
  ['http', 'web', [], /502/],
  ['http', 'web', ['-p'], /502/],
  ['http', 'web', ['--http2'], /502/],
])('curl through %s:// to %s with %j', async ([scheme, host, flags, refusal]) => {
  const { address } = await startProxy({ also: ['127.0.0.1'] });
  const server = await webServer(async (request, response) => response.end(Buffer.concat(await request.toArray())));
  const through = ['--proxy', `${scheme}://127.0.0.1:${address.port}`, ...flags];
  const body = seededBytes(3 << 20);
  const upload = curl(...through, '--data-binary', '@-', `http://${host}:${server.port}/`);
  upload.child.stdin.end(body);
  expect(sha256((await upload).stdout)).toBe(sha256(body));
  await expect(curl(...through, `http://${host}:${(await closedPort()).port}/`)).rejects.toThrow(refusal);
});

test('the lines of the banner work in a shell', async () => {
  const [{ url }, server] = [await clusterWithNames(), await webServer((_, response) => response.end('hello '))];
  const proxy = spawnTowline(['proxy', '--manager', url, '--listen', '0'], { json: false });
  const [, tryLine] = await proxy.output('stdout', /Try: (.*)\n/);
  const service = `web:${server.port}`;
  const script = [tryLine.replace('SERVICE:PORT', service), ...proxy.stdout.match(/export .*/g), `curl ${service}`];
  expect(String((await run('sh', ['-ec', script.join('\n')])).stdout)).toBe('hello hello ');
});
